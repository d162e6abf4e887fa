"""Read a grid into records of asset, date and amount. Prices, positions and P&L all come this way."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.config.errors import listed, unknown
from tailwatch.prices.files.dates import Dates
from tailwatch.prices.files.grid import Body, Days, Flags, Floats, Grid, Integers, filled, joined
from tailwatch.prices.files.header import Header
from tailwatch.prices.files.layout import Layout, Series
from tailwatch.prices.files.numbers import BLANKS, Numbers, parse_numbers
from tailwatch.prices.files.reading import Job, NothingWantedError, shown
from tailwatch.prices.files.stamps import parse
from tailwatch.prices.files.vocabulary import fold, role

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

    def take(self, chosen: Flags | Integers) -> "Records":
        arrays = {key: value[chosen] for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)

    def frame(self, amount: str) -> pd.DataFrame:
        assets = pd.array(pa.array(self.names, pa.large_string()).take(self.assets), dtype="str")
        columns = {"asset": assets, "date": self.days.astype("datetime64[us]"), amount: self.values}
        return pd.DataFrame(columns, copy=False)

    def what(self, at: int) -> str:
        return f"{self.names[self.assets[at]]} on {self.days[at]}"


def read_records(grid: Grid, header: Header, layout: Layout, job: Job) -> Records:
    """Every dated cell of the layout's series. Any other row must be plainly not data."""
    series = _wanted(layout, job)
    backed = any(one.unadjusted for one in series)
    columns = [s.column for s in series] + [s.unadjusted or s.column for s in series if backed]
    date_columns = sorted({one.date.index for one in series})
    texts = date_columns + ([layout.asset.index] if layout.asset else [])
    body = grid.body(header.start, texts, [column.index for column in columns])
    height, count = len(body.rows), len(series)

    cells, codes = _distinct(joined([body.texts[index] for index in date_columns]))
    codes = codes.reshape(len(date_columns), height)
    days, timed = _days(cells, codes, body.rows, job)
    blocks = [date_columns.index(one.date.index) for one in series] * (1 + backed)
    dated = ~np.isnat(days)[codes][blocks]
    _check_widths(grid, header, body, dated.any(axis=0), job)

    names, assets = _assets(body, layout, series, job)
    used = dated & _selected(names, job)[assets] if layout.asset else dated
    beside = (cell for row in grid.head[header.start :] for cell in row) if grid.separator else ()
    numbers = parse_numbers(
        body.amounts, used.ravel(), beside, grid.plain_points, lambda at: int(body.rows[at % height]), job
    )
    if body.stored is not None:
        np.copyto(numbers.values, body.stored, where=~np.isnan(body.stored))
    _check_numbers(numbers, used, body, layout, [column.title for column in columns], job)
    _check_undated(cells, codes[blocks], dated, numbers, body, header, [c.label for c in columns], job)

    kept, size = used[:count], count * height
    records = Records(
        names,
        np.broadcast_to(assets, kept.shape)[kept],
        days[codes[blocks[:count]][kept]],
        numbers.values[:size][kept.ravel()],
        np.broadcast_to(body.rows, kept.shape)[kept],
        numbers.percent[:size][kept.ravel()],
        timed or any(column.role == "time" and column.holds != "dates" for column in header.columns),
        numbers.values[size:][kept.ravel()] if backed else None,
    )
    if "" in names and (blank := (records.assets == 0) & ~np.isnan(records.values)).any():
        raise job.error("the asset's name is missing; fill it in", records.rows[blank.argmax()])
    return records


def _wanted(layout: Layout, job: Job) -> list[Series]:
    """Leave unread the columns that `assets` does not list, whatever they hold."""
    if layout.asset or len(layout.series) == 1:
        return layout.series
    chosen = _selected([_name(one.name or "") for one in layout.series], job)
    return [one for one, wanted in zip(layout.series, chosen, strict=True) if wanted]


def _selected(names: list[str], job: Job) -> Flags:
    wanted = job.options.assets
    if not wanted or job.options.asset:
        return np.ones(len(names), bool)
    chosen = np.isin(names, wanted)
    if not chosen.any():
        raise job.error(f"assets: {unknown('asset', wanted[0], names)}", kind=NothingWantedError)
    return chosen


def _distinct(column: pa.ChunkedArray) -> tuple[list[str], Integers]:
    distinct = pc.unique(column)
    return pc.utf8_trim(distinct, BLANKS).to_pylist(), pc.index_in(column, distinct).to_numpy()


def _days(cells: list[str], codes: Integers, rows: Integers, job: Job) -> tuple[Days, bool]:
    """The date of each distinct cell, NaT where it has none, and whether a date has several times."""
    if len(cells) > MAX_DISTINCT_DATES:
        raise job.error(f"{len(cells):,} distinct times: these are intraday rows; give one close a day")
    stamps = {cell: stamp for cell in cells if (stamp := parse(cell))}
    if not stamps:
        raise job.error(
            f"the date column holds {shown(cells[0])}, which is no date; set date_column", rows[0]
        )

    def row_of(cell: str) -> int:
        return int(rows[np.argmax(codes.ravel() == cells.index(cell)) % len(rows)])

    resolved = Dates(stamps, row_of, job).resolve()
    places = {cell: place for place, cell in enumerate(stamps)}
    days = np.append(resolved, np.datetime64("NaT", "D"))[[places.get(cell, -1) for cell in cells]]
    return days, len({s.seconds for s in stamps.values()}) > 1 and len(np.unique(resolved)) < len(resolved)


