"""What the reader hands back, and the context that its steps share."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from tailwatch.config.errors import InputError
from tailwatch.config.reading import Quotes, ReadOptions
from tailwatch.prices.files.grid import Floats

FROM_SETTINGS = "given in the settings"
MAX_SHOWN = 60
MAX_CONFLICTS = 100
PLAIN_FORM = "; save it as comma-separated UTF-8, with a header, dates as 2024-01-31 and numbers as 1234.50"


class NoTableError(InputError):
    """The content is no table at all: empty, cut short or an error page. From a server, that may pass."""


class NothingWantedError(InputError):
    """The file holds none of the assets that `assets` lists. Another file of the source may."""


class NotPricesError(InputError):
    """The table or series is plainly something other than daily prices. Another sheet may hold them."""


@dataclass(frozen=True)
class Decision:
    """One thing that was understood about a file, and why."""

    topic: str
    value: str
    reason: str


@dataclass(frozen=True)
class Reading:
    """A file's prices: `asset, date, close`, sorted, without gaps or duplicates.

    `adjusted` says for each asset whether its prices came from an adjusted-close column.
    `ranges` has a row of high and low for each row of `prices`, on the scale of its close and NaN where they
    are lacking. It is None if the file has none.
    `refused` gives the reason for each asset that was set aside. Such an asset has no rows in `prices`.
    `quotes` gives the kind of each series that is not a price. Only yields and levels can be zero or less.
    """

    prices: pd.DataFrame
    adjusted: dict[str, bool]
    decisions: tuple[Decision, ...]
    ranges: Floats | None = None
    refused: dict[str, str] = field(default_factory=dict)
    quotes: dict[str, Quotes] = field(default_factory=dict)


@dataclass
class FileContext:
    """One file being read: its name in messages, the user's overrides and the decisions so far."""

    origin: str
    stem: str
    options: ReadOptions
    has_settings: bool = True  # positions and P&L files have none, so no message may point to one
    decisions: list[Decision] = field(default_factory=list)
    # The code page is a guess. That does no harm unless an asset's name depends on it.
    doubtful_encoding: bool = False
    # Whether a fault in one series is kept in `refused`, so that the other series can still be read.
    sets_aside: bool = False
    refused: dict[str, InputError] = field(default_factory=dict)

    def decide(self, topic: str, value: str, reason: str) -> None:
        self.decisions.append(Decision(topic, value, reason))

    def error(self, problem: str, row: int | None = None, kind: type[InputError] = InputError) -> InputError:
        place = self.origin if row is None else f"{self.origin}, row {row}"
        if not self.has_settings:
            problem = re.sub(r", or set .*", "", re.sub(r"; (set|choose) .*", PLAIN_FORM, problem))
        return kind(f"{place}: {problem}")

    def refuse(self, assets: Iterable[str], error: InputError) -> None:
        """Raise a fault that spoils only `assets`, or set them aside with it."""
        if not self.sets_aside:
            raise error
        for asset in assets:
            self.refused.setdefault(asset, error)


def setting(key: str, value: str | list[str]) -> str:
    """A line that can be pasted into a source's settings."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"


def shown(cell: str) -> str:
    """Quote a cell for a message, cut to a readable length."""
    return repr(cell if len(cell) <= MAX_SHOWN else cell[:MAX_SHOWN] + "...")
