"""Hold each due date's published forecast against a limit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis import limit_use
from tailwatch.analysis.nav import MOST_AGE, Navs
from tailwatch.analysis.overshootings import in_last_year, overshootings
from tailwatch.config import Settings
from tailwatch.config.limits import RULES, RiskLimit
from tailwatch.portfolios.rule_history import on_every_day
from tailwatch.prices.panel import Dates
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.record import OK, joined


@dataclass(frozen=True)
class LimitInputs:
    """The rows of `limits.risks` and of `one_day_ledger`, and the dates on which each portfolio was due."""

    settings: Settings
    risks: pd.DataFrame
    ledger: pd.DataFrame
    navs: Navs
    due: Mapping[str, Dates]


def check_limit(inputs: LimitInputs, name: str, limit: RiskLimit, dates: Dates, sold: Dates) -> pd.DataFrame:
    """A row of `limit_checks` for each date. `sold` are the dates from which nothing was held for a time.

    value = risk, or risk / NAV. Against a reference, ceiling = allowed * its risk / its NAV.
    """
    settings, forecasts = inputs.settings, _forecasts(inputs, name, limit, dates)
    risk, nav = forecasts[limit.measure].to_numpy(float), inputs.navs.on(name, dates)
    model = settings.headline(name)
    flags = {
        limit_use.NO_FORECAST: np.isnan(risk),
        limit_use.EARLIER_SETTINGS: ~np.isnan(risk)
        & (forecasts["fingerprint"] != settings.fingerprint(name, model)).to_numpy(bool),
    }
    value, ceiling, ratio = risk, np.full(len(dates), limit.allowed), np.full(len(dates), np.nan)
    if not limit.in_money:
        value = _share(risk, nav.amounts)
        flags[limit_use.NO_NAV] = np.isnan(nav.amounts) & ~np.isnan(risk)
        flags[limit_use.NAV_NOT_POSITIVE] = nav.amounts <= 0
        flags[limit_use.NAV_CARRIED] = nav.carried
    if limit.reference:
        share, carried = _reference_share(inputs, limit.reference, limit, dates)
        ceiling, ratio = limit.allowed * share, value / share
        flags[limit_use.NO_REFERENCE] = np.isnan(share)
        flags[limit_use.REFERENCE_CARRIED] = carried & ~np.isnan(share)
    statuses = [
        joined(own, *(flag for flag, raised in flags.items() if raised[row]))
        for row, own in enumerate(forecasts["status"].fillna(OK))
    ]
    over, within = value > ceiling, value <= ceiling
    since = breach_starts(dates, over, within, sold)
    figures = {"value": value, "ceiling": ceiling, "risk": risk, "nav": nav.amounts, "ratio": ratio}
    return pd.DataFrame(
        {
            "portfolio": name,
            "as_of": dates,
            "name": limit.label,
            **figures,
            "breached": np.where(over | within, over.astype(object), np.array(None)),
            "days_in_breach": _days_since(dates, since, np.ones(len(dates), bool)),
            "breached_since": since,
            "status": statuses,
            **_under_rule(inputs, name, limit, dates, since),
            **limit.model_dump(include={"rule", "level", "reference"}),
            "model": model,
            "measure": limit.measure,
            "horizon": limit.days,
            "unit": "money" if limit.in_money else "nav",
            "fingerprint": limit_use.fingerprint(settings, name, limit),
            "present": True,
        }
    )


def breach_starts(dates: Dates, over: Flags, within: Flags, sold: Dates) -> Dates:
    """For each date, the first of the breach that it is in, or NaT.

    Only a pass or a sale ends a breach. A day that is neither over nor within prolongs one, and starts none.
    """
    spell = np.cumsum(within) + np.searchsorted(sold, dates, side="right")
    breached = pd.Series(dates).where(over)
    return breached.groupby(spell).cummin().groupby(spell).ffill().to_numpy("datetime64[D]")


def _days_since(dates: Dates, since: Dates, counts: Flags) -> np.ndarray:
    """How many of the dates that count lie from `since` to each date, both included."""
    running = np.append(0, np.cumsum(counts))
    return np.where(np.isnat(since), 0, running[1:] - running[np.searchsorted(dates, since)])


def _under_rule(
    inputs: LimitInputs, name: str, limit: RiskLimit, dates: Dates, since: Dates
) -> dict[str, Any]:
    if not limit.rule:
        return {"reportable": False, "overshootings": np.nan, "missing": np.nan}
    days = overshootings(inputs.ledger[inputs.ledger["portfolio"] == name], inputs.due[name])
    rule, (count, missing) = RULES[limit.rule], in_last_year(days, dates)
    business = np.is_busday(dates) | (not on_every_day(dates))
    lasting = _days_since(dates, since, business) > rule.most_days
    return {
        "reportable": lasting | (count > rule.most_overshootings),
        "overshootings": count,
        "missing": missing,
    }


def _forecasts(inputs: LimitInputs, name: str, limit: RiskLimit, dates: Dates) -> pd.DataFrame:
    rows = inputs.risks
    own = (rows["portfolio"] == name) & (rows["horizon"] == limit.days) & (rows["level"] == limit.level)
    return rows[own].set_index("as_of").reindex(pd.DatetimeIndex(dates))


def _share(risk: Floats, nav: Floats) -> Floats:
    return risk / np.where(nav > 0, nav, np.nan)


def _reference_share(inputs: LimitInputs, name: str, limit: RiskLimit, dates: Dates) -> tuple[Floats, Flags]:
    """The reference's risk as a share of its NAV, and whether that is of an earlier date.

    Its last figure stands on a holiday of its own, which is told from a late close by its next date.
    """
    due = inputs.due[name]
    if not len(due):
        return np.full(len(dates), np.nan), np.zeros(len(dates), bool)
    used = due[np.maximum(np.searchsorted(due, dates, side="right") - 1, 0)]
    stands = (used <= dates) & (dates - used <= MOST_AGE) & (dates <= due[-1])
    nav = inputs.navs.on(name, used)
    share = _share(_forecasts(inputs, name, limit, used)[limit.measure].to_numpy(float), nav.amounts)
    return np.where(stands & (share > 0), share, np.nan), (used < dates) | nav.carried
