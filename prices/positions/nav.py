"""A portfolio's net asset value."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from tailwatch.config.reading import ReadOptions
from tailwatch.prices.files.formats import load, open_grid, stem
from tailwatch.prices.files.header import Header, find_header
from tailwatch.prices.files.layout import find_layout
from tailwatch.prices.files.reading import FileContext
from tailwatch.prices.files.records import read_records, sorted_once

# Administrators' files give the whole fund's value beside that of one share, which is often headed NAV.
WHOLE_FUND = re.compile(
    r"net[ _]?assets|total[ _](nav|net)|fund[ _](size|value)|^aum|fondsverm|encours", re.I
)
ONE_SHARE = re.compile(r"(per|je|pro|par|/)[ _]?(share|unit|anteil|part)|anteils?wert|price|liquidativ", re.I)


def read_nav(path: Path) -> pd.Series:
    """Read the whole portfolio's NAV by date, in its money. Blank days are left out."""
    context = FileContext(str(path), stem(path.name), ReadOptions(), has_settings=False)
    grid = open_grid(load(path), context)
    header = find_header(grid.head, context)
    context.options = ReadOptions(price_column=str(_column(header, context)))
    records = read_records(grid, header, find_layout(header, (), context), context)
    records = records.take(~np.isnan(records.values))
    if len(np.unique(records.assets)) != 1:
        raise context.error("expected the NAV of one portfolio; give the columns date and nav")
    if records.percent.any():
        raise context.error(
            "NAV is an amount of money, not a percentage", records.rows[records.percent.argmax()]
        )
    return sorted_once(records, context).frame("nav").set_index("date")["nav"]


def _column(header: Header, context: FileContext) -> int:
    """The number of the column that holds the whole portfolio's value."""
    numbers = [c for c in header.columns if c.holds == "numbers"]
    amounts = [c for c in numbers if not ONE_SHARE.search(c.label)]
    named = [c for c in amounts if c.role in ("value", "price", "amount")]
    found = [c for c in amounts if WHOLE_FUND.search(c.label)] or named or numbers
    if len(found) != 1 or found[0] not in amounts:
        raise context.error(
            "cannot tell which column holds the NAV of the whole portfolio, as against that of one share; "
            "give the columns date and nav"
        )
    return found[0].index + 1
