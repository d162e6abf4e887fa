"""Read a grid into records of asset, date and amount. Prices, positions and P&L all come this way."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.config.errors import listed, unknown
from tailwatch.config.reading import Quotes
from tailwatch.prices.files.dates import Dates
from tailwatch.prices.files.faults import (
    check_name,
    check_numbers,
    check_undated,
    check_widths,
    skip_failed_formula,
)
from tailwatch.prices.files.grid import Body, Days, Flags, Floats, Grid, Integers, joined
from tailwatch.prices.files.header import Header
from tailwatch.prices.files.layout import Layout, SeriesColumns
from tailwatch.prices.files.numbers import BLANKS, fill_in, parse_numbers
from tailwatch.prices.files.ranges import read_ranges
from tailwatch.prices.files.reading import (
    FROM_SETTINGS,
    MAX_CONFLICTS,
    FileContext,
    NothingWantedError,
    NotPricesError,
    shown,
)
from tailwatch.prices.files.stamps import Stamp, parse

# More distinct dates than five centuries have days.
MAX_DISTINCT_DATES = 200_000


@dataclass(frozen=True)
class Records:
    """Parallel arrays, in the order of the file. `assets` indexes `names`, which is sorted."""

    names: list[str]
    assets: Integers
    days: Days
    values: Floats  # NaN where the cell is missing
    rows: Integers
    percent: Flags
    timed: bool  # whether some date has more than one time of day
    unadjusted: Floats | None = None
    bars: Floats | None = None  # rows of high, low and the close on their scale

    def take(self, chosen: Flags | Integers) -> "Records":
        arrays: dict[str, Any] = {
            key: value[chosen] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    def without(self, assets: Collection[str]) -> "Records":
        return self.take(~np.isin(self.names, list(assets))[self.assets]) if assets else self

    def quoted_as(self, kinds: Collection[Quotes], context: FileContext) -> Flags:
        """Which records are of a series of one of these kinds."""
        return np.array([context.options.quotes_of(name) in kinds for name in self.names])[self.assets]

    def each(self, flags: Flags) -> Iterator[int]:
        """The first flagged record of each asset that has one, in the order of the file."""
        places = np.flatnonzero(flags)
        return iter(np.sort(places[np.unique(self.assets[places], return_index=True)[1]]).tolist())

    def frame(self, amount: str) -> pd.DataFrame:
        assets = pd.array(pa.array(self.names, pa.large_string()).take(self.assets), dtype="str")
        columns = {"asset": assets, "date": self.days.astype("datetime64[us]"), amount: self.values}
        return pd.DataFrame(columns, copy=False)

    def what(self, at: int) -> str:
        return f"{self.names[self.assets[at]]} on {self.days[at]}"


def read_records(
    grid: Grid, header: Header, layout: Layout, context: FileContext, skip_formula: bool = False
) -> Records:
    """Every dated cell of the layout's series. Any other row must be plainly not data.

    With `skip_formula`, the first row may have a failed formula in place of its date, and is then left out.
    """
    series = _wanted(layout, context)
    backed = any(one.unadjusted for one in series)
    columns = [s.column for s in series] + [s.unadjusted or s.column for s in series if backed]
    date_columns = sorted({one.date.index for one in series})
    texts = date_columns + ([layout.asset.index] if layout.asset else [])
    extras = [column.index for one in series for column in one.ranges or ()]
    loaded = grid.body(header.start, texts, [column.index for column in columns], extras)
    body, extra = loaded.parted(len(columns))
    height, count = len(body.rows), len(series)

    cells, codes = _distinct(joined([body.texts[index] for index in date_columns]))
    codes = codes.reshape(len(date_columns), height)
    days, timed = _days(cells, codes, body.rows, context)
    blocks = [date_columns.index(one.date.index) for one in series] * (1 + backed)
    dated = ~np.isnat(days)[codes][blocks]
    check_widths(grid, header, body, np.asarray(dated.any(axis=0)), context)

    names, assets = _assets(body, layout, series, context)
    body.texts.clear()
    pa.default_memory_pool().release_unused()
    used = dated & _selected(names, context)[assets] if layout.asset else dated
    beside = (cell for row in grid.head[header.start :] for cell in row) if grid.separator else ()
    numbers = parse_numbers(
        body.amounts, used.ravel(), beside, grid.plain_points, lambda at: int(body.rows[at % height]), context
    )
    fill_in(numbers.values, body.stored, context)
    owners = np.broadcast_to(assets, (count, height))
    check_numbers(
        numbers, used, body, columns, layout.wide, lambda c, r: names[owners[c % count, r]], context
    )
    if skip_formula and not layout.asset:
        skip_failed_formula(cells, codes[blocks], numbers, body, context)
    above = {cell for row in grid.head[: header.start] for cell in row} if header.start > 1 else None
    check_undated(cells, codes[blocks], dated, numbers, body, columns, above, context)

    kept, size = used[:count], count * height
    records = Records(
        names,
        owners[kept],
        days[codes[blocks[:count]][kept]],
        numbers.values[:size][kept.ravel()],
        np.broadcast_to(body.rows, kept.shape)[kept],
        numbers.percent[:size][kept.ravel()],
        timed or any(column.role == "time" and column.holds != "dates" for column in header.columns),
        numbers.values[size:][kept.ravel()] if backed else None,
        read_ranges(extra, series, kept, numbers.decimal, context) if extras else None,
    )
    if (layout.asset or series[0].name) and not context.options.asset:
        for asset, name in enumerate(names):
            if not (name.isascii() and name.isprintable() and name):
                check_name(name, records.rows[(records.assets == asset) & ~np.isnan(records.values)], context)
    return records


def _wanted(layout: Layout, context: FileContext) -> list[SeriesColumns]:
    """Leave unread the columns that `assets` does not list, whatever they hold."""
    if layout.asset:
        return layout.series
    chosen = _selected([_name(one.name or context.stem) for one in layout.series], context)
    return [one for one, wanted in zip(layout.series, chosen, strict=True) if wanted]


def _selected(names: list[str], context: FileContext) -> Flags:
    wanted = context.options.assets
    if not wanted or (len(names) == 1 and context.options.asset in wanted):
        return np.ones(len(names), bool)
    chosen = np.isin(names, wanted)
    if not chosen.any():
        raise context.error(f"assets: {unknown('asset', wanted[0], names)}", kind=NothingWantedError)
    return chosen


def _distinct(column: pa.ChunkedArray) -> tuple[list[str], Integers]:
    distinct = pc.unique(column)
    return pc.utf8_trim(distinct, BLANKS).to_pylist(), pc.index_in(column, distinct).to_numpy()


def _days(cells: list[str], codes: Integers, rows: Integers, context: FileContext) -> tuple[Days, bool]:
    """The date of each distinct cell, NaT where it has none, and whether a date has several times."""
    if len(cells) > MAX_DISTINCT_DATES:
        raise context.error(f"{len(cells):,} distinct times: these are intraday rows; give one close a day")
    stamps = _without_strays({cell: stamp for cell in cells if (stamp := parse(cell))})
    if not stamps:
        raise context.error(
            f"the date column holds {shown(cells[0])}, which is no date; set date_column", rows[0]
        )

    def row_of(cell: str) -> int:
        return int(rows[np.argmax(codes.ravel() == cells.index(cell)) % len(rows)])

    resolved = Dates(stamps, row_of, context).resolve()
    places = {cell: place for place, cell in enumerate(stamps)}
    days = np.append(resolved, np.datetime64("NaT", "D"))[[places.get(cell, -1) for cell in cells]]
    return days, len({s.seconds for s in stamps.values()}) > 1 and len(np.unique(resolved)) < len(resolved)


def _without_strays(stamps: dict[str, Stamp]) -> dict[str, Stamp]:
    """A bare number, such as a total, is a date only among its like or near the years of the others."""
    counts = {stamp.numbers[0] for stamp in stamps.values() if stamp.is_count}
    years = {max(stamp.numbers) for stamp in stamps.values() if not stamp.is_count} if counts else ()
    if not years or any(abs(count - year) <= 1 for count in counts for year in years):
        return stamps
    return {cell: stamp for cell, stamp in stamps.items() if not stamp.is_count}


def _name(cell: str) -> str:
    """Remove what spreadsheets need to keep the leading zeros of a code."""
    return unicodedata.normalize("NFC", re.sub(r'^="', "", cell).strip(BLANKS).replace("\u00a0", " "))


def _assets(
    body: Body, layout: Layout, series: list[SeriesColumns], context: FileContext
) -> tuple[list[str], Integers]:
    """Sorted names, and indices into them that broadcast to (series, rows)."""
    if layout.asset:
        cells, codes = _distinct(body.texts[layout.asset.index])
    else:
        cells, codes = [one.name or context.stem for one in series], np.arange(len(series))[:, None]
    cells = [_name(cell) for cell in cells]
    names = sorted(set(cells))
    places = {name: place for place, name in enumerate(names)}
    return names, np.array([places[cell] for cell in cells], np.int32)[codes]


def sorted_once(records: Records, context: FileContext) -> Records:
    """Sort by asset and date, merge rows that repeat each other and settle or refuse those that conflict."""
    keys = (records.assets.astype(np.int64) << 32) + records.days.view(np.int64)
    if (np.diff(keys) > 0).all():
        return records
    order = np.argsort(keys, kind="stable")
    again = np.diff(keys[order]) == 0
    del keys
    records = records.take(order)
    if not again.any():
        return records
    conflicts = again & (np.diff(records.values) != 0)
    if not conflicts.any():
        context.decide("duplicates", f"{again.sum():,} merged", "they repeat another row's date and value")
        return records.take(np.append(True, ~again))
    places, crowded = np.flatnonzero(conflicts), again.mean() > 0.25
    if records.timed and crowded:
        raise context.error(
            f"{records.what(places[0])} has several times: these are intraday rows; give one close a day",
            records.rows[places[0] + 1],
            NotPricesError,
        )
    if context.options.duplicates == "last":
        dropped = f"{len(places):,} replaced by a later row: {listed(map(records.what, places.tolist()), 8)}"
        context.decide("duplicates", dropped, FROM_SETTINGS)
        return records.take(np.append(~again, True))
    spoilt = [records.names[asset] for asset in np.unique(records.assets[places])]
    context.refuse(spoilt, context.error(_conflicts(records, places, crowded), records.rows[places[0] + 1]))
    return records.take(np.append(True, ~again)).without(spoilt)


def _conflicts(records: Records, places: Integers, crowded: bool) -> str:
    """Describe each record at `places`, which the record after it contradicts."""
    values, rows, at = records.values, records.rows, places[0]
    text = f"{records.what(at)} is {values[at + 1]} here but {values[at]} in row {rows[at]}"
    for at in places[1:MAX_CONFLICTS]:
        text += f"\n  {records.what(at)} is {values[at + 1]} in row {rows[at + 1]}"
        text += f" but {values[at]} in row {rows[at]}"
    if len(places) > MAX_CONFLICTS:
        text += f"\n  and so on, {len(places):,} conflicts in all"
    text += "; remove one row of each pair"
    if crowded:
        text += ", or set asset_column if the rows are of different assets"
    return text + ', or set duplicates = "last" to keep the row that is further down'
