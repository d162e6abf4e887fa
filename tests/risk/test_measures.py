import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tailwatch.config.errors import InputError
from tailwatch.risk.block import GRID
from tailwatch.risk.measures import measure
from tailwatch.risk.points import sobol_points

LEVELS = (0.9, 0.95, 0.99)
TAILS = 1 - np.array(LEVELS)
COVARIANCE = 1e-4 * np.array([[1.0, 0.6, -0.3], [0.6, 4.0, 0.2], [-0.3, 0.2, 2.0]])
EXPOSURES = np.array([100.0, 50.0, -30.0])


def normal_scenarios(draws, seed=0):
    return sobol_points(draws, 3, seed).normal[:, :3] @ np.linalg.cholesky(COVARIANCE).T


def test_every_measure_matches_the_normal_closed_form():
    risk = measure(normal_scenarios(2**17), EXPOSURES, LEVELS)
    spread = np.sqrt(EXPOSURES @ COVARIANCE @ EXPOSURES)
    var, es = -stats.norm.ppf(TAILS), stats.norm.pdf(stats.norm.ppf(TAILS)) / TAILS
    shares = EXPOSURES * (COVARIANCE @ EXPOSURES) / spread
    alone = np.abs(EXPOSURES) * np.sqrt(COVARIANCE.diagonal())
    assert risk.var == pytest.approx(var * spread, rel=2e-3)
    assert risk.es == pytest.approx(es * spread, rel=2e-3)
    assert risk.quantiles == pytest.approx(stats.norm.ppf(GRID) * spread, rel=0.02, abs=2e-3)
    assert risk.standalone_var == pytest.approx(np.outer(var, alone), rel=3e-3)
    assert risk.standalone_es == pytest.approx(np.outer(es, alone), rel=3e-3)
    assert risk.var_contribution == pytest.approx(np.outer(var, shares), abs=0.04)
    assert risk.es_contribution == pytest.approx(np.outer(es, shares), abs=0.02)


@pytest.mark.parametrize("law", [stats.norm(), stats.t(4), stats.t(8)])
def test_smoothing_biases_var_by_under_a_fifth_of_a_percent(law):
    evenly = law.ppf((np.arange(4096) + 0.5) / 4096)[:, None]
    assert measure(evenly, [1.0], LEVELS).var == pytest.approx(-law.ppf(TAILS), rel=2e-3)


@given(st.integers(0, 10_000), st.integers(1, 900), st.sampled_from([2, 16]))
def test_observed_scenarios_give_numpys_quantiles_and_the_plain_tail_mean(seed, count, decimals):
    returns = (0.01 * np.random.default_rng(seed).standard_t(3, (count, 3))).round(decimals)
    risk = measure(returns, EXPOSURES, LEVELS, simulated=False)
    pnl = returns @ EXPOSURES
    # Rockafellar and Uryasev: ES is the least of v + E[max(loss - v, 0)] / tail.
    es = [min(-pnl + np.maximum(pnl[:, None] - pnl, 0).mean(axis=1) / tail) for tail in TAILS]
    assert risk.var == pytest.approx(-np.quantile(pnl, TAILS), abs=1e-9)
    assert risk.es == pytest.approx(es, abs=1e-9)
    assert risk.quantiles == pytest.approx(np.quantile(pnl, GRID), abs=1e-9)
    assert risk.standalone_var == pytest.approx(-np.quantile(returns * EXPOSURES, TAILS, axis=0), abs=1e-9)
    assert not risk.var_error.any()


@given(st.integers(0, 10_000), st.integers(1, 5000))
def test_the_measures_are_coherent(seed, count):
    random = np.random.default_rng(seed)
    risk = measure(0.01 * random.standard_t(3, (count, 4)), random.normal(size=4), LEVELS)
    assert risk.var_contribution.sum(axis=1) == pytest.approx(risk.var)
    assert risk.es_contribution.sum(axis=1) == pytest.approx(risk.es)
    assert np.all(risk.es >= risk.var - 1e-12)
    assert np.all(risk.es_contribution <= risk.standalone_es + 1e-12)
    assert np.all(np.diff(risk.var) >= -1e-12)
    assert np.all(np.diff(risk.quantiles) >= 0)


def test_the_error_of_independent_draws_is_their_spread():
    random = np.random.default_rng(0)
    risks = [measure(random.standard_t(6, (5000, 1)), [1.0], LEVELS) for _ in range(400)]
    for name in ("var", "es"):
        spread = np.std([getattr(risk, name) for risk in risks], axis=0)
        stated = np.sqrt(np.mean([getattr(risk, f"{name}_error") ** 2 for risk in risks], axis=0))
        assert stated == pytest.approx(spread, rel=0.1)


def test_holding_nothing_risks_nothing():
    risk = measure(normal_scenarios(1024), np.zeros(3), LEVELS)
    assert not np.any([risk.var, risk.es, risk.var_error, risk.es_error])
    assert not np.signbit(risk.var).any()


@pytest.mark.parametrize(
    ("scenarios", "exposures", "levels", "cause"),
    [
        (np.ones((9, 2)), [1.0], LEVELS, "each of 2 assets"),
        (np.ones((9, 2)), [1.0, np.nan], LEVELS, "each of 2 assets"),
        (np.ones((9, 1)), [1.0], [99], "between 0.5 and 1"),
        (np.full((9, 1), np.nan), [1.0], LEVELS, "finite returns"),
        (np.ones(9), [1.0], LEVELS, "a column for each"),
    ],
)
def test_bad_input_is_named(scenarios, exposures, levels, cause):
    with pytest.raises(InputError, match=cause):
        measure(scenarios, exposures, levels)
