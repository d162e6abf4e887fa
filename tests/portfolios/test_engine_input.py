"""From prices with gaps to forecasts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from tailwatch.config.errors import InputError
from tailwatch.config.models import Model
from tailwatch.portfolios.engine_input import (
    daily_returns,
    earliest_close,
    make_block,
    margin_keys,
    past_moves,
    proxied_shares,
    rests_on,
)
from tailwatch.prices.panel import Series
from tailwatch.risk.attribution import attribute
from tailwatch.risk.diagnostics.evidence import Evidence
from tailwatch.risk.diagnostics.fitted import Fitted
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.scenarios import scenarios, stressed_scenarios
from tailwatch.risk.spans import MOST_CARRIED, SHUT_DAY
from tests.portfolios.markets import (
    DAYS,
    LEVEL,
    WEEKDAYS,
    WINDOW,
    block_at,
    forecast,
    history_of,
    normal_returns,
    only,
    panel_of,
    row_of,
    var,
    without,
)
from tests.risk.blocks import EVERY_MODEL, bits, garch_returns, record_bits

NORMAL = "variance-covariance"
EUROS = (("FX", 1),)
HELD = [3.0, -1.0, 2.0, 1.0, 1.0]


@pytest.fixture(scope="module")
def ragged():
    """A has holidays, B is foreign and shut at the end, and NEW has 30 closes."""
    history = history_of(["A", "B", "NEW", "FX", "INDEX"], garch_returns(len(WEEKDAYS), 5))
    random = np.random.default_rng(1)
    for name in ("A", "B", "FX"):
        history[name] = only(history[name], random.random(len(WEEKDAYS)) > 0.07)
    history["B"] = only(history["B"], history["B"].dates < WEEKDAYS[-2])
    history["NEW"] = only(history["NEW"], slice(-30, None))
    return history


def ragged_panel(history):
    fixed, routes = (("cash", 1.0), ("euros", 1.0)), {"B": EUROS, "euros": EUROS}
    assets = ["A", "B", "NEW", "cash", "euros"]
    return panel_of(history, assets, routes=routes, fixed=fixed, proxies=(("NEW", "INDEX"),))


def test_a_full_rectangle_gives_the_figures_of_carried_closes_to_the_bit():
    history = history_of("ABC", garch_returns(len(WEEKDAYS)))
    models = ["t", "historical", "filtered-historical", "mv-normal", NORMAL]
    own, carried = (
        walk(
            block_at(panel_of(history, "ABC", mode), models, [1, -2, 3], days=2, horizons=(1, 3), draws=1024)
        )
        for mode in ("own", "carry")
    )
    assert len(own.forecasts) == 20
    assert bits(own.forecasts) == bits(carried.forecasts)
    assert record_bits(own.fits[-1]) == record_bits(carried.fits[-1])


@pytest.mark.slow
def test_every_model_walks_day_by_day_as_in_one_block_and_sees_no_later_price(ragged):
    options = {"horizons": (1, 3), "draws": 1024}
    whole = walk(block_at(ragged_panel(ragged), EVERY_MODEL, HELD, days=2, **options))
    assert not whole.failures
    steps, previous = {}, None
    for day, date in enumerate(WEEKDAYS[-2:]):
        known = {name: only(series, series.dates <= date) for name, series in ragged.items()}
        step = walk(block_at(ragged_panel(known), EVERY_MODEL, HELD, previous=previous, **options))
        steps, previous = steps | bits(step.forecasts, day), step.fits[0]
    assert steps == bits(whole.forecasts)
    for each in whole.forecasts:
        assert "proxied" in each.status
        assert "constant" not in each.status
        assert each.risk.var_contribution.sum(axis=1) == pytest.approx(each.risk.var)
        assert each.risk.standalone_var[0, 3] == 0


def test_the_longest_horizon_and_the_other_models_change_no_bit(ragged):
    panel = ragged_panel(ragged)
    several = block_at(panel, ["filtered-historical", "t"], HELD, horizons=(1, 5))
    book, row = block_at(panel, ["t"], HELD).books[0], len(panel.dates) - 1
    alone = make_block(panel, row, row, WINDOW, 4096, 0, [book], horizon=1)
    assert bits(walk(alone).forecasts).items() <= bits(walk(several).forecasts).items()
    with pytest.raises(InputError, match="knows the calendar for 1 dates"):
        scenarios(alone, book.models["t"], 2)


def test_full_likelihood_improves_on_two_steps_where_calendars_differ(ragged):
    models = {how: Model.named("gaussian", 2, estimator=how) for how in ("ifm", "ml")}
    fits = walk(block_at(panel_of(ragged, "AB"), models, [1, 1])).fits[0]
    two_steps = fits.copulas[models["ifm"]].loglik + sum(record.loglik for record in fits.margins.values())
    assert fits.copulas[models["ml"]].status == "ok"
    assert 0 < fits.copulas[models["ml"]].params["joint_loglik"] - two_steps < 10


@pytest.mark.parametrize("model", ["t", NORMAL])
def test_risk_grows_while_a_market_is_shut(model):
    history = history_of("AB", normal_returns(2))
    history["A"] = only(history["A"], slice(-4))
    panel = panel_of(history, "AB")
    found = [var(panel, [1, 0], str(date), model) for date in WEEKDAYS[-5:]]
    assert np.array(found) / found[0] == pytest.approx(np.sqrt(1 + SHUT_DAY * np.arange(5)), rel=0.04)


def test_an_exchange_calendar_puts_the_risk_on_the_reopening_and_leaves_currency_risk():
    # Hong Kong was shut on 30 and 31 January 2017, a Monday and a Tuesday.
    history = history_of(["HK", "US", "FX"], normal_returns(3))
    history["HK"] = without(history["HK"], "2017-01-30", "2017-01-31")
    exchanges = (("HK", "XHKG"), ("US", "XNYS"))
    local = panel_of(history, ["HK", "US"], exchanges=exchanges)
    ordinary = var(local, [1, 0], "2017-01-26", NORMAL)
    for date, horizon, days in [
        ("2017-01-27", 1, 0),
        ("2017-01-27", 2, 0),
        ("2017-01-27", 3, 1 + 2 * SHUT_DAY),
        ("2017-01-31", 1, 1 + 2 * SHUT_DAY),
        ("2017-01-31", 2, 2 + 2 * SHUT_DAY),
    ]:
        assert var(local, [1, 0], date, NORMAL, horizon) == pytest.approx(ordinary * days**0.5, rel=0.06)
    foreign = panel_of(history, ["HK", "US"], routes={"HK": EUROS}, exchanges=exchanges)
    assert var(foreign, [1, 0], "2017-01-27", NORMAL) == pytest.approx(0.01 * ndtri(LEVEL), rel=0.1)


def test_holidays_do_not_weaken_a_close_correlation():
    history = history_of("AB", normal_returns(2, rho=0.995))
    holidays = history | {"A": without(history["A"], *WEEKDAYS[5:-5:15])}
    (record,) = walk(block_at(panel_of(holidays, "AB"), ["gaussian"], [1, -1])).fits[0].copulas.values()
    # Carried closes give about 0.93.
    assert record.params["rho"] == pytest.approx(0.995, abs=0.002)


@pytest.mark.parametrize("model", ["gaussian", NORMAL, "historical"])
def test_a_hedge_is_open_while_one_leg_is_carried(model):
    history = history_of("AB", normal_returns(2, rho=0.995))
    carried = history | {"A": only(history["A"], slice(-1))}
    one_day = 0.01 * ndtri(LEVEL) * np.sqrt(SHUT_DAY)
    assert var(panel_of(carried, "AB"), [1, -1], model=model) == pytest.approx(one_day, rel=0.2)


def test_a_negligible_asset_on_another_calendar_changes_no_margin():
    history = history_of("A", garch_returns(len(WEEKDAYS), 1))
    history["A"] = without(history["A"], *WEEKDAYS[5:-5:20])
    history |= history_of(["COIN"], 4 * normal_returns(1, days=DAYS, seed=3), DAYS)
    for weekends in (None, True):
        panel = panel_of(history, ["A", "COIN"], weekends=weekends)
        both = walk(block_at(panel, ["t"], [1, 1e-4], "2017-06-29"))
        alone = walk(block_at(panel_of(history, "A"), ["t"], [1], "2017-06-29"))
        assert alone.fits[0].margins.items() <= both.fits[0].margins.items()
        assert both.forecasts[0].risk.var == pytest.approx(alone.forecasts[0].risk.var, rel=0.02)


def test_dependence_is_recovered_where_no_row_is_complete():
    names = [f"S{number:02}" for number in range(30)]
    history, random = history_of(names, normal_returns(30, rho=0.5)), np.random.default_rng(2)
    gappy = {name: only(series, random.random(len(WEEKDAYS)) > 0.12) for name, series in history.items()}
    blocks = [block_at(panel_of(prices, names), ["gaussian"], np.ones(30)) for prices in (history, gappy)]
    assert blocks[1].factors.together.all(axis=1).sum() < 3
    full, found = (next(iter(walk(block).fits[0].copulas.values())).params["rho"] for block in blocks)
    assert found == pytest.approx(full, abs=0.02)


def test_a_suspension_without_end_keeps_a_capped_risk():
    history = history_of("AB", normal_returns(2))
    for closes, volatility in ((550, 0.01), (20, 0.023)):
        stopped = history | {"A": only(history["A"], slice(closes))}
        expected = -np.expm1(-ndtri(LEVEL) * volatility * np.sqrt(1 + SHUT_DAY * MOST_CARRIED))
        assert var(panel_of(stopped, "AB"), [1, 0]) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("closes", "most"), [(0, 2.8), (1, 2.8), (2, 2.8), (10, 2.2), (60, 1.3), (250, 1.15)]
)
def test_a_short_history_errs_on_the_cautious_side_and_ever_less(closes, most):
    history = history_of("ABC", normal_returns(3))
    full = var(panel_of(history, "ABC"), [0, 0, 1], model=NORMAL)
    panel = panel_of(history | {"C": only(history["C"], slice(len(WEEKDAYS) - closes, None))}, "ABC")
    assert 0.97 < var(panel, [0, 0, 1], model=NORMAL) / full < most
    row = len(panel.dates) - 1
    assert proxied_shares(panel, row, row, WINDOW)[0] == pytest.approx(
        [0, 0, 1 - max(closes - 1, 0) / WINDOW]
    )


def test_a_stand_in_learns_the_beta_and_own_risk_and_says_so():
    guide, other, own = normal_returns(3, rho=0).T
    history = history_of(["A", "INDEX", "NEW"], np.column_stack([other, guide, 2 * guide + own / 2]))
    history["NEW"] = only(history["NEW"], slice(-151, None))
    panel = panel_of(history, ["A", "NEW"], proxies=(("NEW", "INDEX"),))
    block = block_at(panel, ["t"], [1, 1])
    margins, keys = walk(block).fits[0].margins, margin_keys(panel.universe, block.books[0].models["t"])
    assert list(margins) == keys
    assert [margins[key].status for key in keys] == ["ok", "proxied"]
    params = margins[keys[1]].params
    assert params["stand_in_share"] == 250 / 400
    assert params["stand_in[INDEX]"] == pytest.approx(2, abs=0.1)
    assert params["stand_in_volatility"] == pytest.approx(0.005, rel=0.15)
    returns = past_moves(panel, len(panel.dates) - 1)
    np.testing.assert_array_equal(returns[-150:], panel.returns[-150:])
    assert np.corrcoef(returns[:-150, 1], guide[1:-150])[0, 1] == pytest.approx(2 / 4.25**0.5, abs=0.01)


def test_a_young_twin_hedges_its_elder():
    returns = normal_returns(4, rho=0.3)
    twin = returns[:, 0] + normal_returns(1, seed=5)[:, 0] / 10
    history = history_of("ABCDE", np.column_stack([returns, twin]))
    young = history | {"E": only(history["E"], slice(-120, None))}
    full, found = (
        var(panel_of(prices, "ABCDE"), [1, 0, 0, 0, -1], model=NORMAL) for prices in (history, young)
    )
    assert 0.9 < found / full < 1.3


def test_a_book_of_one_new_listing_has_a_forecast():
    history = history_of("A", normal_returns(1)[:3], WEEKDAYS[:3])
    found = forecast(panel_of(history, "A"), [1], model=NORMAL)
    assert found.status == "proxied"
    assert found.risk.var[0] == pytest.approx(0.02 * ndtri(LEVEL), rel=0.15)


@pytest.mark.parametrize("holidays", ["own", "carry", "drop"])
def test_cash_has_currency_risk_alone(holidays):
    history = history_of(["A", "FX"], normal_returns(2))
    fixed = (("cash", 1.0), ("euros", 1.0))
    panel = panel_of(history, ["cash", "euros"], holidays, {"euros": EUROS}, fixed=fixed)
    found = forecast(panel, [5, 1])
    assert found.status == "ok"
    assert found.risk.var[0] == pytest.approx(var(panel_of(history, ["FX"], holidays), [1]))
    beside = panel_of(history, ["A", "cash"], holidays, fixed=fixed[:1])
    assert var(beside, [1, 5]) == var(panel_of(history, "A", holidays), [1])
    assert [name for name, _ in margin_keys(beside.universe, Model.named("t", 2))] == ["A"]


@pytest.mark.parametrize("power", [1, -1])
def test_a_price_and_its_rate_add_up_to_the_converted_return(power):
    history = history_of(["A", "FX"], normal_returns(2))
    own, carried = (panel_of(history, "A", mode, {"A": (("FX", power),)}) for mode in ("own", "carry"))
    for model in ("historical", NORMAL):
        assert var(own, [1], model=model) == pytest.approx(var(carried, [1], model=model), rel=1e-9)
    np.testing.assert_allclose(daily_returns(own, 500), daily_returns(carried, 500), atol=1e-15)


def test_stress_attribution_and_diagnostics_speak_of_what_is_held(ragged):
    block = block_at(ragged_panel(ragged), ["t", "historical", NORMAL], HELD, days=2, draws=1024)
    book, model = block.books[0], block.books[0].models["t"]
    for asset in (0, 1, 4):
        returns = stressed_scenarios(block, model, asset, -0.04)
        assert returns[:, asset] == pytest.approx(-0.04)
        assert (returns[:, [0, 1, 2, 4]].mean(axis=0) < 0).all()
    with pytest.raises(InputError, match="cash never moved"):
        stressed_scenarios(block, model, 3, -0.04)
    forecasts = walk(block).forecasts
    for name in book.models:
        change = attribute(block, book, name, LEVEL)
        assert [change.before, change.after] == [f.risk.var[0] for f in forecasts if f.model == name]
    fitted = Fitted.of(block, model, {"t": model})
    assert dict(zip(fitted.assets, fitted.sizes(np.array(HELD)), strict=True))["FX"] == HELD[1] + HELD[4]
    assert fitted.volatilities(1)[-3:].tolist() == [fitted.marginals.margins[1].volatility] * 3
    evidence = Evidence(fitted, range(6), fitted.largest(np.array(HELD), 2), lags=5, runs=0)
    for section in ("moments", "tests", "margins", "uniformity", "dependence", "copulas", "thresholds"):
        figures = [v for row in getattr(evidence, section)() for v in row.values() if isinstance(v, float)]
        assert figures
        assert np.isfinite(figures).all()


def test_carried_closes_rest_on_their_returns(ragged):
    panel = panel_of(ragged, "AB", "carry")
    assert b"".join(rests_on(panel, 500, 503, WINDOW)) == panel.returns[500 - WINDOW : 503].tobytes()
    assert earliest_close(panel, 500, WINDOW) == panel.dates[100] - panel.ages[100].max()


def test_a_row_rests_on_the_closes_from_the_earliest_and_on_no_others(ragged):
    def seen(history):
        panel = panel_of(history, "AB")
        row = row_of(panel, "2017-06-01")
        block = block_at(panel, ["t"], [1, 1], "2017-06-01")
        return next(rests_on(panel, row, row, WINDOW)), bits(walk(replace(block, draws=1024)).forecasts)

    def doubled(where):
        return {name: Series(s.dates, s.closes * (1 + where(s.dates))) for name, s in ragged.items()}

    panel = panel_of(ragged, "AB")
    earliest, (digest, figures) = earliest_close(panel, row_of(panel, "2017-06-01"), WINDOW), seen(ragged)
    assert seen(doubled(lambda d: (d < earliest) | (d > np.datetime64("2017-06-01")))) == (digest, figures)
    changed = seen(doubled(lambda dates: dates == earliest))
    assert changed[0] != digest
    assert changed[1] != figures
