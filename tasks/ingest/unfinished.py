"""Tell a file that is cut short from one that is whole, by its last row and by what it held before."""

import re
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from tailwatch.config.errors import SourceError, listed, span
from tailwatch.config.sources import Source
from tailwatch.portfolios.market import Market
from tailwatch.prices.merge import each_series
from tailwatch.prices.panel import Dates, Series
from tailwatch.prices.revisions import revise
from tailwatch.prices.sources import Delivery
from tailwatch.prices.sources.endings import LastRow, digits, grew_from
from tailwatch.prices.sources.path import cut_short
from tailwatch.storage.queries import prices
from tailwatch.storage.views import Views

# A file that has shrunk and then lain untouched for this long is taken to be meant.
SHRUNK_WAIT_MINUTES = 10
# A whole number this many times below its neighbour has lost a digit.
LOST_DIGIT = 5
# A yield this small may really be zero on the next day.
NEAR_ZERO = 0.1


def check_last_row(delivery: Delivery, before: str | None, source: Source, market: Market) -> None:
    """Raise `SourceError` if the file ends in the middle of a close. `before` is its last stored hash."""
    if not (row := delivery.last_row):
        return
    if row.lacks_cells:
        raise SourceError(f"{delivery.origin}: {cut_short('has fewer cells than the rows above')}")
    path = Path(delivery.origin)
    if row.ends_blank and before and grew_from(path, before):
        raise SourceError(f"{delivery.origin}: {cut_short('ends with a blank cell')}")
    for asset, series in each_series(delivery):
        for at in _written_as(row.cell, series):
            stored = market.history.get(asset)
            if doubt := _doubt(row, series, at, stored, source.tolerance, path, before):
                found = f"ends with {row.cell!r} for {asset} on {series.dates[at]}, {doubt}"
                raise SourceError(f"{delivery.origin}: {cut_short(found)}")


def _written_as(cell: str, series: Series) -> Iterator[int]:
    """Which of the series' two ends the cell could be. A file runs forwards or backwards in time."""
    for at in {0, len(series.closes) - 1}:
        if re.search(r"\d", cell) and digits(f"{abs(series.closes[at]):.15g}").rstrip("0") == digits(
            cell
        ).rstrip("0"):
            yield at


def _doubt(
    row: LastRow,
    series: Series,
    at: int,
    stored: Series | None,
    tolerance: float,
    path: Path,
    before: str | None,
) -> str | None:
    """Why the close in the file's last cell seems to have lost digits, or None."""
    close = series.closes[at]
    for old in stored.closes[stored.dates == series.dates[at]] if stored else ():
        if abs(old - close) <= tolerance * abs(close):
            return None
        if digits(f"{old:.10f}").startswith(digits(row.cell)):
            return f"where {old:.10g} is stored"
    neighbour = series.closes[at - 1 if at else min(1, len(series.closes) - 1)]
    if stored and len(series.closes) == 1:
        neighbour = stored.closes[-1]
    if row.cell.removeprefix("-").isdecimal() and max(abs(close) * LOST_DIGIT, NEAR_ZERO) < abs(neighbour):
        return f"beside a close of {neighbour:.10g}"
    if row.lacks_decimals or (row.has_few_decimals and before and grew_from(path, before)):
        return "which has fewer decimals than the closes above"
    return None


def check_length(delivery: Delivery, source: Source, market: Market, views: Views) -> str | None:
    """Say which of its latest closes a file has lost. Raise `SourceError` while it may yet regain them.

    Losing its earliest dates, or an asset, is what a rolling export does. One lost date is a removed row.
    """
    if not (lost := _lost_dates(delivery, source, market, views)):
        return None
    dates = np.unique(np.concatenate(list(lost.values())))
    found = f"{delivery.origin} has shrunk: it lacks the stored closes of {listed(lost, 5)} on {span(dates)}"
    is_fresh = abs(time.time() - (delivery.modified or 0)) < 60 * SHRUNK_WAIT_MINUTES
    is_one_row = max(map(len, lost.values())) == 1 and not (
        delivery.last_row and delivery.last_row.ends_blank
    )
    if is_fresh and not is_one_row:
        raise SourceError(
            f"{found}, so it may still be being written. If it is whole, run again once it has been left "
            f"alone for {SHRUNK_WAIT_MINUTES} minutes, or set check_complete = false for its source"
        )
    return f"{found}. They stay in the store; to replace one, put the right close in the file"


def _lost_dates(delivery: Delivery, source: Source, market: Market, views: Views) -> dict[str, Dates]:
    """For each asset, the stored dates after its last in the file, as far as this file once reached."""
    later = {}
    for asset, series in each_series(delivery):
        if (stored := market.history.get(asset)) and stored.dates[-1] > series.dates[-1]:
            revision = revise(stored, market.scales[asset], series, source.tolerance, source.quotes_of(asset))
            # Otherwise it is a file of corrections, or of older history.
            if not (revision.new | revision.corrected).all():
                later[asset] = stored.dates[stored.dates > series.dates[-1]]
    if not later:
        return {}
    first = min(dates[0] for dates in later.values()).item()
    reached: dict[str, date] = {}
    for use in prices.files_behind(views, list(later), first, date.max):
        if use.origin == delivery.origin:
            reached |= {asset: max(use.last, reached.get(asset, date.min)) for asset in use.assets}
    return {asset: later[asset][later[asset] <= np.datetime64(last)] for asset, last in reached.items()}
