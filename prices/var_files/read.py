"""Read a file of P&L and VaR into rows, with its signs and dates just as they are written."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tailwatch.config.errors import listed
from tailwatch.config.var_files import VarOptions
from tailwatch.prices.files.formats import open_grid
from tailwatch.prices.files.header import Column, Header, find_header
from tailwatch.prices.files.layout import Layout, SeriesColumns
from tailwatch.prices.files.reading import FileContext
from tailwatch.prices.files.records import Records, read_records
from tailwatch.prices.var_files.columns import UNNAMED_MODEL, ForecastColumns, VarColumns, find_columns
from tailwatch.prices.var_files.headers import LAGGED, as_level, heading

SERIES = ["portfolio", "model", "horizon", "level"]


@dataclass(frozen=True)
class VarTable:
    """`rows` has `SERIES`, `date, as_of, var, es, pnl, actual_pnl, probability` and the `row` in the file.

    They are sorted by series and date. `as_of` is `date` unless the file dates its forecasts apart.
    `says_loss` is whether the P&L is headed as a loss. `says_aligned` tells how the headers show that each
    VaR stands beside the P&L that it forecast, and is empty if they do not.
    """

    rows: pd.DataFrame
    says_loss: bool
    says_aligned: str


def read_var(data: bytes, options: VarOptions, context: FileContext) -> VarTable:
    """Raises `InputError` rather than guess at a column, a date or a number."""
    header = find_header(open_grid(data, context).head, context)
    columns = find_columns(header, options, context)
    cells = _cells(data, header, columns, context)
    rows = pd.concat([_rows(cells, columns, each, options, context) for each in columns.forecasts])
    for key in ("portfolio", "horizon", "level"):
        if (wanted := getattr(options, key)) is not None:
            if wanted not in set(rows[key]):
                raise context.error(
                    f"it has no VaR for the {key} {wanted}; choose from {listed(sorted(set(rows[key])))}"
                )
            if others := sorted(set(rows[key]) - {wanted}):
                context.decide("not tested", f"{key} {listed(others)}", f"{wanted} was asked for")
            rows = rows[rows[key] == wanted]
    aligned = "the file dates both" if columns.as_of else ""
    if all(LAGGED.search(each.var.label) for each in columns.forecasts):
        aligned = "the VaR is headed as that of the day before"
    return VarTable(_sorted_once(rows, context), heading(columns.pnl.label).measure == "loss", aligned)


def _cells(data: bytes, header: Header, columns: VarColumns, context: FileContext) -> pd.DataFrame:
    """By row of the file: the dates, any portfolio and model, and each amount under its column's index."""

    def read(amounts: list[Column], date: Column, names: Column | None = None) -> Records:
        layout = Layout([SeriesColumns(column, date, str(column.index)) for column in amounts], names)
        # A grid gives its body once.
        return read_records(open_grid(data, replace(context, decisions=[])), header, layout, context)

    records, decided = read(columns.amounts, columns.date), len(context.decisions)
    values = np.where(records.percent, records.values / 100, records.values).reshape(len(columns.amounts), -1)
    height = values.shape[1]
    cells = pd.DataFrame(values.T, records.rows[:height], [column.index for column in columns.amounts])
    cells["date"] = cells["as_of"] = records.days[:height]
    if columns.as_of:
        made = read(columns.amounts, columns.as_of)
        cells["as_of"] = pd.Series(made.days, made.rows).groupby(level=0).first()
        if (early := ~(cells["as_of"] < cells["date"])).any():
            problem = f"{columns.as_of.title} is not before {columns.date.title}"
            raise context.error(f"{problem}; correct it, or set date_column to use only one", early.idxmax())
    for key in ("portfolio", "model"):
        if key in columns.named:
            named = read(columns.amounts, columns.date, columns.named[key])
            cells[key] = np.array(named.names)[named.assets[:height]]
    del context.decisions[decided:]
    return cells


def _rows(
    cells: pd.DataFrame, columns: VarColumns, own: ForecastColumns, options: VarOptions, context: FileContext
) -> pd.DataFrame:
    amounts = {"var": own.var, "es": own.es, "pnl": columns.pnl, "actual_pnl": columns.actual}
    amounts["probability"] = columns.named.get("probability")
    rows = cells[["date", "as_of"]].assign(
        row=cells.index,
        **{name: cells[column.index] if column else np.nan for name, column in amounts.items()},
    )
    rows["portfolio"] = cells.get("portfolio", options.portfolio or context.stem)
    rows["model"] = cells.get("model", own.model)
    if "model" in cells and own.model != UNNAMED_MODEL:
        rows["model"] += f" {own.model}"
    rows["horizon"] = options.horizon or 1
    if column := columns.named.get("horizon"):
        days = cells[column.index]
        _require(
            (days >= 1) & (days % 1 == 0) & (days < len(days) + 1000), column, "a number of days", context
        )
        rows["horizon"] = days.astype(int)
    if own.level is None and (column := columns.named.get("level")):
        levels = cells[column.index]
        _require((levels > 0) & (levels < 100), column, "a confidence level", context)
        return rows.assign(level=levels.map(as_level))
    if not (level := own.level or options.level):
        raise context.error(f"nothing gives the confidence level of {own.var.title}; set level, such as 0.99")
    return rows.assign(level=level)


def _require(sound: pd.Series, column: Column, what: str, context: FileContext) -> None:
    if not sound.all():
        raise context.error(f"the cell under {column.title} is not {what}; correct it", sound.idxmin())


def _sorted_once(rows: pd.DataFrame, context: FileContext) -> pd.DataFrame:
    """Merge rows that repeat each other, and refuse those that conflict."""
    key = [*SERIES, "as_of"]
    rows = rows.drop_duplicates([name for name in rows if name != "row"]).sort_values([*key, "row"])
    if (again := rows.duplicated(key).to_numpy()).any():
        first, second = rows.iloc[again.argmax() - 1], rows.iloc[again.argmax()]
        raise context.error(
            f"{second['date']:%Y-%m-%d} has other figures in row {first['row']}; remove one row, or tell the "
            f"rows apart by a column headed {listed(SERIES)}",
            second["row"],
        )
    return rows.reset_index(drop=True)
