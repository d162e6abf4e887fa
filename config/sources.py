"""Settings that say where prices come from and what the assets are."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.section import Currency, FilePath, Section, TimeZone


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
    asset: str | None = None
    assets: tuple[str, ...] | None = None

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


class Source(ReadOptions):
    """One `[sources.NAME]` table."""

    path: FilePath | None = None
    url: str | None = None
    yahoo: tuple[str, ...] | None = None
    headers: dict[str, str] = Field(default_factory=dict)
    timeout: float = Field(30, gt=0)
    retries: int = Field(3, ge=0)
    overlap_days: int = Field(14, ge=7)
    tolerance: float = Field(1e-6, ge=0, lt=0.01)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(bool(origin) for origin in (self.path, self.url, self.yahoo)) != 1:
            raise ValueError("give exactly one of path, url and yahoo")
        return self


class Asset(Section):
    """One `[assets.NAME]` table. `rate = "USD per EUR"` marks the series as an exchange rate."""

    exchange: str | None = None
    currency: Currency | None = None
    rate: str | None = None

    @field_validator("rate")
    @classmethod
    def _readable_rate(cls, rate: str | None) -> str | None:
        if rate is not None and not re.fullmatch(r"([A-Z]{3}) per (?!\1)[A-Z]{3}", rate):
            raise ValueError(f"found {rate!r}; say which way it is quoted, such as 'USD per EUR'")
        return rate
