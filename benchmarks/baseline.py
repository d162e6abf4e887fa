"""The loop that a careful quant writes with arch and SciPy, against which the engine is timed.

Each date refits AR(1)-GJR-skew-t margins from the parameters of the day before, fits five copulas, and reads
VaR and ES off 5,000 pseudo-random draws. Everything is vectorised, the margins serve all five copulas,
and correlations come from moments, which is cheaper than the engine's maximum likelihood.
It shares no code with the engine.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from numpy.polynomial.polynomial import polyval
from scipy import optimize, special, stats

WINDOW = 870
DRAWS = 5000
UNITS = 0.2
LEVELS = (0.90, 0.95, 0.99)
COPULAS = ("gaussian", "t", "clayton", "gumbel", "frank")
EDGE = 1e-10

Array = np.ndarray


@dataclass(frozen=True)
class Fit:
    """One date's margins, as arch's results, and the parameters of its copulas."""

    margins: list[Any]
    means: Array
    volatilities: Array
    copulas: dict[str, tuple[Any, ...]]


def run(prices: pd.DataFrame, first: str, last: str, seed: int = 0) -> pd.DataFrame:
    """Forecast 0.2 units of each column for the as_of dates from `first` to `last`.

    Returns the columns as_of, model, level, var and es.
    """
    returns, random = np.log(prices).diff(), np.random.default_rng(seed)
    rows, fitted = [], None
    for as_of in prices.loc[first:last].index:
        fitted = fit(returns.loc[:as_of].to_numpy()[-WINDOW:], fitted)
        for model in COPULAS:
            figures = forecast(fitted, model, UNITS * prices.loc[as_of].to_numpy(), random)
            rows += [(as_of, model, level, *pair) for level, pair in zip(LEVELS, figures, strict=True)]
    return pd.DataFrame(rows, columns=["as_of", "model", "level", "var", "es"])


def fit(window: Array, previous: Fit | None) -> Fit:
    """Fit the margins, then each copula to their probabilities."""
    margins, ahead, uniforms = [], [], []
    for asset, returns in enumerate(100 * window.T):
        model = arch_model(returns, mean="AR", lags=1, p=1, o=1, q=1, dist="skewt", rescale=False)
        start = previous.margins[asset].params.to_numpy() if previous else None
        with warnings.catch_warnings(action="ignore"):
            result = model.fit(starting_values=start, disp="off", show_warning=False)
        tomorrow = result.forecast(horizon=1, reindex=False)
        margins.append(result)
        ahead.append((tomorrow.mean.iloc[-1, 0], np.sqrt(tomorrow.variance.iloc[-1, 0])))
        uniforms.append(model.distribution.cdf(result.std_resid[1:], result.params.to_numpy()[-2:]))
    u = np.clip(np.column_stack(uniforms), EDGE, 1 - EDGE)
    copulas = {
        "gaussian": (np.corrcoef(stats.norm.ppf(u).T),),
        "t": fit_t(u),
        "clayton": (_maximise(lambda theta: clayton_loglik(u, theta), 1e-3, 10),),
        "gumbel": (_maximise(lambda theta: gumbel_loglik(u, theta), 1.001, 10),),
        "frank": (_maximise(lambda theta: frank_loglik(u, theta), 1e-3, 20),),
    }
    means, volatilities = np.array(ahead).T / 100
    return Fit(margins, means, volatilities, copulas)


def forecast(
    fitted: Fit, model: str, exposures: Array, random: np.random.Generator
) -> list[tuple[float, float]]:
    """VaR and ES at each level."""
    u = np.clip(SAMPLERS[model](random, len(exposures), *fitted.copulas[model]), EDGE, 1 - EDGE)
    shocks = [
        margin.model.distribution.ppf(column, margin.params.to_numpy()[-2:])
        for margin, column in zip(fitted.margins, u.T, strict=True)
    ]
    losses = -np.expm1(fitted.means + fitted.volatilities * np.column_stack(shocks)) @ exposures
    return [(var, losses[losses >= var].mean()) for var in np.quantile(losses, LEVELS)]


def fit_t(u: Array) -> tuple[Array, float]:
    """The correlation from Kendall's tau, then the degrees of freedom by maximum likelihood."""
    correlation = np.eye(u.shape[1])
    for i, j in zip(*np.triu_indices(u.shape[1], 1), strict=True):
        correlation[i, j] = correlation[j, i] = np.sin(np.pi / 2 * stats.kendalltau(u[:, i], u[:, j])[0])

    def loglik(log_df: float) -> float:
        df = np.exp(log_df)
        x = special.stdtrit(df, u)
        return stats.multivariate_t(shape=correlation, df=df).logpdf(x).sum() - stats.t.logpdf(x, df).sum()

    return correlation, np.exp(_maximise(loglik, np.log(2.1), np.log(100), tolerance=1e-2))


