"""The direct model on simulated books whose risk is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from tailwatch.portfolios.engine_input import make_block
from tailwatch.prices.panel import Series, align
from tailwatch.prices.universe import Universe
from tailwatch.risk.attribution import attribute
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.models.calibrated import History, calibrate
from tailwatch.risk.signals import Signals
from tests.portfolios.markets import WEEKDAYS, forecast, history_of, normal_returns, only, panel_of, without
from tests.risk.blocks import LEVELS, block_of, book_of, garch_returns

Z = ndtri(0.99)


def risks(block):
    result = walk(block)
    assert not result.failures
    return [each.risk for each in result.forecasts]


def risk(returns, exposures, horizon=1, **options):
    return risks(block_of(returns, ["direct"], exposures, draws=4096, horizons=(horizon,), **options))[0]


def lagging(days, seed=0):
    """The second market follows 0.6 of the first one's move a day later."""
    returns = 0.01 * np.random.default_rng(seed).normal(size=(days, 2))
    returns[1:, 1] += 0.6 * returns[:-1, 0]
    return returns


def test_the_first_headline_of_a_tracker_is_its_tracking_risk():
    returns = np.repeat(garch_returns(870, 1), 2, axis=1)
    returns[:, 0] += 3e-4 * np.random.default_rng(1).normal(size=870)
    members = risks(block_of(returns, ["direct", "t"], [1e6, -1e6], draws=4096))
    names = ("var", "es", "var_error", "es_error", "quantiles")
    figures = [np.array([[getattr(each, name) for each in members]]) for name in names]
    dates = (np.array([day], "datetime64[D]") for day in ("2020-01-02", "NaT"))
    history = History(*dates, np.array([np.nan]), *figures)
    assert calibrate(history, LEVELS, lead=0).var[0, -1] == pytest.approx(Z * 300, rel=0.12)
    history.var[0, 1] *= 3
    assert calibrate(history, LEVELS, lead=0).weights[0, 1] < 1e-6


def test_a_wide_book():
    returns = normal_returns(150, rho=0.3, days=range(870))
    assert risk(returns, np.ones(150)).var[-1] == pytest.approx(Z * 1.5 * np.sqrt(0.3 + 0.7 / 150), rel=0.12)


def test_a_lag_between_markets_moves_tomorrow_and_widens_ten_days():
    returns = lagging(3000)
    returns[-1] = -0.02, 0
    assert risk(returns, [1, 1]).var[-1] == pytest.approx(0.012 + Z * 0.01 * np.sqrt(2), rel=0.07)
    returns[-1] = 0
    assert risk(returns, [1, 1], 10).var[-1] == pytest.approx(Z * 0.01 * np.sqrt(9 * 1.6**2 + 11), rel=0.08)


def test_predictors_and_ranges_track_a_volatility_that_closes_hardly_show():
    random, days, window = np.random.default_rng(3), 60, 870
    logs = np.zeros(window + days + 1)
    for day in range(1, len(logs)):
        logs[day] = 0.85 * logs[day - 1] + 0.25 * random.normal()
    truth = 0.01 * np.exp(logs)
    returns = (truth[:-1] * random.normal(size=len(logs) - 1))[1:, None]
    ranges = (1.6 * truth[:-1] * random.lognormal(0, 0.2, len(logs) - 1))[1:, None]
    block = block_of(returns, ["direct"], days=days)

    def error(signals):
        var = [each.var[-1] for each in risks(replace(block, signals=signals))]
        return np.log(var / truth[-days:]).std()

    closes = error(None)
    assert error(Signals(ranges, ranges[:, :0])) < 0.95 * closes
    assert error(Signals(np.nan * ranges, np.diff(logs)[1:, None], ("implied",))) < 0.6 * closes


@pytest.mark.parametrize("horizon", [1, 10])
def test_contributions_sum_to_the_totals(horizon):
    found = risk(garch_returns(500), [3, -1, 2], horizon)
    np.testing.assert_allclose(found.var_contribution.sum(axis=1), found.var)
    np.testing.assert_allclose(found.es_contribution.sum(axis=1), found.es)
    assert (found.standalone_var.sum(axis=1) > found.var).all()
    assert (found.var_contribution[:, 1] < 0).all()


def test_the_stated_error_of_paths_matches_the_spread_over_seeds():
    returns = garch_returns(500)
    found = [risk(returns, [1, 1, 1], 10, seed=seed) for seed in range(40)]
    for name in "var", "es":
        spread = np.std([getattr(each, name)[-1] for each in found], ddof=1)
        assert 0.65 < np.mean([getattr(each, f"{name}_error")[-1] for each in found]) / spread < 1.5


