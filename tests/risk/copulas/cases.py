"""Data and fitted examples that the copula tests share."""

from dataclasses import asdict
from functools import cache

import numpy as np
from scipy import special

from tailwatch.config.catalogue import FAMILIES
from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas import family, fit_copula
from tailwatch.risk.copulas.ranks import pseudo_observations
from tailwatch.risk.points import EXTRA_DIMENSIONS, Points

CORRELATION = np.array([[1.0, 0.6, 0.3], [0.6, 1.0, 0.45], [0.3, 0.45, 1.0]])

# The Student pair is left out of most vine tests only because the library takes long to fit it.
QUICK_PAIRS = {"families": ("indep", "gaussian", "clayton", "gumbel", "frank")}

SPECS = {
    **{name: ModelSpec(copula=name, **QUICK_PAIRS if "vine" in name else {}) for name in FAMILIES},
    "skewt each": ModelSpec(copula="skewt", skew="each"),
    "mv-normal dcc": ModelSpec(copula="mv-normal", dcc=True),
    "mv-t dcc": ModelSpec(copula="mv-t", dcc=True),
    "mv-skewt dcc each": ModelSpec(copula="mv-skewt", dcc=True, skew="each"),
}


def names(size):
    return [f"A{j}" for j in range(size)]


def fit(data, copula, previous=None, **options):
    spec = ModelSpec(copula=copula, **options) if options or copula not in SPECS else SPECS[copula]
    return fit_copula(data, spec, names(data.shape[1]), previous)


def random_points(draws, size, seed):
    return Points(np.asfortranarray(np.random.default_rng(seed).random((draws, size + EXTRA_DIMENSIONS))))


def equicorrelation(size, rho):
    return np.full((size, size), rho) + (1 - rho) * np.eye(size)


def t_uniforms(days, correlation, df=6.0, seed=0):
    """Draws from a t copula, made without the code under test."""
    random = np.random.default_rng(seed)
    normals = random.standard_normal((days, len(correlation))) @ np.linalg.cholesky(correlation).T
    return special.stdtr(df, normals / np.sqrt(random.chisquare(df, (days, 1)) / df))


def as_data(case, u):
    """What the case's family is fitted to: the probabilities, or normal shocks that have them."""
    return special.ndtri(u.clip(1e-16, 1 - 1e-16)) if family(SPECS[case].copula).on_shocks else u


@cache
def window(case):
    """Three assets with fat tails, a lean toward joint falls and a correlation that comes and goes."""
    random, days = np.random.default_rng(1), 1000
    loading = (0.7 + 0.22 * np.sin(np.arange(days) / 30))[:, None] * [1.0, 0.75, 0.9]
    normals = loading * random.standard_normal((days, 1))
    normals += np.sqrt(1 - loading**2) * random.standard_normal((days, 3))
    mixing = 9 / random.chisquare(9, (days, 1))
    x = np.sqrt(mixing) * normals - 0.35 * mixing
    return (x - x.mean(0)) / x.std(0) if family(SPECS[case].copula).on_shocks else pseudo_observations(x)


@cache
def example(case):
    return fit(window(case), case)


def assert_same_record(left, right):
    np.testing.assert_equal(asdict(left), asdict(right))
