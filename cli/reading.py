"""The flags by which `init` and `inspect` override the file reader's guesses."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from cyclopts import Parameter
from pydantic import ValidationError

from tailwatch.config import InputError
from tailwatch.config.reading import Quotes, ReadOptions
from tailwatch.config.section import explain


@Parameter(name="*", group="Overrides, as in a source's settings")
@dataclass(frozen=True, kw_only=True)
class Overrides:
    encoding: str | None = None
    """The code page, such as cp1252, gbk or shift_jis."""
    separator: str | None = None
    """The character between columns."""
    sheet: str | None = None
    """The sheet of a workbook."""
    member: str | None = None
    """The file inside a zip archive."""
    date_column: str | None = None
    """The header of the dates."""
    price_column: str | None = None
    """The header of the prices."""
    asset_column: str | None = None
    """The header of the assets' names."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year."""
    calendar: Literal["gregorian", "roc", "buddhist"] | None = None
    """The calendar that counts the years."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    timezone: str | None = None
    """The zone in which timestamps become trading dates."""
    missing: list[str] | None = None
    """A marker for a missing value. May be repeated."""
    duplicates: Literal["refuse", "last"] | None = None
    """What to do with two different closes for one asset and date."""
    asset: str | None = None
    """The name for a file's one series."""
    assets: list[str] | None = None
    """Read only this asset. May be repeated."""
    quotes: Quotes | None = None
    """What the series are. Yields and volatilities are in percent; a level is a price that may pass zero."""

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def over(self, options: ReadOptions) -> ReadOptions:
        try:
            return ReadOptions(
                **options.model_dump(include=set(ReadOptions.model_fields), exclude_unset=True) | self.given()
            )
        except ValidationError as error:
            raise InputError(explain(error)) from None


NO_OVERRIDES = Overrides()
