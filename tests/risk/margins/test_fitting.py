import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tailwatch.config.errors import InputError
from tailwatch.config.margins import VOLATILITIES, MarginSpec
from tailwatch.risk.margins import candidates, fit_margin, garch, information, standard_errors, with_tails
from tests.risk.margins.series import gjr_returns, real_returns

SPEC = MarginSpec()
AUTO = MarginSpec(ar="auto", volatility="auto", innovations="auto")
RETURNS = gjr_returns()
SIGMA = RETURNS.std()
DAYS = np.arange(len(RETURNS))

# Each awkward window, and whether it must be flagged as stale.
AWKWARD = {
    "stale at the end": (np.where(DAYS < 800, RETURNS, 0), True),
    "stale at the start": (np.where(DAYS > 500, RETURNS, 0), True),
    "priced weekly": (np.where(DAYS % 5 == 0, RETURNS, 0), True),
    "one move": (np.where(DAYS == 400, 0.01, 0), True),
    "20 sigma yesterday": (np.r_[RETURNS[:-1], -20 * SIGMA], False),
    "20 sigma long ago": (np.where(DAYS == 300, -20 * SIGMA, RETURNS), False),
    "ten days": (RETURNS[:10], False),
}


def assert_usable(margin):
    shocks = margin.shocks(np.array([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9]))
    numbers = [margin.mean, margin.volatility, margin.record.loglik, *margin.record.params.values()]
    assert np.isfinite([*numbers, *shocks, *margin.residuals]).all()
    assert np.all(np.diff(shocks) >= 0)
    assert 0 < margin.uniforms.min() <= margin.uniforms.max() < 1
    assert np.isfinite(margin.simulate(np.tile(shocks, (5, 1)))).all()


@pytest.mark.parametrize("volatility", VOLATILITIES)
@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.slow
def test_awkward_windows_give_a_sound_forecast(case, volatility):
    returns, stale = AWKWARD[case]
    margin = fit_margin(returns, MarginSpec(volatility=volatility))
    assert_usable(margin)
    assert ("stale" in margin.record.status) == stale
    var = -margin.volatility * margin.shocks(np.array([0.01]))[0]
    assert 0.5 * returns.std() < var < 40 * returns.std()


@given(
    arrays(
        float,
        st.integers(1, 120),
        elements=st.floats(allow_nan=False, allow_infinity=False) | st.floats(-0.1, 0.1),
    ),
    st.sampled_from([SPEC, MarginSpec(volatility="ewma", tails="empirical"), MarginSpec(ar=0, tails="gpd")]),
)
@pytest.mark.slow
def test_any_finite_returns_give_a_usable_margin(returns, spec):
    margin = with_tails(fit_margin(returns, spec), spec)
    assert_usable(margin)
    assert_usable(fit_margin(RETURNS, spec, margin.record))


@pytest.mark.parametrize("value", [0.0, 1e-4])
def test_a_constant_series_has_no_risk(value):
    margin = with_tails(fit_margin(np.full(500, value), AUTO), MarginSpec(tails="gpd"))
    assert_usable(margin)
    assert (margin.record.status, margin.volatility, margin.mean) == ("constant", 0, pytest.approx(value))
    assert margin.uniforms.std() == pytest.approx(12**-0.5, rel=1e-3)
    assert standard_errors(margin) == {}
    assert fit_margin(RETURNS, AUTO, margin.record).record == fit_margin(RETURNS, AUTO).record


def test_persistence_stops_at_1():
    margin = fit_margin(gjr_returns(omega=1e-7, alpha1=0.1, beta1=0.88), SPEC)
    params = margin.record.params
    assert 1 - 1e-8 < params["alpha1"] + params["gamma1"] / 2 + params["beta1"] <= 1
    assert margin.record.status == "ok"
    assert np.isfinite([*standard_errors(margin).values()]).all()


def test_tails_with_barely_a_variance_are_flagged():
    returns = 0.01 * np.random.default_rng(0).standard_t(1.8, 870)
    assert fit_margin(returns, SPEC).record.status == "heavy-tailed"


def test_a_failed_refit_restarts_from_scratch():
    record = fit_margin(RETURNS, SPEC).record
    broken = replace(record, params=record.params | {"mu": 1e200})
    assert fit_margin(RETURNS, SPEC, broken).record == replace(record, status="restarted")


