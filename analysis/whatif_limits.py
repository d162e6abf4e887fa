"""How much of each limit some holdings would use, by the very check that a run makes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.analysis.limit_checks import LimitInputs, check_limit
from tailwatch.analysis.limit_use import why_unchecked
from tailwatch.analysis.nav import Navs, with_parts
from tailwatch.analysis.whatif import TrialForecast
from tailwatch.portfolios.published import NO_DATES
from tailwatch.portfolios.valuations import unit_figures
from tailwatch.storage.queries import limits
from tailwatch.storage.tables import NAVS


class TrialCheck(NamedTuple):
    """`value` and `ceiling` are money or shares of NAV. They are NaN where `unchecked` gives a cause."""

    value: float
    ceiling: float
    unchecked: str

    @property
    def used(self) -> float:
        return self.value / self.ceiling

    @property
    def breached(self) -> bool | None:
        return None if self.unchecked else self.value > self.ceiling


class TrialLimits:
    """A portfolio's limits on one date, with the stored NAVs and forecasts of any references."""

    def __init__(self, portfolio: DatedPortfolio) -> None:
        settings, views, self._portfolio = portfolio.settings, portfolio.views, portfolio
        series = {
            (limit.reference, settings.headline(limit.reference), limit.days, limit.level)
            for limit in portfolio.held.all_limits
            if limit.reference
        }
        measured = {portfolio.name, *(key[0] for key in series)}
        needed = sorted({part for name in measured for part in with_parts(settings, name)})
        self._references = [limits.risks(views, series)] if series else []
        self._values, self._filed = limits.values(views, needed), limits.navs(views, NAVS.rows([]))
        self._in_weights = set(filter(portfolio.portfolios.reads_weights, needed))
        self._due = {name: self._dates(name) for name in measured}

    def check(
        self, held: DatedPortfolio | None, forecasts: Mapping[int, TrialForecast]
    ) -> dict[str, TrialCheck]:
        """By each limit's name, for some holdings and their headline forecasts by horizon."""
        portfolio, found = self._portfolio, {}
        settings, name, dates = portfolio.settings, portfolio.name, portfolio.dates[-1:]
        shared = {"portfolio": name, "as_of": dates[0], "level": portfolio.held.levels}
        shared["fingerprint"] = settings.fingerprint(name, settings.headline(name))
        own = [
            pd.DataFrame(shared | {"horizon": days, "var": each.var, "es": each.es, "status": each.status})
            for days, each in forecasts.items()
        ]
        navs = Navs(settings, self._values_with(held), self._filed, self._in_weights)
        inputs = LimitInputs(settings, pd.concat([*own, *self._references]), pd.DataFrame(), navs, self._due)
        for limit in portfolio.held.all_limits:
            # What a rule counts of past days is the same after a trade.
            ceiling_only = limit.model_copy(update={"rule": None, "horizon": limit.days})
            row = check_limit(inputs, name, ceiling_only, dates, NO_DATES).iloc[0]
            found[limit.label] = TrialCheck(
                float(row["value"]), float(row["ceiling"]), why_unchecked(row["status"])
            )
        return found

    def _dates(self, name: str) -> np.ndarray:
        return self._values["as_of"][self._values["portfolio"] == name].to_numpy("datetime64[D]")

    def _values_with(self, held: DatedPortfolio | None) -> pd.DataFrame:
        """The published values, with the market value of these holdings in the last that counts."""
        values = self._values.copy()
        counts = (values["portfolio"] == self._portfolio.name) & (
            values["as_of"] <= self._portfolio.dates[-1]
        )
        # With nothing at risk, every limit is unused whatever the NAV.
        if held:
            values.loc[values.index[counts][-1:], "value"] = _market_value(held)
        return values


def _market_value(held: DatedPortfolio) -> float:
    """A future has none, and an option far less than its exposure."""
    period = held.period
    if not period.panel.universe.instruments:
        return float(held.exposures.sum())
    values = unit_figures(period.panel, period.closes, [held.day])["value"]
    return float((held.exposures * values / period.unit_exposures(np.array([held.day]))).sum())
