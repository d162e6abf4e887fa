"""Lay one portfolio's rows out as the ledger that the backtests take."""

import math

import numpy as np
import pandas as pd

from tailwatch.analysis.tested_ledger import KEY
from tailwatch.config.var_files import Align

FORECAST = ["var", "es"]
FIGURES = [*FORECAST, "pnl", "actual_pnl", "probability"]
# Months differ in length, so rows may lie a little closer than the horizon and still not overlap.
SLACK = 0.2


def as_ledger(rows: pd.DataFrame, align: Align) -> pd.DataFrame:
    """Number the days, and give each model a row for every day from its first VaR to the last P&L.

    A date on which every figure is blank is a holiday. A blank VaR or P&L on any other is a missing one.
    """
    rows = rows[rows[FIGURES].notna().any(axis=1).groupby(rows["date"]).transform("any")]
    calendar = np.union1d(rows["as_of"], rows["date"])
    parts = []
    for horizon, same in rows.groupby("horizon"):
        per_period = _rows_per_period(same, horizon)
        starts = calendar if per_period == horizon else np.unique(same["as_of"])
        starts = starts[starts <= same["as_of"][same["pnl"].notna()].max()]
        lag = per_period if align == "next" else 0
        # Only the days that the horizon divides are tested. The first that can be settled is one.
        periods, within = np.divmod(np.arange(len(starts)) - lag, per_period)
        for key, own in same.groupby(KEY):
            part = own.set_index("as_of")[["date", *FIGURES]].reindex(pd.Index(starts, name="as_of"))
            part[FORECAST] = part[FORECAST].shift(lag)
            part = part.assign(day=periods * horizon + within, **dict(zip(KEY, key, strict=True)))
            parts.append(part[part["var"].notna().cummax()].reset_index())
    ledger = pd.concat(parts, ignore_index=True)
    ledger["target_date"] = ledger.pop("date").fillna(ledger["as_of"])
    ledger["exception"] = ~(-ledger["pnl"] <= ledger["var"])
    ledger["passed"] = ledger["exception"] | (-ledger["actual_pnl"] > ledger["var"])
    # A row that is not settled has no as_of, as in a store's tested ledger.
    ledger["as_of"] = ledger["as_of"].where(ledger[["var", "pnl"]].notna().all(axis=1))
    return ledger.sort_values([*KEY, "day"], ignore_index=True)


def _rows_per_period(rows: pd.DataFrame, horizon: int) -> int:
    """The horizon if there is a row for each day, down to 1 if the rows' periods do not overlap."""
    dates = np.unique(rows["as_of"].to_numpy("datetime64[D]"))
    spacing = np.median(np.busday_count(dates[:-1], dates[1:])) if len(dates) > 1 else 1
    return max(1, math.ceil(horizon / max(spacing, 1) - SLACK))