def test_arch_takes_over_where_newton_fails(monkeypatch):
    expected = fit_margin(RETURNS, SPEC).record
    monkeypatch.setattr(garch, "_newton", lambda *given: (None, np.nan))
    record = fit_margin(RETURNS, SPEC).record
    assert (record.status, record.loglik) == ("fallback:arch", pytest.approx(expected.loglik, abs=0.01))


@pytest.mark.parametrize(
    ("case", "status"),
    [
        ("priced weekly", "fallback:normal,stale"),
        ("stale at the end", "fallback:fixed,stale"),
        ("ten days", "fallback:fixed"),
    ],
)
def test_a_fallback_is_named_and_lasts_no_longer_than_its_cause(case, status):
    record = fit_margin(AWKWARD[case][0], SPEC).record
    assert record.status == status
    assert fit_margin(RETURNS, SPEC, record).record == fit_margin(RETURNS, SPEC).record


def test_gjr_stands_in_for_a_model_that_cannot_be_fitted():
    record = fit_margin(RETURNS[:40], MarginSpec(volatility="aparch", p=4)).record
    assert (record.status, record.structure) == ("fallback:gjr", "ar1-aparch-skewt p=4")
    assert record.params == fit_margin(RETURNS[:40], SPEC).record.params


def test_karachis_frozen_market_does_not_pass_for_a_calm_one(data):
    returns = real_returns(data / "world99.csv")["PKSE100"].loc[:"2010-06-30"].to_numpy()[-870:]
    margin = fit_margin(returns, SPEC)
    assert margin.record.status.startswith("fallback")
    assert np.abs(margin.residuals).max() < 100


@pytest.mark.slow
def test_ordinary_real_windows_are_ok(data):
    for returns in real_returns(data / "asia5.csv").to_numpy().T:
        record = None
        for start in range(0, len(returns) - 870, 5):
            record = fit_margin(returns[start : start + 870], SPEC, record if start % 20 else None).record
            assert record.status == "ok"


def test_auto_finds_the_true_model_and_keeps_it_until_the_next_anchor():
    record = fit_margin(gjr_returns(5000), AUTO).record
    assert record.structure == "ar1-gjr-t"
    noise = np.random.default_rng(0).normal(0, 0.01, 870)
    assert fit_margin(noise, AUTO, record).record.structure == "ar1-gjr-t"
    assert fit_margin(noise, AUTO).record.structure == "ar0-garch-normal"


@pytest.mark.parametrize(("criterion", "penalty"), [("aic", 2), ("bic", np.log(867))])
def test_candidates_cover_the_same_days_and_the_best_is_chosen(criterion, penalty):
    spec = AUTO.model_copy(update={"criterion": criterion})
    fits = candidates(RETURNS, spec)
    assert [len(fit.residuals) for fit in fits] == [867] * 24
    scores = {fit.record.structure: penalty * len(fit.record.params) - 2 * fit.record.loglik for fit in fits}
    assert [information(fit, criterion) for fit in fits] == pytest.approx([*scores.values()])
    assert fit_margin(RETURNS, spec).record.structure == min(scores, key=scores.get)


@pytest.mark.parametrize(
    ("returns", "cause"), [([0.1, np.nan], "return 1 .* is nan"), ([], "shaped"), ([[0.1, 0.2]], "shaped")]
)
def test_bad_returns_are_refused(returns, cause):
    with pytest.raises(InputError, match=cause):
        fit_margin(np.array(returns), SPEC)


@pytest.mark.system
def test_another_process_gets_the_same_bits_without_the_slow_libraries(tmp_path):
    np.save(tmp_path / "returns.npy", RETURNS)
    script = """
import sys, numpy
from tailwatch.config.margins import MarginSpec
from tailwatch.risk.margins import fit_margin, with_tails
spec = MarginSpec(tails="gpd")
print(with_tails(fit_margin(numpy.load("returns.npy"), spec), spec).record)
print({"arch", "scipy.stats", "scipy.optimize", "pandas"} & set(sys.modules))
"""
    spec = MarginSpec(tails="gpd")
    expected = [str(with_tails(fit_margin(RETURNS, spec), spec).record), "set()"]
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).splitlines()
        == expected
    )