def _name(cell: str) -> str:
    """Remove what spreadsheets need to keep the leading zeros of a code."""
    return unicodedata.normalize("NFC", re.sub(r'^="', "", cell).strip(BLANKS))


def _assets(body: Body, layout: Layout, series: list[Series], job: Job) -> tuple[list[str], Integers]:
    """Sorted names, and indices into them that broadcast to (series, rows)."""
    if layout.asset:
        cells, codes = _distinct(body.texts[layout.asset.index])
    else:
        cells, codes = [one.name or job.stem for one in series], np.arange(len(series))[:, None]
    cells = [_name(cell) for cell in cells]
    names = sorted(set(cells))
    places = {name: place for place, name in enumerate(names)}
    return names, np.array([places[cell] for cell in cells], np.int32)[codes]


def _check_widths(grid: Grid, header: Header, body: Body, dated: Flags, job: Job) -> None:
    """A separator inside a number moves every later cell into the wrong column."""
    if body.widths is None:
        return
    width = max(map(filled, [header.labels, *grid.head[max(0, header.start - 1) : header.start]]))
    width = width if header.labels else int(np.median(body.widths[dated]))
    aligned = grid.separator in (" ", "  ") and width > 2
    wrong = dated & ((body.widths != width) if aligned else (body.widths > width))
    if wrong.any():
        at = wrong.argmax()
        raise job.error(
            f"this row has {body.widths[at]} cells where {width} are expected; quote any cell that holds the "
            "separator, such as a number with a comma, and give every column a header",
            body.rows[at],
        )


def _check_numbers(
    numbers: Numbers, used: Flags, body: Body, layout: Layout, titles: list[str], job: Job
) -> None:
    bad = (numbers.unreadable | np.isinf(numbers.values)).reshape(used.shape) & used
    if layout.wide:  # a column of remarks may be blank at the top
        bad[np.isnan(numbers.values).reshape(used.shape).all(axis=1) & ~bad[:, 0]] = False
    if bad.any():
        column, row = divmod(int(bad.argmax()), used.shape[1])
        cell = body.amounts[int(bad.argmax())].as_py().strip() or "inf"
        mark = f' with decimal = "{job.options.decimal}"' if job.options.decimal else ""
        raise job.error(
            f"{shown(cell)} under {titles[column]} is not a number{mark}; correct it, "
            f"or set missing = [{shown(cell)}] if it marks a missing value",
            body.rows[row],
        )


def _check_undated(
    cells: list[str],
    codes: Integers,
    dated: Flags,
    numbers: Numbers,
    body: Body,
    header: Header,
    labels: list[str],
    job: Job,
) -> None:
    """Skip remarks, repeated headers and footers, but never an amount whose date is spoilt."""
    height = dated.shape[1]
    last = height - 1 - dated[:, ::-1].argmax(axis=1)
    has_amount = ~np.isnan(numbers.values).reshape(dated.shape)
    written = np.array([bool(cell) for cell in cells])[codes]
    skipped = set()
    for column, row in np.argwhere(~dated & (has_amount | written)).tolist():
        cell, amount = cells[codes[column, row]], body.amounts[column * height + row].as_py().strip()
        if role(cell) == "date" and row < last[column]:
            if header.labels and fold(amount) not in ("", fold(labels[column])):
                raise job.error(
                    "a second table with other columns starts here; split the file", body.rows[row]
                )
        elif has_amount[column, row] and (row < last[column] or not _is_summary(cell)):
            found = f"{shown(cell)} is not a date" if cell else "the date is missing"
            raise job.error(f"{found}; correct or remove the row", body.rows[row])
        skipped.add(int(body.rows[row]))
    if skipped:
        job.decide(
            "skipped rows", listed(sorted(skipped), 8), "remarks, footers or repeated headers, with no date"
        )


def _is_summary(cell: str) -> bool:
    """Whether a cell below the table is a word such as Total, and not an attempt at a date."""
    return any(map(str.isalpha, cell)) and len(re.findall(r"\d+", cell)) < 2


def sorted_once(records: Records, job: Job) -> Records:
    """Sort by asset and date, merge rows that repeat each other and refuse those that conflict."""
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
    if conflicts.any():
        at = int(conflicts.argmax())
        if records.timed and again.mean() > 0.25:
            raise job.error(
                f"{records.what(at)} has several times: these are intraday rows; give one close a day",
                records.rows[at + 1],
            )
        hint = ", or set asset_column if the rows are of different assets" if again.mean() > 0.25 else ""
        raise job.error(
            f"{records.what(at)} is {records.values[at + 1]} here but {records.values[at]} in row "
            f"{records.rows[at]}; remove one of the duplicates{hint}",
            records.rows[at + 1],
        )
    job.decide("duplicates", f"{again.sum():,} merged", "they repeat another row's date and value")
    return records.take(np.append(True, ~again))
