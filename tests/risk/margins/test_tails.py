import numpy as np
import pytest
from scipy import stats

from tailwatch.config.margins import MarginSpec
from tailwatch.risk.margins import fit_margin, standard_errors, with_tails
from tailwatch.risk.margins.pareto import fit_pareto
from tests.risk.margins.series import gjr_returns

RETURNS = gjr_returns(871)
GPD, GAUSSIAN = MarginSpec(tails="gpd"), MarginSpec(tails="gpd", interior="gaussian", threshold=0.05)
EMPIRICAL = MarginSpec(tails="empirical")
every_kind = pytest.mark.parametrize("spec", [GPD, GAUSSIAN, EMPIRICAL], ids=lambda spec: spec.label)


@pytest.fixture(scope="module")
def plain():
    return fit_margin(RETURNS[:870], MarginSpec())


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.3])
def test_the_pareto_fit_is_scipys(xi):
    excesses = stats.genpareto.rvs(xi, scale=0.6, size=300, random_state=0)
    shape, _, scale = stats.genpareto.fit(excesses, floc=0)
    assert fit_pareto(excesses) == pytest.approx((shape, scale), abs=2e-4)


def test_a_tail_with_no_variance_is_held_at_the_bound():
    excesses = stats.genpareto.rvs(1.5, size=300, random_state=0)
    assert fit_pareto(excesses) == pytest.approx(
        (0.5, stats.genpareto.fit(excesses, f0=0.5, floc=0)[2]), rel=1e-4
    )


@every_kind
def test_the_law_is_continuous_and_invertible(plain, spec):
    margin, u = with_tails(plain, spec), np.linspace(1e-6, 1 - 1e-6, 200_001)
    shocks = margin.shocks(u)
    assert np.all(np.diff(shocks) > 0)
    assert np.diff(shocks)[1000:-1000].max() < 0.005
    np.testing.assert_allclose(margin.probabilities(shocks), u, rtol=1e-7)
    assert (shocks.mean(), shocks.std()) == pytest.approx(
        (plain.residuals.mean(), plain.residuals.std()), abs=0.05
    )
    assert np.abs(margin.shocks(np.array([0.0, 1.0]))).max() <= 100
    assert 0 < margin.uniforms.min() < margin.uniforms.max() < 1


def test_gpd_tails_follow_the_recorded_parameters(plain):
    margin = with_tails(plain, GPD)
    params = margin.record.params
    thresholds = params["lower_threshold"], params["upper_threshold"]
    assert thresholds == pytest.approx(np.quantile(plain.residuals, [0.1, 0.9]))
    for side, sign, u in [("lower", -1, 0.001), ("upper", 1, 0.999)]:
        excess = stats.genpareto.isf(0.01, params[f"{side}_xi"], scale=params[f"{side}_beta"])
        assert margin.shocks(np.array([u]))[0] == pytest.approx(params[f"{side}_threshold"] + sign * excess)


@pytest.mark.parametrize("spec", [GPD, GAUSSIAN], ids=["kernel", "gaussian"])
def test_the_interior_is_the_named_distribution_stretched_between_the_tails(plain, spec):
    shocks, mass = plain.residuals, spec.threshold
    z = np.linspace(*np.quantile(shocks, [mass, 1 - mass]), 50)
    bandwidth = 0.9 * min(shocks.std(), stats.iqr(shocks) / 1.34) * len(shocks) ** -0.2
    cdf = stats.norm.cdf(z[:, None], shocks, bandwidth).mean(axis=1)
    if spec is GAUSSIAN:
        cdf = stats.norm.cdf(z, shocks.mean(), shocks.std())
    expected = mass + (1 - 2 * mass) * (cdf - cdf[0]) / (cdf[-1] - cdf[0])
    np.testing.assert_allclose(with_tails(plain, spec).probabilities(z), expected, atol=5e-4)


def test_empirical_uniforms_are_ranks(plain):
    ranks = stats.rankdata(plain.residuals) / (len(plain.residuals) + 1)
    np.testing.assert_allclose(with_tails(plain, EMPIRICAL).uniforms, ranks, atol=1e-9)


@every_kind
def test_the_filter_is_kept_and_the_record_starts_the_next_fit(plain, spec):
    margin, shocks = with_tails(plain, spec), np.ones((3, 2))
    assert (margin.mean, margin.volatility) == (plain.mean, plain.volatility)
    np.testing.assert_array_equal(margin.simulate(shocks), plain.simulate(shocks))
    assert margin.record.params.items() > plain.record.params.items()
    assert list(standard_errors(margin)) == list(margin.record.params)
    assert (
        fit_margin(RETURNS[1:], spec, margin.record).record
        == fit_margin(RETURNS[1:], spec, plain.record).record
    )


def test_too_few_extremes_keep_the_parametric_tails_and_say_so(plain):
    margin = with_tails(plain, MarginSpec(tails="gpd", threshold=0.002))
    assert margin.record.status == "fallback:parametric"
    np.testing.assert_array_equal(margin.uniforms, plain.uniforms)


def test_parametric_tails_are_the_margin_itself(plain):
    assert with_tails(plain, MarginSpec()) is plain
