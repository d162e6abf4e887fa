"""The next day's loss distribution, given a shock to one asset."""

from dataclasses import dataclass

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.config import InputError
from tailwatch.config.errors import unknown
from tailwatch.portfolios.engine_input import daily_returns
from tailwatch.risk.block import Risk
from tailwatch.risk.floor import floored
from tailwatch.risk.hedges import contradicting_pnl
from tailwatch.risk.measures import measure
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.scenarios import scenarios, stressed_scenarios


@dataclass(frozen=True)
class StressResult:
    """The risk with and without the shock, and each asset's mean simple return and mean P&L given it.

    `historical_pnl` is given only where the book is hedged and the window's returns contradict the model.
    """

    shocked: Risk
    usual: Risk
    mean_returns: Floats
    mean_pnl: Floats
    historical_pnl: float | None


def stress(portfolio: DatedPortfolio, model: str, asset: str, shock: float) -> StressResult:
    if asset not in portfolio.assets:
        raise InputError(unknown("asset", asset, portfolio.assets))
    block, applied = portfolio.block([model]), portfolio.model(model)
    exposures, levels = portfolio.exposures, portfolio.held.levels
    column = portfolio.assets.index(asset)
    returns = stressed_scenarios(block, applied, column, shock)
    means = returns.mean(axis=0)
    usual = floored(measure(scenarios(block, applied), exposures, levels))
    window = daily_returns(portfolio.period.panel, portfolio.day)[-portfolio.held.window :]
    doubt = contradicting_pnl(window, exposures, column, shock, float(means @ exposures))
    return StressResult(measure(returns, exposures, levels), usual, means, means * exposures, doubt)
