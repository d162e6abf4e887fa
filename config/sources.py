"""Settings that say where prices come from and what the assets are."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.addresses import Connection, Url
from tailwatch.config.reading import BY_DIFFERENCES, Quotes, ReadOptions
from tailwatch.config.section import Currency, FilePath, Section

__all__ = ["BY_DIFFERENCES", "Asset", "Quotes", "Source", "stated_quotes"]


class Source(ReadOptions):
    """One `[sources.NAME]` table."""

    path: FilePath | None = None
    url: Url | None = Field(None, repr=False)
    connection: Connection | None = Field(None, repr=False)
    sql: str | None = None
    yahoo: tuple[str, ...] | None = None
    headers: dict[str, str] = Field(default_factory=dict, repr=False, exclude=True)
    timeout: float = Field(30, gt=0)
    retries: int = Field(3, ge=0)
    overlap_days: int = Field(14, ge=7)
    # Yahoo's old closes move by about 1e-5 of themselves between downloads.
    tolerance: float = Field(
        default_factory=lambda given: 1e-4 if given.get("yahoo") else 1e-6, ge=0, lt=0.01
    )
    check_complete: bool = True

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(bool(origin) for origin in (self.path, self.url, self.yahoo, self.connection)) != 1:
            raise ValueError("give exactly one of path, url, yahoo and connection")
        if self.path and re.search(r"/(https?|postgres[\w+]*):/", self.path.as_posix()):
            raise ValueError("path names a file; give an address as url, or a database as connection")
        if bool(self.connection) != bool(self.sql):
            raise ValueError("connection and sql go together; give both")
        return self


class Asset(Section):
    """One `[assets.NAME]` table. `rate = "USD per EUR"` marks the series as an exchange rate."""

    exchange: str | None = None
    currency: Currency | None = None
    rate: str | None = None
    proxy: str | None = None
    splits: dict[date, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    ends: date | None = None
    quotes: Quotes | None = None

    @model_validator(mode="after")
    def _only_prices_split(self) -> Self:
        if self.quotes not in (None, "price") and (self.splits or self.rate):
            raise ValueError(f"splits and rate are for prices, and this is a {self.quotes}; remove one")
        return self

    @field_validator("rate")
    @classmethod
    def _readable_rate(cls, rate: str | None) -> str | None:
        if rate is not None and not re.fullmatch(r"([A-Z]{3}) per (?!\1)[A-Z]{3}", rate):
            raise ValueError(f"found {rate!r}; say which way it is quoted, such as 'USD per EUR'")
        return rate


def stated_quotes(assets: Mapping[str, Asset]) -> dict[str, Quotes]:
    """The kinds that `[assets.NAME]` tables give. An exchange rate is a price, whatever its source says."""
    return {name: asset.quotes or "price" for name, asset in assets.items() if asset.quotes or asset.rate}
