"""Keep one backtest from mixing forecasts that took a series for different kinds."""

from datetime import date

import numpy as np

from tailwatch.config import InputError
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.storage.queries import prices
from tailwatch.storage.views import Views
from tailwatch.tasks.request import Request

# Both move by log changes, so a predictor may be given its right name without changing a forecast.
ALIKE = {"price", "volatility"}


def check_quotes(portfolios: PortfolioSet, request: Request, name: str, views: Views) -> None:
    """Refuse to leave any published date on another kind of a series than the settings give."""
    kinds, start = portfolios.market.quotes, portfolios.settings.portfolio(name).start
    if not kinds and not prices.ever_other_than_prices(views):
        return
    needed = {series for holding in portfolios.holdings(name) for series in holding.universe.series}
    for use in prices.quotes_behind(views, name, start or date.min):
        kind = kinds.get(use.asset, "price")
        restated = request.restates_all and request.covers(np.array([use.first, use.last], "M8[D]")).all()
        if use.asset in needed and kind != use.quotes and {kind, use.quotes} != ALIKE and not restated:
            raise InputError(
                f"{use.asset} is a {kind}, but the stored forecasts took it for a {use.quotes}. Undo the "
                "change of quotes, or recompute every date with: tailwatch backfill --restate --reason TEXT"
            )