def clayton_loglik(u: Array, theta: float) -> float:
    d = u.shape[1]
    rows = -(1 + theta) * np.log(u).sum(axis=1) - (d + 1 / theta) * np.log((u**-theta).sum(axis=1) - d + 1)
    return (np.log1p(theta * np.arange(d)).sum() + rows).sum()


def gumbel_loglik(u: Array, theta: float) -> float:
    # With x = t**(1/theta), the generator's k-th derivative is +-exp(-x) * P_k(x) / t**k.
    d = u.shape[1]
    powers, terms = np.arange(d + 1), np.eye(d + 1)[0]
    for k in range(d):
        terms = (k - powers / theta) * terms + np.r_[0, terms[:-1]] / theta
    logs = -np.log(u)
    t = (logs**theta).sum(axis=1)
    inner = (np.log(theta) + (theta - 1) * np.log(logs) + logs).sum(axis=1)
    return (np.log(polyval(t ** (1 / theta), terms)) - t ** (1 / theta) - d * np.log(t) + inner).sum()


def frank_loglik(u: Array, theta: float) -> float:
    # The generator's d-th derivative is a polylogarithm, a polynomial in w = z / (1 - z).
    d = u.shape[1]
    powers, terms = np.arange(d + 1), np.eye(d + 1)[1]
    for _ in range(d - 1):
        terms = powers * terms + np.r_[0, (powers * terms)[:-1]]
    z = (-np.expm1(-theta * u)).prod(axis=1) / (-np.expm1(-theta)) ** (d - 1)
    return (
        np.log(polyval(z / (1 - z), terms) / theta) + np.log(theta / np.expm1(theta * u)).sum(axis=1)
    ).sum()


def _maximise(loglik: Callable[[float], float], low: float, high: float, tolerance: float = 1e-3) -> float:
    options = {"xatol": tolerance}
    return optimize.minimize_scalar(lambda x: -loglik(x), bounds=(low, high), options=options).x


def _gaussian(random: np.random.Generator, d: int, correlation: Array) -> Array:
    return special.ndtr(random.multivariate_normal(np.zeros(d), correlation, DRAWS, method="cholesky"))


def _t(random: np.random.Generator, d: int, correlation: Array, df: float) -> Array:
    normal = random.multivariate_normal(np.zeros(d), correlation, DRAWS, method="cholesky")
    return special.stdtr(df, normal / np.sqrt(random.chisquare(df, (DRAWS, 1)) / df))


def _clayton(random: np.random.Generator, d: int, theta: float) -> Array:
    return (1 + random.exponential(size=(DRAWS, d)) / random.gamma(1 / theta, size=(DRAWS, 1))) ** (
        -1 / theta
    )


def _gumbel(random: np.random.Generator, d: int, theta: float) -> Array:
    # Kanter's representation of a positive stable variable.
    a, angle, wait = 1 / theta, random.uniform(0, np.pi, (DRAWS, 1)), random.exponential(size=(DRAWS, 1))
    frailty = np.sin(a * angle) / np.sin(angle) ** theta * (np.sin((1 - a) * angle) / wait) ** (theta - 1)
    return np.exp(-((random.exponential(size=(DRAWS, d)) / frailty) ** a))


def _frank(random: np.random.Generator, d: int, theta: float) -> Array:
    frailty = random.logseries(-np.expm1(-theta), (DRAWS, 1))
    return -np.log1p(np.expm1(-theta) * np.exp(-random.exponential(size=(DRAWS, d)) / frailty)) / theta


SAMPLERS: dict[str, Callable[..., Array]] = dict(
    zip(COPULAS, (_gaussian, _t, _clayton, _gumbel, _frank), strict=True)
)
