"""What a fund's filings ask about its limits, over a period."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.overshootings import one_day_ledger, overshootings
from tailwatch.analysis.tested_ledger import due_dates
from tailwatch.config import Settings
from tailwatch.prices.panel import Dates
from tailwatch.storage.queries import coverage, limits, runs
from tailwatch.storage.queries.ledger import Scope
from tailwatch.storage.views import Views


@dataclass(frozen=True)
class LimitFiling:
    """One limit over the `days` on which a forecast was due, from the `first` to the `last`.

    `lowest` to `median` are the VaR or ES as a share of NAV, and a `use` is value / ceiling. Each is taken
    over the days that have it. The overshootings are those seen, on the days `backtested`.
    """

    portfolio: str
    name: str
    measure: str
    level: float
    horizon: int
    first: date
    last: date
    days: int
    unchecked: int
    lowest: float
    highest: float
    mean: float
    median: float
    median_ratio: float
    lowest_use: float
    highest_use: float
    mean_use: float
    breaches: int
    days_breached: int
    longest_breach: int
    days_reportable: int
    backtested: int
    overshootings: int | None
    actual_overshootings: int | None


def filings(
    views: Views, settings: Settings, name: str, first: date | None, last: date | None
) -> list[LimitFiling]:
    """One for each stored limit of a portfolio. An open end of the period is that of the stored checks."""
    checks = limits.between(views, name, first or date.min, last or date.max)
    if checks.empty:
        return []
    if tested := coverage.last_runs(views).get(name):
        settings = runs.settings_of(views, tested.run_id)
    # The loss on the day of a sale is the last, and has no check.
    sold = tested.flat_since if tested else None
    start, end = (
        np.datetime64(day, "D")
        for day in (first or checks["as_of"].min(), last or sold or checks["as_of"].max())
    )
    due = due_dates(views, Scope.of(settings, name))
    days = overshootings(one_day_ledger(views, settings, [name]), due)
    losses = days.index.to_numpy("datetime64[D]")
    owed, days = due[(due >= start) & (due <= end)], days[(losses >= start) & (losses <= end)]
    return [_filing(rows, owed, days) for _, rows in checks.groupby("name")]


def _filing(checks: pd.DataFrame, owed: Dates, days: pd.DataFrame) -> LimitFiling:
    dates = np.union1d(owed, checks["as_of"].to_numpy("datetime64[D]"))
    share = (checks["risk"] / checks["nav"].where(checks["nav"] > 0)).dropna()
    use, breached = checks["value"] / checks["ceiling"], checks[checks["breached"].eq(True)]
    seen = {kind: int(own.sum()) for kind, own in days.items() if own.count()}
    return LimitFiling(
        **checks[["portfolio", "name", "measure", "level", "horizon"]].to_dict("records")[-1],
        first=dates[0].item(),
        last=dates[-1].item(),
        days=len(dates),
        unchecked=len(dates) - int(checks["breached"].count()),
        lowest=share.min(),
        highest=share.max(),
        mean=share.mean(),
        median=share.median(),
        median_ratio=checks["ratio"].dropna().median(),
        lowest_use=use.min(),
        highest_use=use.max(),
        mean_use=use.mean(),
        breaches=checks["breached_since"].nunique(),
        days_breached=len(breached),
        longest_breach=int(checks["days_in_breach"].max()),
        days_reportable=int(checks["reportable"].sum()),
        backtested=int(days["hypothetical"].count()),
        overshootings=seen.get("hypothetical"),
        actual_overshootings=seen.get("actual"),
    )
