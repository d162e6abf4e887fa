"""Forecasts against closed forms, and on awkward data."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from tailwatch.config.margins import MarginSpec
from tailwatch.config.models import Model, ModelSpec
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.margins import fit_margin
from tailwatch.risk.models.forecasters import simple_returns
from tailwatch.risk.scenarios import scenarios
from tests.risk.blocks import EVERY_MODEL, FIVE, LEVELS, NORMAL, bits, block_of, days_of, garch_returns

RETURNS = garch_returns(400)
TAILS = 1 - np.array(LEVELS)


def forecasts(*args, **options):
    result = walk(block_of(*args, **options))
    assert result.failures == {}
    assert all(np.isfinite(values).all() for f in result.forecasts for values in astuple(f.risk))
    return {forecast.model: forecast for forecast in result.forecasts}


@pytest.mark.parametrize("exposures", [[3, 2, 1], [3, -2, -1]])
def test_a_gaussian_copula_on_normal_margins_matches_the_closed_form(exposures):
    models = {name: Model.named(name, 3, margins=NORMAL) for name in ("gaussian", "mv-normal")}
    found = forecasts(garch_returns(2000, df=None), models, exposures, draws=2**16)
    for name in ("var", "es", "standalone_var", "standalone_es"):
        simulated, closed = (getattr(found[model].risk, name) for model in models)
        assert simulated == pytest.approx(closed, rel=5e-3)
    assert not found["mv-normal"].risk.var_error.any()


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_yardsticks_match_their_textbook_formulas(horizon):
    exposures, small = np.array([3.0, 2, -1]), RETURNS / 100  # So small that revaluation is linear.
    found = forecasts(small, ["historical", "variance-covariance"], exposures, horizons=(horizon,))
    prices, pnl = np.exp(np.vstack([np.zeros(3), small.cumsum(axis=0)])), small @ exposures
    replayed = (prices[horizon:] / prices[:-horizon] - 1) @ exposures
    normal = stats.norm(horizon * pnl.mean(), np.sqrt(horizon) * pnl.std(ddof=1))
    assert found["historical"].risk.var == pytest.approx(-np.quantile(replayed, TAILS))
    assert found["variance-covariance"].risk.var == pytest.approx(-normal.ppf(TAILS), rel=1e-3)


def test_filtered_historical_rescales_the_residuals():
    margins = [fit_margin(column, MarginSpec()) for column in RETURNS.T]
    pnl = sum(np.expm1(margin.mean + margin.volatility * margin.residuals) for margin in margins)
    found = forecasts(RETURNS, ["filtered-historical"])["filtered-historical"]
    assert found.risk.var == pytest.approx(-np.quantile(pnl, TAILS))


@pytest.mark.parametrize("name", ["gaussian", "clayton", "mv-normal", "dcc-t", "filtered-historical"])
def test_paths_have_the_variance_of_the_garch_term_structure(name):
    returns = garch_returns(1500, df=None)
    returns[-1] = 0.04
    model = Model.named(name, 3, margins=NORMAL)
    paths = np.log1p(scenarios(block_of(returns, [], draws=2**14), model, 10))
    for column, simulated in zip(returns.T, paths.T, strict=True):
        margin = fit_margin(column, model.margins[0])
        _, omega, alpha, beta = margin.record.params.values()
        usual = omega / (1 - alpha - beta)
        expected = (usual + (alpha + beta) ** np.arange(10) * (margin.volatility**2 - usual)).sum()
        assert simulated.var() == pytest.approx(expected, rel=0.05)
    assert np.corrcoef(paths.T)[0, 1] > 0.3


def test_margins_of_different_orders_are_aligned_at_the_last_day():
    model = Model(ModelSpec(copula="gaussian"), tuple(MarginSpec(ar=order) for order in (0, 5, 1)))
    fit = walk(block_of(RETURNS, {"model": model})).fits[0].copulas[model]
    assert fit.params["rho"] == pytest.approx(0.5, abs=0.08)


def test_a_simulated_price_rises_at_most_tenfold_and_nan_is_not_hidden():
    found = simple_returns(np.array([[0.1, -np.inf, 50.0, np.inf, np.nan]]))
    assert found[0] == pytest.approx([np.expm1(0.1), -1, 9, 9, np.nan], nan_ok=True)


@pytest.mark.slow
def test_500_assets_on_250_days_match_closed_forms():
    returns = garch_returns(250, 500, rho=0.3, df=None, alpha=0, beta=0)
    models = {name: Model.named(name, 500, margins=NORMAL) for name in ("gaussian", "t", "clayton")}
    result = walk(block_of(returns, models, draws=4096))
    var = {forecast.model: forecast.risk.var for forecast in result.forecasts}
    margins = [fit_margin(column, models["t"].margins[0]) for column in returns.T]
    mean, volatility = np.mean([(margin.mean, margin.volatility) for margin in margins], axis=0)

    def loss(scores):
        """So many assets diversify all but their common factor; `scores` are their shocks given it."""
        return -500 * np.expm1(mean + volatility * scores).mean(axis=0)

    own = (np.arange(2000)[:, None] + 0.5) / 2000
    normal = loss(np.sqrt(0.3) * stats.norm.ppf(TAILS) + np.sqrt(0.7) * stats.norm.ppf(own))
    assert var["gaussian"] == pytest.approx(normal, rel=0.03)
    assert var["t"] == pytest.approx(normal, rel=0.03)
    theta = result.fits[0].copulas[models["clayton"]].params["theta"]
    given_frailty = (1 - np.log(own) / stats.gamma.ppf(TAILS, 1 / theta)) ** (-1 / theta)
    assert var["clayton"] == pytest.approx(loss(stats.norm.ppf(given_frailty)), rel=0.02)


@pytest.mark.parametrize("exposure", [2.0, -2.0])
def test_one_asset_has_the_quantile_of_its_margin(exposure):
    found = forecasts(RETURNS[:, :1], EVERY_MODEL, [exposure], draws=4096, horizons=(1, 2))
    margin = fit_margin(RETURNS[:, 0], MarginSpec())
    worst = margin.mean + margin.volatility * margin.shocks(TAILS if exposure > 0 else 1 - TAILS)
    for name in FIVE:
        assert found[name].risk.var == pytest.approx(-exposure * np.expm1(worst), rel=3e-3)
        assert found[name].risk.standalone_es[:, 0] == pytest.approx(found[name].risk.es)
    assert (found["t"].status, found["mv-t"].status) == ("ok", "fallback:margin")


def test_a_constant_asset_adds_nothing():
    with_cash = forecasts(np.insert(RETURNS[:, :2], 1, 0, axis=1), EVERY_MODEL, [1, 50, 2], horizons=(2,))
    for name, without in forecasts(RETURNS[:, :2], EVERY_MODEL, [1, 2], horizons=(2,)).items():
        assert with_cash[name].risk.var == pytest.approx(without.risk.var)
        assert not with_cash[name].risk.es_contribution[:, 1].any()
    assert with_cash["t"].status == "constant"


def test_constant_assets_alone_have_no_risk():
    for horizon in (1, 2):
        for forecast in forecasts(np.zeros((200, 2)), EVERY_MODEL, horizons=(horizon,)).values():
            assert not np.any([forecast.risk.var, forecast.risk.es])


@pytest.mark.slow
def test_the_chain_survives_one_asset_stopping_as_another_starts():
    returns = np.zeros((302, 4))
    returns[:, :2], returns[0, 2], returns[-2:, 3] = RETURNS[:302, :2], 0.01, 0.01
    block = block_of(returns, ["t", "dcc-gaussian", "cvine"], days=3)
    whole = walk(block)
    assert whole.failures == {}
    assert (
        bits(walk(days_of(block, 1, 3, whole.fits[0])).forecasts, 1).items() < bits(whole.forecasts).items()
    )


def test_identical_assets_act_as_one():
    found = forecasts(RETURNS[:, [0, 0]], EVERY_MODEL, draws=4096)
    for name in set(EVERY_MODEL) - {"frank"}:  # Frank's tails stay independent at any strength.
        risk = found[name].risk
        assert risk.var == pytest.approx(risk.standalone_var.sum(axis=1), rel=0.03), name


def test_negative_dependence_is_used_or_flagged():
    found = forecasts(RETURNS[:, :2] * [1, -1], FIVE)
    for name in ("clayton", "gumbel"):
        assert found[name].status == "fallback:independence"
        assert np.all(found[name].risk.var > 1.2 * found["t"].risk.var)


def awkward(case):
    returns = RETURNS.copy()
    if case == "long stale":
        returns[-150:, 0] = 0
    elif case == "a 20-sigma day":
        returns[-1, 0] = -20 * returns[:, 0].std()
    else:
        returns = garch_returns(400, alpha=0.15, beta=0.85, df=None)
    return returns


@pytest.mark.parametrize("case", ["long stale", "a 20-sigma day", "persistence at 1"])
@pytest.mark.slow
def test_awkward_data_gives_a_sound_forecast(case):
    returns = awkward(case)
    models = {name: Model.named(name, 3) for name in EVERY_MODEL} | {
        "ml": Model.named("t", 3, estimator="ml")
    }
    size = np.abs(returns).max(axis=0).sum()
    for horizon in (1, 5):
        for name, forecast in forecasts(returns, models, [1, -1, 1], horizons=(horizon,)).items():
            assert np.all((forecast.risk.var > 0) & (forecast.risk.es < 3 * size * np.sqrt(horizon))), name
