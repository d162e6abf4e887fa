"""The compiled EGARCH and APARCH against arch's."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from benchmarks.agreement import TOLERANCE, WINDOW
from tailwatch.config.errors import FitError
from tailwatch.config.margins import MarginSpec
from tailwatch.risk.margins import fit_margin
from tailwatch.risk.margins.kinked import Kinked
from tailwatch.risk.margins.peaks import SPIKY_POWER
from tailwatch.risk.margins.window import mean_slopes
from tests.risk.margins.series import gjr_returns, real_returns

RETURNS = gjr_returns(500)
every_model = pytest.mark.parametrize("volatility", ["egarch", "aparch"])
every_order = pytest.mark.parametrize(("p", "q"), [(1, 1), (2, 0), (2, 3)])
EGARCH, APARCH = MarginSpec(volatility="egarch"), MarginSpec(volatility="aparch")


@every_model
@every_order
def test_the_likelihood_is_archs_and_the_slopes_are_its_recursions(volatility, p, q):
    fitted = fit_margin(RETURNS, MarginSpec(ar=2, volatility=volatility, p=p, q=q, innovations="normal"))
    model, window = fitted.model, fitted.window
    assert isinstance(model, Kinked)
    x = np.array([0.02, 0.1, -0.05, *model.starts()[0]]) + 0.003
    theirs = model.arch_model(window.y).fix(x).loglikelihood
    assert fitted.at(x).filtered.log_densities().sum() == pytest.approx(theirs, rel=1e-12)

    def logs(x):
        return model.log_variances(x[3:], window.errors(x[:3]), window.backcast)

    slopes = model.log_slopes(x[3:], window.errors(x[:3]), mean_slopes(window.y, 2), logs(x), window.backcast)
    differences = [(logs(x + move) - logs(x - move))[:-1] / 2e-7 for move in 1e-7 * np.eye(len(x))]
    np.testing.assert_allclose(slopes, differences, rtol=1e-5, atol=1e-6)


@every_model
def test_the_peak_is_archs(volatility):
    spec = MarginSpec(volatility=volatility)
    ours, theirs = (fit_margin(RETURNS, spec, by_arch=by_arch) for by_arch in (False, True))
    assert ours.record.status == theirs.record.status == "ok"
    assert ours.record.params != theirs.record.params
    assert ours.record.loglik == pytest.approx(theirs.record.loglik, abs=0.01)
    assert ours.volatility == pytest.approx(theirs.volatility, rel=0.005)


def test_arch_takes_over_where_newtons_method_fails(monkeypatch):
    def fail(*_):
        raise FitError("no")

    monkeypatch.setattr(Kinked, "estimate", fail)
    assert fit_margin(RETURNS, MarginSpec(volatility="egarch")).record.status == "fallback:arch"


def series(margin, x):
    """theta, the errors and log h."""
    mean, theta, _ = margin.model.split(x)
    errors = margin.window.errors(mean)
    return theta, errors, margin.model.log_variances(theta, errors, margin.window.backcast)


def growth(margin):
    return margin.model.growth(*series(margin, margin.x))


@every_model
@every_order
def test_kink_weights_give_the_effect_of_each_error_on_later_variances(volatility, p, q):
    model = fit_margin(RETURNS, MarginSpec(volatility=volatility, p=p, q=q)).model
    theta, (errors, by_log) = (
        np.array(model.starts()[0]) + 0.01,
        np.random.default_rng(0).normal(size=(2, 40)),
    )
    rise, fall = model.kink_weights(theta, errors, model.log_variances(theta, errors, 1.0), by_log)
    power = model.power(theta)
    slopes = np.where(errors > 0, rise, -fall) * power * np.abs(errors) ** (power - 1)
    differences = approx_fprime(errors, lambda e: by_log @ model.log_variances(theta, e, 1.0)[:-1])
    np.testing.assert_allclose(slopes, differences, atol=1e-5)


@every_order
def test_growth_is_the_effect_of_the_start_on_the_last_day_and_has_its_slopes(p, q):
    margin = fit_margin(RETURNS[:60], MarginSpec(volatility="egarch", p=p, q=q, innovations="normal"))
    model, window = margin.model, margin.window
    x = np.array([0.02, 0.1, *model.starts()[1]]) - 0.003
    theta, errors, logs = series(margin, x)
    de = mean_slopes(window.y, 1)
    slopes = model.growth_slopes(
        theta, errors, de, logs, model.log_slopes(theta, errors, de, logs, window.backcast)
    )
    differences = approx_fprime(x, lambda v: model.growth(*series(margin, v)))
    np.testing.assert_allclose(slopes, differences, rtol=1e-3, atol=1e-4)
    if q == 1:
        moved = model.log_variances(theta, errors, window.backcast * (1 + 1e-6)) - logs
        assert model.growth(theta, errors, logs) == pytest.approx(np.log(moved[-2] / moved[0]), abs=1e-4)


def test_egarch_stops_at_the_edge_of_invertibility_and_refits_from_it():
    """Without clustering, the likelihood often rises towards a negative alpha and a chaotic recursion."""
    growths = []
    for seed in range(8):
        returns, record = gjr_returns(405, seed, omega=1e-4, alpha1=0, gamma1=0, beta1=0), None
        for day in range(5):
            margin = fit_margin(returns[day : day + 400], EGARCH, record)
            record = margin.record
            assert record.status == ("unstable" if growth(margin) > -1 else "ok")
            growths.append(growth(margin))
    assert max(growths) <= 0
    assert sum(value > -1 for value in growths) >= 5


@cache
def all_returns(data):
    return {**real_returns(data / "world99.csv"), **real_returns(data / "asia5.csv")}


def month_to(data, asset, as_of, spec):
    """The window of `as_of`, and its margin after the daily refits of that month."""
    returns, margin = all_returns(data)[asset], None
    for day in returns.loc[as_of[:7] : as_of].index:
        window = returns.loc[:day].to_numpy()[-WINDOW:]
        margin = fit_margin(window, spec, margin.record if margin else None)
    return window, margin


@pytest.mark.parametrize(
    ("spec", "asset", "as_of"),
    [
        pytest.param(EGARCH, "SWISSMI", "2013-04-05", id="a higher peak across a kink"),
        pytest.param(EGARCH, "HNGKNGI", "2006-10-31", id="long memory overtakes short"),
        pytest.param(APARCH, "MSWRLD", "2015-12-04", id="the mean rests on a lower cusp"),
        pytest.param(APARCH, "NLALSHR", "2013-05-21", id="a better mean is far away"),
        pytest.param(APARCH, "POPSI20", "2005-04-20", id="delta stays on its upper bound"),
    ],
)
def test_refits_reach_archs_peak(data, spec, asset, as_of):
    window, margin = month_to(data, asset, as_of, spec)
    assert margin.record.status == "ok"
    assert margin.record.loglik > fit_margin(window, spec, by_arch=True).record.loglik - TOLERANCE


def test_a_higher_likelihood_beyond_the_edge_does_not_survive_rounding(data):
    _, margin = month_to(data, "DJINDUS", "2003-09-02", EGARCH)
    # The estimates of arch 9.0.0, in the window's standard units.
    theirs = margin.at(
        [
            -0.04769762,
            -0.065950337,
            0.001162217,
            -0.04742719,
            -0.115433546,
            0.990499858,
            0.06080411,
            -0.030904777,
        ]
    )
    assert margin.record.status == "unstable"
    assert growth(margin) <= 0 < growth(theirs)
    assert theirs.record.loglik > margin.record.loglik + 3
    assert theirs.at(theirs.x.round(3)).record.loglik < margin.record.loglik - 20


def test_the_mean_is_not_drawn_to_the_spike_that_holidays_make(data):
    """Eight in a hundred of these returns are 0. A mean of 0 with a tiny delta is far more likely."""
    _, margin = month_to(data, "CHSASHR", "2003-08-01", APARCH)
    assert margin.record.status == "ok"
    assert margin.record.params["delta"] > SPIKY_POWER
