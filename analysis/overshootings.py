"""The days on which a loss passed the headline one-day 99% VaR, which the funds' rules count."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.tested_ledger import with_missing_days
from tailwatch.config import Settings
from tailwatch.config.limits import BUSINESS_YEAR, RULE_LEVEL
from tailwatch.prices.panel import Dates
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.storage.queries import ledger
from tailwatch.storage.queries.ledger import Scope
from tailwatch.storage.views import Views


def one_day_ledger(views: Views, settings: Settings, names: Sequence[str]) -> pd.DataFrame:
    """The tested rows of some portfolios' headline models, at one day and 99%."""
    scopes = []
    for name in names:
        scope, model = Scope.of(settings, name), settings.headline(name)
        own = {model: scope.fingerprints[model]}
        scopes.append(replace(scope, fingerprints=own, horizons=(1,), levels=(RULE_LEVEL,)))
    return ledger.in_scope(views, scopes)


def overshootings(rows: pd.DataFrame, due: Dates) -> pd.DataFrame:
    """By the date of the loss, from one portfolio's rows: 1 for an overshooting, 0 for none, NaN if unknown.

    The columns are `hypothetical` and, if that P&L is reported, `actual`.
    """
    days = with_missing_days(rows, due, date.max)
    found = pd.DataFrame(index=pd.DatetimeIndex(days["target_date"]))
    for kind, column in (("hypothetical", "pnl"), ("actual", "actual_pnl")):
        if column == "pnl" or days[column].notna().any():
            found[kind] = np.heaviside((-days[column] - days["var"]).to_numpy(float), 0)
    return found.sort_index()


def in_last_year(days: pd.DataFrame, dates: Dates) -> tuple[Floats, Floats]:
    """The count in the 250 days up to each date, and how many of them are for want of a forecast or a P&L.

    As in the Basel zone, an unknown day counts, and so does the P&L that gives the greater count.
    """
    ends = np.searchsorted(days.index.to_numpy("datetime64[D]"), dates, side="right")
    starts = np.maximum(ends - BUSINESS_YEAR, 0)

    def counted(flags: pd.DataFrame) -> Floats:
        running = np.pad(flags.to_numpy(float).cumsum(axis=0), ((1, 0), (0, 0)))
        return running[ends] - running[starts]

    counts, unknown = counted(days.fillna(1)), counted(days.isna())
    greater = np.arange(len(dates)), counts.argmax(axis=1)
    return counts[greater], unknown[greater]
