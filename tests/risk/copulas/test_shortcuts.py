"""The quick ways to scores and likelihoods, each against the plain way."""

import math

import numpy as np
import pytest
from scipy import special, stats

from tailwatch.risk.copulas import elliptical, family
from tailwatch.risk.copulas.correlation import MIN_EIGENVALUE, conditioned, distinct_columns, targeted, twins
from tailwatch.risk.copulas.draws import facing
from tailwatch.risk.copulas.polynomials import log_polynomial
from tailwatch.risk.points import mirrored_points, sobol_points
from tests.risk.copulas.cases import equicorrelation, fit, t_uniforms

ARCHIMEDEAN = ("clayton", "gumbel", "frank", "survival-clayton")
COPULAS = [
    *(family(name)(theta, 30) for name in ARCHIMEDEAN for theta in (*family(name).limits, 2.0)),
    family("frank")(-3.0, 2),
    *(family("t")(equicorrelation(4, 0.4), df) for df in (2.1, 7.0, 200.0)),
    family("gaussian")(equicorrelation(4, 0.4)),
]


@pytest.mark.parametrize("copula", COPULAS)
def test_normal_scores_are_those_of_the_sample(copula):
    points = sobol_points(1024, copula.size, 0)
    np.testing.assert_allclose(copula.normal_scores(points), special.ndtri(copula.sample(points)), atol=1e-8)


@pytest.mark.parametrize("df", [5.0, math.inf])
@pytest.mark.parametrize(
    ("made", "draws"), [(sobol_points, 1024), (mirrored_points, 1024), (mirrored_points, 1025)]
)
def test_a_triangular_product_draws_what_the_full_factor_does(df, made, draws):
    size = elliptical.MANY_ASSETS + 7
    lower = np.linalg.cholesky(targeted(np.random.default_rng(0).normal(0.5, 1, (200, size))))
    points = made(draws, size, 0)
    plain = elliptical.draw(facing(lower), df, points)
    np.testing.assert_allclose(
        elliptical.draw_facing(lower, df, points), plain, atol=1e-5 if points.mirrored else 1e-11
    )


@pytest.mark.parametrize("name", ["gaussian", "t"])
def test_the_likelihood_of_many_assets_is_scipys(name):
    u = t_uniforms(201, equicorrelation(elliptical.MANY_ASSETS + 7, 0.3))
    copula = fit(u, name)
    margin = stats.t(copula.df)
    joint = stats.multivariate_t(shape=copula.correlation, df=copula.df)
    x = margin.ppf(u)
    assert copula.loglik == pytest.approx(joint.logpdf(x).sum() - margin.logpdf(x).sum(), rel=1e-9)


def test_the_terms_left_out_of_a_long_polynomial_add_nothing():
    # The binomial theorem gives the sum, and its coefficients are log-concave.
    k, log_x = np.arange(2001), np.linspace(-30, 30, 101)
    logs = special.gammaln(2001) - special.gammaln(k + 1) - special.gammaln(2001 - k)
    np.testing.assert_allclose(log_polynomial(logs, log_x), 2000 * np.logaddexp(0, log_x), atol=1e-9)


@pytest.mark.parametrize("twin", [False, True])
def test_a_shrunk_matrix_that_is_not_tested_is_positive_definite_all_the_same(twin):
    scores = np.random.default_rng(0).normal(0.5, 1, (30, 40))
    if twin:
        scores[:, 1] = scores[:, 0]
    correlation, status = conditioned(targeted(scores), 30, semidefinite=True)
    assert status == conditioned(targeted(scores), 30)[1] == ("repaired,shrunk" if twin else "shrunk")
    assert np.linalg.eigvalsh(correlation)[0] > MIN_EIGENVALUE / 2


@pytest.mark.parametrize("noise", [0.0, 0.012, 0.016, 1.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_twins_are_found_from_scores_as_from_their_correlations(noise, sign):
    scores = np.random.default_rng(0).normal(size=(400, 6))
    scores[:, 4] = sign * 3 * (scores[:, 1] + noise * scores[:, 4])
    expected = [0, 1, 2, 3, 5] if noise < 0.014 else list(range(6))
    assert distinct_columns(scores).tolist() == twins(targeted(scores))[0].tolist() == expected