def test_a_negligible_holding_changes_nothing_whatever_it_foretells_and_whenever_it_trades():
    history = history_of("AB", lagging(len(WEEKDAYS)))
    history["A"] = only(history["A"], np.arange(len(WEEKDAYS)) % 13 != 5)
    alone = forecast(panel_of(history, "B"), [1e6], model="direct").risk
    beside = forecast(panel_of(history, "AB"), [0.01, 1e6], model="direct").risk
    np.testing.assert_allclose(beside.var, alone.var, rtol=1e-4)


def test_a_reopening_day_has_the_risk_of_the_days_that_it_spans():
    history = history_of("AB", normal_returns(2))
    shut = history | {"B": without(history["B"], "2017-06-28", "2017-06-29", "2017-06-30")}
    usual, reopening = (forecast(panel_of(h, "AB"), [0, 1], model="direct").risk for h in (history, shut))
    assert reopening.var[0] / usual.var[0] == pytest.approx(np.sqrt(1 + 0.7 * 3), rel=0.08)


def test_foreign_cash_has_the_risk_of_its_exchange_rate():
    history = history_of(["A", "EUR"], normal_returns(2))
    options = {"routes": {"euros": (("EUR", 1),)}, "fixed": (("euros", 1.0),)}
    cash = forecast(panel_of(history, ["A", "euros"], **options), [0, 1], model="direct").risk
    np.testing.assert_allclose(cash.var, forecast(panel_of(history, ["EUR"]), [1], model="direct").risk.var)


def test_a_hedge_that_breaks_after_years_of_calm_is_noticed_within_days():
    returns = normal_returns(1, days=range(870))
    calm = risk(returns, [1]).var[-1]
    returns[-4:, 0] = 0.08, -0.08, 0.08, -0.08
    assert risk(returns, [1]).var[-1] > 2.5 * calm


def test_a_price_that_stops_moving_keeps_its_risk_and_is_flagged():
    returns = normal_returns(1, days=range(500))
    returns[-40:] = 0
    (found,) = walk(block_of(returns, ["direct"])).forecasts
    assert (found.status, found.risk.var[-1]) == ("stale", pytest.approx(Z * 0.01, rel=0.15))


@pytest.mark.parametrize(("returns", "exposures"), [(np.zeros((200, 2)), [1, 1]), (lagging(200), [0, 0])])
def test_no_risk_is_a_var_of_zero(returns, exposures):
    assert not risk(returns, exposures).var.any()
    assert not risk(returns, exposures, 5).es.any()


@pytest.mark.parametrize("holidays", ["own", "carry"])
def test_nothing_later_changes_a_forecast_and_a_predictor_changes_no_other_model(holidays):
    def var(model, last, later=1.0, predictors=("V",)):
        history = history_of("ABV", normal_returns(3))
        history["V"] = only(history["V"], np.arange(len(WEEKDAYS)) % 7 != 3)
        spans = np.random.default_rng(0).uniform(0.01, 0.03, len(WEEKDAYS))
        history["B"], ranges = only(history["B"], WEEKDAYS[200 * (holidays == "own")] < WEEKDAYS), {}
        ranges["A"] = Series(WEEKDAYS, spans)
        for series in *history.values(), ranges["A"]:
            series.closes[series.dates > WEEKDAYS[500]] *= later
        panel = align(Universe(("A", "B"), ((), ()), holidays, predictors=predictors), history, ranges)
        row, book = (
            int(np.searchsorted(panel.dates, WEEKDAYS[last])),
            book_of([model], [1, 2], horizons=(1, 3)),
        )
        return [each.var.tolist() for each in risks(make_block(panel, row, row, 400, 1024, 0, [book]))]

    assert var("direct", 500) == var("direct", 500, later=1.5) != var("direct", 500, predictors=())
    assert var("direct", 501) != var("direct", 501, later=1.5)
    assert var("t", 500) == var("t", 500, predictors=())


def test_the_parts_of_a_change_sum_to_it():
    returns = lagging(801)
    returns[-2:] = [0, 1e-6], [-0.03, 0]
    block = block_of(returns, ["direct"], [[1, 1], [2, 2]], days=2)
    change = attribute(block, block.books[0], "direct", 0.99)
    before, after = (each.var[-1] for each in risks(block))
    assert (change.before, change.after) == pytest.approx((before, after))
    assert change.holdings + change.volatility + change.dependence + change.expected == pytest.approx(
        after - before
    )
    assert change.expected == pytest.approx(1.5 * 0.6 * 0.03, rel=0.2)
