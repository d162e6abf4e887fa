"""Closes, and the files and sources that they came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.sources import BY_DIFFERENCES, Quotes
from tailwatch.storage.queries.typed import read
from tailwatch.storage.views import Views


@dataclass(frozen=True, eq=False)
class StoredCloses:
    """One asset's current closes. `scales` is the rescaling that each has had since it was stored."""

    dates: NDArray[np.datetime64]
    closes: NDArray[np.float64]
    scales: NDArray[np.float64]


@dataclass(frozen=True)
class Rescaling:
    asset: str
    date: date
    factor: float
    commit: int


@dataclass(frozen=True)
class AssetSource:
    asset: str
    source: str
    adjusted: bool
    quotes: Quotes | None = None  # None for a price


@dataclass(frozen=True)
class QuotesUse:
    """The as_of dates whose current forecasts took a series for one kind."""

    asset: str
    quotes: Quotes
    first: date
    last: date


@dataclass(frozen=True)
class SourceFile:
    source: str
    origin: str
    sha256: str


@dataclass(frozen=True)
class FileUse:
    """The closes that one version of a file supplied."""

    origin: str
    sha256: str
    commit: int
    assets: list[str]
    closes: int
    first: date
    last: date


@dataclass(frozen=True)
class PriceChange:
    """A close that was corrected or arrived late, or whose high or low changed."""

    asset: str
    date: date
    close: float
    change: str
    commit: int
    sha256: str


def closes(views: Views) -> dict[str, StoredCloses]:
    sql = "SELECT asset, date, close * scale AS close, scale FROM latest.scaled_prices ORDER BY asset, date"
    table = views.arrow(sql)
    columns = [table[name].to_numpy() for name in ("date", "close", "scale")]
    found, start = {}, 0
    for asset in table["asset"].value_counts().to_pylist():
        end = start + asset["counts"]
        found[asset["values"]] = StoredCloses(*(values[start:end] for values in columns))
        start = end
    return found


def ranges(views: Views) -> dict[str, NDArray[np.float64]]:
    """For each asset that has any, a row of high and low for each of its closes. NaN is one that it lacks."""
    sql = """SELECT asset, list(high ORDER BY date) AS high, list(low ORDER BY date) AS low
        FROM prices SEMI JOIN (FROM stored.prices WHERE high IS NOT NULL) USING (asset)
        ANTI JOIN (FROM assets WHERE list_contains($kinds, quotes)) USING (asset) GROUP BY asset"""
    table = views.arrow(sql, kinds=list(BY_DIFFERENCES))
    return {
        asset.as_py(): np.column_stack([high.values.to_numpy(False), low.values.to_numpy(False)])
        for asset, high, low in zip(*table.columns, strict=True)
    }


def last_dates(views: Views) -> dict[str, date]:
    rows = views.rows("SELECT asset, max(date) AS date FROM stored.prices GROUP BY asset")
    return {row["asset"]: row["date"] for row in rows}


def rescalings(views: Views) -> list[Rescaling]:
    return read(views, Rescaling, "FROM rescalings")


def sources(views: Views) -> dict[str, AssetSource]:
    return {row.asset: row for row in read(views, AssetSource, "FROM assets")}


def quotes(views: Views) -> dict[str, Quotes]:
    """The kind of each series that is not a price."""
    return {asset: row.quotes for asset, row in sources(views).items() if row.quotes}


def ever_other_than_prices(views: Views) -> bool:
    return bool(views.rows("FROM stored.assets WHERE quotes IS NOT NULL LIMIT 1"))


def quotes_behind(views: Views, portfolio: str, start: date) -> list[QuotesUse]:
    sql = """SELECT d.asset, coalesce(quotes, 'price') AS quotes, min(as_of) AS first, max(as_of) AS last
        FROM (
            SELECT as_of, known_commit, unnest(series) AS asset FROM latest.days
            WHERE portfolio = $portfolio AND as_of >= $start
        ) d ASOF JOIN stored.assets a ON d.asset = a.asset AND known_commit >= a."commit"
        GROUP BY ALL ORDER BY ALL"""
    return read(views, QuotesUse, sql, portfolio=portfolio, start=start)


def stored_by_first_revision(views: Views, dates: Sequence[date]) -> set[tuple[str, date]]:
    """The asset and date of each current close, on some dates, that a run of the first revision stored."""
    sql = """SELECT asset, date FROM (
            FROM stored.prices WHERE list_contains($dates::DATE[], date) AND change <> 'range'
            QUALIFY "commit" = max("commit") OVER (PARTITION BY asset, date)
        ) p
        SEMI JOIN latest.runs r ON p.run_id = r.id AND r.versions['revision'] IS NULL"""
    return {(row["asset"], row["date"]) for row in views.rows(sql, dates=dates)}


def files(views: Views) -> set[SourceFile]:
    return set(read(views, SourceFile, "FROM files"))


def files_behind(views: Views, series: Sequence[str], first: date, last: date) -> list[FileUse]:
    sql = """SELECT origin, sha256, "commit", list_sort(list(DISTINCT asset)) AS assets, count(*) AS closes,
            min(date) AS first, max(date) AS last
        FROM latest.prices WHERE list_contains($series, asset) AND date BETWEEN $first AND $last
        GROUP BY ALL ORDER BY "commit", origin"""
    return read(views, FileUse, sql, series=series, first=first, last=last)


def changes(views: Views, series: Sequence[str], first: date, last: date) -> list[PriceChange]:
    sql = """FROM stored.prices
        WHERE change <> 'new' AND list_contains($series, asset) AND date BETWEEN $first AND $last
        ORDER BY asset, date, "commit" """
    return read(views, PriceChange, sql, series=series, first=first, last=last)
