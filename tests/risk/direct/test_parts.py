"""The pieces of the direct model, each against a closed form or the parameters of a simulation."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import stats

from tailwatch.risk.direct.legs import Legs
from tailwatch.risk.direct.mean import SLOPE_SIZES, Ridge, drift_share, until_open
from tailwatch.risk.direct.measures import measure_along
from tailwatch.risk.direct.repeats import without_repeats
from tailwatch.risk.direct.shape import smooth_quantiles
from tailwatch.risk.direct.volatility import Term, fit_volatility, moving_average
from tailwatch.risk.measures import measure
from tailwatch.risk.models.forecasters import simple_returns


def test_a_real_slope_is_recovered_and_idle_ones_are_shrunk():
    random = np.random.default_rng(0)
    regressors, noise = random.normal(size=(5001, 30)), random.normal(size=(5000, 1))
    found, idle = (
        Ridge(regressors, pnl[:, 0], np.ones(5000)).slopes(pnl)
        for pnl in (noise + 0.4 * regressors[:-1, :1], noise)
    )
    assert found[0, 0] == pytest.approx(0.4, abs=0.04)
    assert np.linalg.norm(idle) < np.linalg.norm(np.linalg.lstsq(regressors[:-1], noise)[0]) / 2


@pytest.mark.parametrize(("dates", "size"), [(30, 2), (70, 50), (50, 70)])
def test_slopes_are_the_posterior_mean_with_fewer_or_more_regressors_than_dates(dates, size):
    random = np.random.default_rng(0)
    regressors, weights = random.normal(size=(dates + 1, size)), random.uniform(0.5, 2, dates)
    past = regressors[:-1]
    series = 0.3 * past[:, :1] + random.normal(size=(dates, 40))
    covariances = [np.diag(1 / weights) + prior**2 * past @ past.T for prior in SLOPE_SIZES]
    chances = np.array([stats.multivariate_normal(cov=each).pdf(series[:, 0]) for each in covariances])
    plain = sum(
        chance * prior**2 * past.T @ np.linalg.solve(each, series)
        for chance, prior, each in zip(chances / chances.sum(), SLOPE_SIZES, covariances, strict=True)
    )
    ridge = Ridge(regressors, series[:, 0], weights)
    np.testing.assert_allclose(ridge.slopes(series), plain, atol=1e-12)
    np.testing.assert_allclose(ridge.foretold(series), regressors @ plain, atol=1e-12)
    np.testing.assert_allclose(ridge.coming(series), regressors[-1] @ plain, atol=1e-12)


def test_what_is_foretold_of_a_shut_market_waits_for_its_close():
    due = until_open(np.array([[1.0], [2], [4], [8]]), np.array([[True], [True], [False], [False]]))
    assert due.ravel().tolist() == [0, 1, 0, 0, 14]


def test_interest_is_expected_to_go_on_and_a_rally_is_not():
    noise = np.tile([1.0, -1.0], 400)
    assert drift_share(1 + noise / 100) > 0.999
    assert drift_share(0.05 + noise) < 0.15


def test_the_slopes_of_log_volatility_are_recovered():
    random = np.random.default_rng(1)
    terms = random.normal(size=(2, 20_001))
    truth = 0.01 * np.exp(np.array([0.4, -0.2]) @ terms)
    sizes = truth[:-1] * np.abs(random.normal(size=20_000)) * np.sqrt(np.pi / 2)
    expected, slopes = fit_volatility(sizes, np.ones(20_000), [Term(each, 0, 0.1) for each in terms])
    np.testing.assert_allclose(slopes, [0.4, -0.2], atol=0.02)
    assert np.median(expected / truth) == pytest.approx(1, abs=0.04)


def test_a_moving_average_sees_only_earlier_dates_and_skips_those_without_weight():
    values, weights = np.r_[np.ones(60), 5, 9], np.r_[np.ones(60), 0, 1]
    assert moving_average(values, weights, 4.0)[-3:].tolist() == [1, 1, 3]


@pytest.mark.parametrize("law", [stats.norm(), stats.t(4), stats.skewnorm(-4)])
def test_smoothing_keeps_the_shape(law):
    middles = (np.arange(4000) + 0.5) / 4000
    found = smooth_quantiles(law.ppf(middles), np.ones(4000), 4000)
    np.testing.assert_allclose(found[[40, 100, 200]], law.ppf(middles[[40, 100, 200]]), rtol=0.04)


def test_the_variance_of_a_date_follows_the_markets_that_closed():
    returns, days = np.random.default_rng(2).normal(size=(300, 3)), np.ones((300, 3))
    days[100:104] = [[0, 1, 1], [1.7, 1, 0], [1.7, 1.7, 1.7], [0, 0, 0]]
    legs = Legs(returns * (days > 0), days, np.array([1.0, -2, 3]))
    covariance = legs.covariances([0, 1, 2], np.ones(3))
    np.testing.assert_allclose(legs.variances, covariance.diagonal())
    plain = np.array([covariance * np.minimum.outer(row, row) @ legs.exposures for row in days])
    np.testing.assert_allclose([legs.with_book(row) for row in days], plain, atol=1e-12)
    np.testing.assert_allclose(legs.variance_ratios(), plain @ legs.exposures / legs.variance, atol=1e-12)


@pytest.mark.parametrize("assets", [1, 20])
def test_measures_along_one_surprise_are_those_of_the_whole_scenarios(assets):
    random, levels = np.random.default_rng(3), (0.95, 0.99)
    surprises, means = 0.1 * random.standard_t(3, 2048), random.normal(0, 0.01, assets)
    betas, exposures = random.normal(size=(2, assets))
    found = measure_along(surprises, means, betas, exposures, levels, drawn=True)
    plain = measure(simple_returns(means + np.outer(surprises, betas)), exposures, levels)
    if assets > 1:
        plain = replace(plain, standalone_var=plain.var_contribution, standalone_es=plain.es_contribution)
    for ours, theirs in zip(astuple(found), astuple(plain), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_repeated_closes_are_a_closure_and_the_next_return_spans_it():
    returns = np.r_[np.full(30, 0.01), 0, 0.01, 0, 0, 0.03][:, None]
    scaled, days = without_repeats(returns, np.ones_like(returns))
    assert days[-5:, 0].tolist() == pytest.approx([1, 1, 0, 0, 2.4])
    np.testing.assert_allclose(scaled * np.sqrt(days), returns)


def test_repeats_are_spanned_across_a_gap_and_never_by_another_series():
    returns, days = np.full((30, 3), 0.01), np.ones((30, 3))
    returns[-2:, [0, 2]] = returns[10:15, 1] = days[12, 1] = 0
    expected = (returns != 0) * 1.0
    expected[15, 1] = 3.8
    np.testing.assert_allclose(without_repeats(returns, days)[1], expected)
