"""A portfolio's actual P&L."""

import numpy as np
import pandas as pd

from tailwatch.config.locations import Location
from tailwatch.config.reading import ReadOptions
from tailwatch.prices.files.formats import load, open_grid, stem
from tailwatch.prices.files.header import find_header
from tailwatch.prices.files.layout import find_layout
from tailwatch.prices.files.reading import FileContext
from tailwatch.prices.files.records import read_records, sorted_once


def read_pnl(path: Location) -> pd.Series:
    """Read actual P&L by date, in the portfolio's money; a loss is negative. Blank days are left out."""
    context = FileContext(str(path), stem(path.name), ReadOptions(), has_settings=False)
    grid = open_grid(load(path), context)
    header = find_header(grid.head, context)
    layout = find_layout(header, ("pnl", "amount"), context)
    records = read_records(grid, header, layout, context)
    records = records.take(~np.isnan(records.values))
    if len(np.unique(records.assets)) != 1:
        raise context.error("expected one series of P&L; give the columns date and pnl")
    if records.percent.any():
        raise context.error(
            "P&L is an amount of money, not a percentage", records.rows[records.percent.argmax()]
        )
    return sorted_once(records, context).frame("pnl").set_index("date")["pnl"]
