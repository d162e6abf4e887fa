"""Settings that say how a file is read."""

import re
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import PrivateAttr, field_validator

from tailwatch.config.section import Section, TimeZone

# What a series' closes are. Yields and volatilities are in percent. A level is a price that may pass zero.
Quotes = Literal["price", "yield", "volatility", "level"]
# These move by differences, and may be zero or negative. The others move by log changes.
BY_DIFFERENCES: tuple[Quotes, ...] = ("yield", "level")


class ReadOptions(Section):
    """Overrides for what the file reader would otherwise work out by itself."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    member: str | None = None
    date_column: str | None = None
    price_column: str | None = None
    asset_column: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    calendar: Literal["gregorian", "roc", "buddhist"] | None = None
    decimal: Literal[".", ","] | None = None
    timezone: TimeZone | None = None
    missing: tuple[str, ...] = ()
    duplicates: Literal["refuse", "last"] = "refuse"
    asset: str | None = None
    assets: tuple[str, ...] | None = None
    quotes: Quotes = "price"
    _asset_quotes: dict[str, Quotes] = PrivateAttr(default_factory=dict)

    def with_asset_quotes(self, stated: Mapping[str, Quotes]) -> Self:
        """These options, with the kinds that are `stated` for single series, which win over `quotes`."""
        options = self.model_copy()
        options._asset_quotes = dict(stated)
        return options

    def quotes_of(self, name: str) -> Quotes:
        """The kind of the series that a file calls `name`."""
        return self._asset_quotes.get(self.asset or name, self.quotes)

    def states_quotes(self, name: str) -> bool:
        """Whether the series' kind was given, and is not just the default."""
        return "quotes" in self.model_fields_set or (self.asset or name) in self._asset_quotes

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError(f"unknown encoding {encoding!r}; try 'utf-8', 'cp1252' or 'gbk'") from None
        return encoding

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        separator = "\t" if separator in ("tab", "\\t") else separator
        if separator is not None and not re.fullmatch(r"[\t !#-/:-@\[-`{-~]|  ", separator):
            raise ValueError(f"found {separator!r}; give one mark such as ';', or 'tab'")
        return separator
