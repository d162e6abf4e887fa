"""The weights of a portfolio's assets that have the least CVaR (ES), beside those that it holds."""

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.config.errors import InputError, listed
from tailwatch.risk.measures import measure
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.optimize import Optimum, frontier, minimum_cvar
from tailwatch.risk.scenarios import scenarios


def optimize(
    portfolio: DatedPortfolio,
    model: str,
    level: float,
    horizon: int,
    bounds: Floats,
    target: float | None,
    points: int | None,
) -> tuple[list[Optimum], Optimum | None]:
    """One optimum, or a frontier of so many `points`, within bounds shaped (assets, 2).

    The holdings are measured too, unless their net exposure is not above zero and so they have no weights.
    """
    terms = portfolio.period.panel.universe.terms
    if unfunded := [name for name, each in terms.items() if each.kind != "bond"]:
        raise InputError(
            f"weights are shares of the portfolio's value, which does not say how much is at risk in "
            f"{listed(unfunded)}; optimize a portfolio without them"
        )
    returns, (lower, upper) = scenarios(portfolio.block([model]), portfolio.model(model), horizon), bounds.T
    if points is None:
        optima = [minimum_cvar(returns, level, target, lower, upper)]
    else:
        optima = frontier(returns, level, points, lower, upper)
    if (net := portfolio.exposures.sum()) <= 0:
        return optima, None
    weights = portfolio.exposures / net
    risk = measure(returns, weights, [level])
    return optima, Optimum(weights, returns.mean(axis=0) @ weights, risk.var[0], risk.es[0])
