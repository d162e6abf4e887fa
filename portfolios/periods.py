"""The dates on which a portfolio should have a forecast, and what it holds on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from tailwatch.config import InputError, Settings
from tailwatch.config.errors import unknown
from tailwatch.config.portfolios import Portfolio
from tailwatch.portfolios.holdings import Exposures, Holding
from tailwatch.portfolios.market import Doubts, Market
from tailwatch.portfolios.valuations import unit_exposures
from tailwatch.prices.panel import Dates, Panel
from tailwatch.risk.numerics.arrays import Flags, Floats

Days = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class HoldingPeriod:
    """The due dates on which the same assets are held, and the same `doubts` are set aside.

    `days` are their rows in the panel. `closes` has the value of a unit of each linear asset, on every row.
    """

    holding: Holding
    doubts: Doubts
    panel: Panel
    closes: Floats
    days: Days

    @property
    def dates(self) -> Dates:
        return self.panel.dates[self.days]

    def only(self, kept: Flags) -> "HoldingPeriod":
        return replace(self, days=self.days[kept])

    def held(self, days: Days) -> Exposures:
        """What is held at some rows of the panel."""
        return self.holding.on(self.panel.dates[days], self.unit_exposures(days))

    def unit_exposures(self, days: Days) -> Floats:
        """The money in a unit of each asset at some rows of the panel."""
        return unit_exposures(self.panel, self.closes, days.tolist())


def holding_periods(
    settings: Settings, name: str, holdings: list[Holding], market: Market
) -> list[HoldingPeriod]:
    """A portfolio's periods, in order. Raises `InputError` if it can have no forecast at all."""
    portfolio = settings.portfolio(name)
    if not holdings:
        raise InputError(
            f"{portfolio.source.origin if portfolio.source else 'it'} holds nothing that is at risk"
        )
    needed = {series for holding in holdings for series in holding.universe.series}
    if unpriced := sorted(needed - market.history.keys()):
        lines = [unknown("asset", asset, market.history) for asset in unpriced]
        if portfolio.source:
            lines.append(
                "Add their prices, map them to other names with names, or leave them out with ignore"
            )
        raise InputError("\n".join(lines))
    held = {asset for each in holdings for asset in (*each.universe.assets, *each.statements[0].unpriced)}
    held |= {series for each in holdings for series in each.universe.drivers}
    ordered = [asset for model in portfolio.models for asset in settings.spec(model).order or ()]
    if strangers := sorted({*portfolio.asset_margins, *ordered} - held):
        raise InputError(
            f"its settings name an asset that it never holds: {unknown('asset', strangers[0], held)}"
        )

    periods: list[HoldingPeriod] = []
    for holding in holdings:
        panel = market.panel(holding.universe)
        due = (panel.dates >= holding.start) & (panel.dates < holding.end)
        if portfolio.start:
            due &= panel.dates >= np.datetime64(portfolio.start)
        elif not periods:
            due[: portfolio.window] = False
        # An exchange rate may begin later than its asset.
        due &= np.isfinite(panel.quotes[:, : len(holding.universe.valuing)]).all(axis=1)
        periods += _by_doubts(holding, market, np.flatnonzero(due))
    if not periods or periods[0].days[0] < portfolio.window:
        panel = periods[0].panel if periods else panel
        raise InputError(_no_first_date(portfolio, panel, market, starts_early=bool(periods)))
    return periods


def _by_doubts(holding: Holding, market: Market, days: Days) -> Iterator[HoldingPeriod]:
    """Split the days where a doubt became known, since no forecast may rest on a later close."""
    universe, dates = holding.universe, market.panel(holding.universe).dates
    known = sorted({finding.known for finding in market.set_aside(universe, date.max) if finding.known})
    for own in np.split(days, np.searchsorted(dates[days], np.array(known, "datetime64[D]"))):
        if len(own):
            doubts = market.set_aside(universe, dates[own[0]].item())
            yield HoldingPeriod(
                holding, doubts, market.panel(universe, doubts), market.closes(universe, doubts), own
            )


def _no_first_date(portfolio: Portfolio, panel: Panel, market: Market, starts_early: bool) -> str:
    window, returns = portfolio.window, max(len(panel.dates) - 1, 0)
    if returns < window:
        # On their own calendars the oldest series sets the length of the history, and else the youngest.
        own = panel.universe.holidays == "own"
        begins, series = (min if own else max)(
            (market.history[name].dates[0], name) for name in panel.universe.priced
        )
        remedy = (
            "add earlier prices, lower window or give an asset a proxy"
            if own
            else "add earlier prices or lower window"
        )
        return (
            f"too little history: window = {window} needs {window} returns and there are {returns} "
            f"({series} begins on {begins}); {remedy}"
        )
    if starts_early:
        return (
            f"too little history for start = {portfolio.start}: the first date with a full window of "
            f"{window} returns is {panel.dates[window]}; start then, or lower window"
        )
    return f"nothing is held from its start up to the last close, on {panel.dates[-1]}"
