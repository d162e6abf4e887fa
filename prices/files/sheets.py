"""Read a workbook with several dated sheets: the one that holds the closes, or one asset from each."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tailwatch.config.errors import InputError, listed, unknown
from tailwatch.prices.files.grid import Grid
from tailwatch.prices.files.header import find_header
from tailwatch.prices.files.reading import FileContext, NothingWantedError, NotPricesError, Reading
from tailwatch.prices.files.table import read_table
from tailwatch.prices.files.vocabulary import PRICES, may_be_ticker, names_quantity, role
from tailwatch.prices.files.workbook import several_sheets

DEFAULT_NAME = re.compile(
    r"(sheet|table|tabelle|feuil|hoja|foglio|planilha|blad|arkusz|лист|工作表|シート) ?\d*", re.IGNORECASE
)
OTHER_NAME = re.compile(
    r"distributions?|ausschüttungen|splits|trades|transactions|performance", re.IGNORECASE
)


@dataclass(frozen=True)
class _Sheet:
    """A sheet that may hold closes. `trial` is its reading, or None if a fault prevents one."""

    name: str
    headed: bool  # whether a header says that a column holds prices
    trial: Reading | None

    @property
    def assets(self) -> list[str]:
        return [*self.trial.adjusted, *self.trial.refused] if self.trial else [self.name]


def read_sheets(tables: Mapping[str, Grid], context: FileContext) -> Reading:
    """Raises `InputError`, asking for `sheet`, unless the sheets' names and headers leave no doubt."""
    sheets = [sheet for name, grid in tables.items() if (sheet := _examine(name, grid, context))]
    if not sheets:
        raise context.error(
            f"none of the sheets {listed(tables)} looks like daily closes; set sheet to learn why of one",
            kind=NotPricesError,
        )
    marked = [s for s in sheets if s.headed or role(s.name) in PRICES or (s.trial and s.assets == [s.name])]
    sheets = marked or sheets
    if all(role(sheet.name) in PRICES for sheet in sheets):  # such as Close and Adj Close
        best = min(PRICES.index(role(sheet.name)) for sheet in sheets)
        sheets = [sheet for sheet in sheets if role(sheet.name) == PRICES[best]]
    names = [sheet.name for sheet in sheets]
    if len(sheets) > 1 and not (marked and _are_assets(sheets)):
        raise context.error(several_sheets(names, next((s.name for s in sheets if s.trial), names[0])))
    if ignored := [name for name in tables if name not in names]:
        context.decide("ignored sheets", listed(ignored), "nothing in them is marked as daily closes")
    if len(sheets) > 1:
        context.decide("sheets", listed(names), "each holds the closes of one asset")
        return _read_assets(sheets, tables, context)
    context.decide("sheet", names[0], "the only one with closes")
    reading = read_table(tables[names[0]], replace(context, origin=f"{context.origin}, sheet {names[0]}"))
    if role(names[0]) == "adjusted":
        return replace(reading, adjusted=dict.fromkeys(reading.adjusted, True))
    return reading


def _own_context(name: str, context: FileContext) -> FileContext:
    return replace(context, origin=f"{context.origin}, sheet {name}", stem=name, decisions=[], refused={})


def _examine(name: str, grid: Grid, context: FileContext) -> _Sheet | None:
    """None if the sheet plainly holds something else. Which assets are wanted has no bearing on that."""
    options = context.options.model_copy(update={"asset": None, "assets": None})
    own = replace(_own_context(name, context), options=options, sets_aside=True)
    headed = False
    with suppress(InputError):
        header = find_header(grid.head, own)
        if options.price_column:
            headed = bool(header.named(options.price_column, "price_column", own))
        else:
            headed = any(column.role in PRICES for column in header.columns)
    other = role(name) in ("other", "returns", "units", "weights", "pnl") or OTHER_NAME.fullmatch(name)
    if (other or names_quantity(name)) and not (headed and may_be_ticker(name)):
        return None
    try:
        trial = read_table(grid, own)
    except NotPricesError:
        return None
    except InputError:
        return _Sheet(name, headed, None)
    if trial.prices.empty and all(isinstance(error, NotPricesError) for error in own.refused.values()):
        return None
    return _Sheet(name, headed, trial)


def _are_assets(sheets: list[_Sheet]) -> bool:
    """Whether each sheet is one asset, and not a copy of another sheet, or a year of one history."""
    assets = [asset for sheet in sheets for asset in sheet.assets]
    if len(set(assets)) != len(assets) or len(assets) != len(sheets):
        return False
    if any(DEFAULT_NAME.fullmatch(asset) or role(asset) in PRICES[:3] for asset in assets):
        return False
    dates = [s.trial.prices["date"] for s in sheets if s.trial and s.trial.adjusted and s.assets == [s.name]]
    return len(dates) < 2 or bool(pd.concat(dates).duplicated().any())


def _read_assets(sheets: list[_Sheet], tables: Mapping[str, Grid], context: FileContext) -> Reading:
    assets, wanted = [sheet.assets[0] for sheet in sheets], context.options.assets
    sheets = [sheet for sheet in sheets if not wanted or sheet.assets[0] in wanted]
    if wanted and not sheets:
        raise context.error(f"assets: {unknown('asset', wanted[0], assets)}", kind=NothingWantedError)
    if context.options.asset and len(sheets) > 1:
        raise context.error(f"asset names a single series, but found {listed(assets)}; choose with assets")
    readings = [
        read_table(tables[sheet.name], _own_context(sheet.name, context))
        for sheet in sorted(sheets, key=lambda sheet: sheet.assets)
    ]
    ranges = [np.full((len(r.prices), 2), np.nan) if r.ranges is None else r.ranges for r in readings]
    decisions = [decision for r in readings for decision in r.decisions if decision.topic != "assets"]
    return Reading(
        pd.concat([reading.prices for reading in readings], ignore_index=True),
        {asset: flag for reading in readings for asset, flag in reading.adjusted.items()},
        tuple(dict.fromkeys([*context.decisions, *decisions])),
        np.concatenate(ranges) if any(reading.ranges is not None for reading in readings) else None,
        {asset: reason for reading in readings for asset, reason in reading.refused.items()},
        {asset: kind for reading in readings for asset, kind in reading.quotes.items()},
    )
