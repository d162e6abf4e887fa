"""The arguments that several commands share."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from cyclopts import Parameter

from tailwatch.config.errors import InputError, listed
from tailwatch.config.load import DEFAULT_PATH
from tailwatch.config.locations import Location, is_within

CONFIG = DEFAULT_PATH
T = TypeVar("T")


def _day(_type: Any, tokens: Any) -> date:
    try:
        return date.fromisoformat(tokens[0].value)
    except ValueError:
        raise InputError(f"{tokens[0].value!r} is not a date; write it as 2024-03-01") from None


Day = Annotated[date, Parameter(converter=_day)]
MaybeDay = Annotated[date | None, Parameter(converter=_day)]
Config = Annotated[Path, Parameter(help="The settings file.")]
Format = Annotated[Literal["table", "csv", "json"], Parameter(help="How to print the result.")]
Portfolio = Annotated[str | None, Parameter(help="The portfolio; needed if there are several.")]
Model = Annotated[str | None, Parameter(help="The model; by default the portfolio's headline.")]
FittedModel = Annotated[
    str | None, Parameter(help="The model; by default the portfolio's t, or else its first.")
]
AsOf = Annotated[MaybeDay, Parameter(help="The date of the last close to use; by default the latest.")]
KnownAt = Annotated[
    str | None, Parameter(help="See the store as it stood at this commit number or time (UTC).")
]


def check_output(path: Location, store: Location) -> None:
    if is_within(path, store):
        raise InputError(f"{path} is inside the store, which only runs may write to")
    if (path.is_dir() or not path.parent.is_dir()) if isinstance(path, Path) else not path.key:
        raise InputError(f"cannot write {path}: name a file in a folder that exists")


def one_of(kind: str, given: T | None, configured: Sequence[T], default: T) -> T:
    """A level or horizon that the portfolio has."""
    if given is not None and given not in configured:
        raise InputError(f"the portfolio has no {kind} {given}; choose from {listed(configured)}")
    return default if given is None else given
