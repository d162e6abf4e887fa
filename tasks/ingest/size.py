"""Whether a portfolio is small enough for its forecasts to fit in memory."""

from tailwatch.config import InputError
from tailwatch.config.precision import too_large
from tailwatch.portfolios.portfolio_set import PortfolioSet

DRAW_NOTHING = ("historical", "variance-covariance")


def check_size(portfolios: PortfolioSet, name: str, has_forecasts: bool) -> None:
    """Raise `InputError` if it is not. A backtest that is running under plain numerics may go on."""
    settings, portfolio = portfolios.settings, portfolios.settings.portfolio(name)
    plain = portfolio.numerics == "plain"
    if plain and has_forecasts:
        return
    specs = [settings.spec(model) for model in settings.fitted_models(name)]
    factors = max((len(holding.universe.factors) for holding in portfolios.holdings(name)), default=0)
    draws = portfolio.draws if any(spec.method not in DRAW_NOTHING for spec in specs) else 0
    fresh = plain or any(spec.dcc or str(spec.copula).startswith("dcc-") for spec in specs)
    if problem := too_large(factors, draws, portfolio.horizons[-1], fresh):
        raise InputError(problem)
