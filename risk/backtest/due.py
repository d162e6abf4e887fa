"""Set a ledger against the dates that were due."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

KEY = ["model", "horizon", "level"]


def with_missing_days(
    ledger: pd.DataFrame, due: NDArray[np.datetime64], as_of: np.datetime64
) -> pd.DataFrame:
    """Number the days, and add an empty row for each due day up to `as_of` that a backtest lacks.

    A backtest is owed nothing before its first row, nor where the target date has not come.
    """
    dates = ledger["as_of"].to_numpy("datetime64[D]")
    calendar = np.union1d(due, dates)
    day = np.searchsorted(calendar, dates)
    parts = [ledger.assign(day=day)]
    for key, rows in ledger.groupby(KEY).indices.items():
        horizon = key[1]
        starts, targets = np.searchsorted(calendar, due[:-horizon]), due[horizon:]
        lacking = (starts > day[rows].min()) & (calendar[starts] <= as_of) & ~np.isin(starts, day[rows])
        if lacking.any():
            empty = {"day": starts[lacking], "target_date": targets[lacking], "exception": True}
            parts.append(pd.DataFrame(dict(zip(KEY, key, strict=True)) | empty))
    return pd.concat(parts, ignore_index=True)
