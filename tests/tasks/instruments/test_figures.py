"""Forecasts and the ledger of books with instruments, against sums made by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.project import WINDOW, Project, portfolio
from tests.tasks.instruments.books import BOND, FUTURE, PUT, START, TENORS, configure, market, pnl, put_value

SHORT_LIVED = PUT | {"expiry": "2020-10-01", "strike": 130}
MODELS = ["historical", "variance-covariance", "t", "direct", "calibrated"]
INSTRUMENTS = {
    "put": PUT,
    "short-lived": SHORT_LIVED,
    "saturday": SHORT_LIVED | {"expiry": "2020-10-03"},
    "call": PUT | {"right": "call"},
    "future": FUTURE,
    "euro future": FUTURE | {"currency": "EUR"},
    "bond": BOND,
    "euro bond": BOND | {"currency": "EUR"},
    "due": BOND | {"maturity": "2020-10-02"},
}
BOOKS = {name: {name: 1} for name in INSTRUMENTS} | {"oil": {"OIL": 10}, "shares": {"A": 50}}
BOOKS["all"] = {"put": -3, "future": 1, "euro bond": 40, "OIL": 10, "B": 7, "cash": 1000}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("desk"))
    shared = {"start": START, "currency": "USD", "horizons": [1, 3], "levels": [0.99]}
    books = {name: portfolio(units=units, models=["historical"], **shared) for name, units in BOOKS.items()}
    books["all"]["models"] = books["put"]["models"] = MODELS
    configure(project, INSTRUMENTS, portfolios=books)
    project.tailwatch("run")
    return project


pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("instruments")]


def forecast(desk, name, model="historical", horizon=1):
    sql = "FROM forecasts WHERE portfolio = $name AND model = $model AND horizon = $horizon AND as_of = $day"
    return desk.query(sql, name=name, model=model, horizon=horizon, day=pd.Timestamp(START).date()).iloc[0]


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("name", ["put", "short-lived", "saturday"])
def test_an_options_pnl_is_its_change_in_value_until_it_settles(desk, name, horizon):
    prices, terms = desk.prices.loc[START:], INSTRUMENTS[name]
    expiry = pd.Timestamp(terms["expiry"])
    values = [
        put_value(prices["A"].asof(min(day, expiry)), row["VOL"], day, terms)
        for day, row in prices.iterrows()
    ]
    expected = pd.Series(values, prices.index).diff(horizon).shift(-horizon).dropna()
    expected = expected[expected.index < expiry]
    np.testing.assert_allclose(pnl(desk, name, horizon), expected, atol=1e-8)


def test_historical_var_revalues_the_option_under_each_past_day(desk):
    prices = desk.prices.loc[:START, ["A", "VOL"]]
    moved = (prices / prices.shift()).tail(WINDOW) * prices.iloc[-1]
    today = pd.Timestamp(START)
    gains = put_value(moved["A"], moved["VOL"], today + pd.Timedelta(days=1)) - put_value(
        *prices.iloc[-1], today
    )
    assert forecast(desk, "put")["var"] == pytest.approx(-np.quantile(gains, 0.01), rel=1e-9)


def test_a_future_has_the_risk_of_its_underlying_and_no_value(desk):
    assert forecast(desk, "future")["var"] == pytest.approx(forecast(desk, "shares")["var"], rel=1e-12)
    np.testing.assert_allclose(pnl(desk, "future"), pnl(desk, "shares"), rtol=1e-9)
    assert desk.value("SELECT max(abs(value)) FROM holdings WHERE portfolio = 'future'") == 0


def test_the_exchange_rate_moves_a_bonds_whole_value_but_only_a_futures_gain(desk):
    rate = desk.prices["EUR"].loc[START:]
    later, rise = rate.to_numpy()[1:], np.diff(rate)
    values = desk.query("SELECT value FROM holdings WHERE portfolio = 'bond' ORDER BY as_of")["value"][:-1]
    np.testing.assert_allclose(pnl(desk, "euro future"), pnl(desk, "future") * later)
    np.testing.assert_allclose(pnl(desk, "euro bond"), pnl(desk, "bond").to_numpy() * later + values * rise)


def test_a_bonds_pnl_adds_up_to_its_change_in_value_and_what_it_paid(desk):
    values = desk.query("SELECT value FROM holdings WHERE portfolio = 'bond' ORDER BY as_of")["value"]
    assert pnl(desk, "bond").sum() == pytest.approx(values.iloc[-1] - values.iloc[0] + 2, abs=1e-9)
    first = desk.value("SELECT arg_min(value, as_of) FROM holdings WHERE portfolio = 'due'")
    assert pnl(desk, "due").sum() == pytest.approx(102 - first, abs=1e-9)


def test_a_level_moves_by_differences_through_zero(desk):
    oil = desk.prices["OIL"]
    assert oil.loc[START:].min() < 0
    np.testing.assert_allclose(pnl(desk, "oil"), 10 * oil.loc[START:].diff().dropna(), atol=1e-9)
    past = 10 * oil.loc[:START].diff().tail(WINDOW)
    assert forecast(desk, "oil")["var"] == pytest.approx(-np.quantile(past, 0.01), rel=1e-9)
    held = desk.query("SELECT value FROM holdings WHERE portfolio = 'oil' ORDER BY as_of")["value"]
    np.testing.assert_allclose(held, 10 * oil.loc[START:])


def test_a_books_pnl_is_the_sum_of_its_positions(desk):
    shares = 7 * desk.prices["B"].loc[START:].diff().dropna().to_numpy()
    parts = (
        -3 * pnl(desk, "put") + pnl(desk, "future") + 40 * pnl(desk, "euro bond") + pnl(desk, "oil") + shares
    )
    np.testing.assert_allclose(pnl(desk, "all"), parts, atol=1e-7)


@pytest.mark.parametrize("view", ["contributions", "factor_contributions"])
def test_contributions_add_up_for_every_model(desk, view):
    sums = desk.query(
        f"""SELECT model, var, es, sum(var_contribution) AS var_sum, sum(es_contribution) AS es_sum
        FROM {view} JOIN forecasts USING (portfolio, model, as_of, horizon, level)
        WHERE portfolio = 'all' GROUP BY model, as_of, horizon, var, es"""
    )
    assert set(sums["model"]) == set(MODELS)
    np.testing.assert_allclose(sums[["var_sum", "es_sum"]], sums[["var", "es"]], rtol=1e-9)


def test_factors_share_the_risk_as_the_positions_on_them_do(desk):
    where = "WHERE portfolio = 'all' AND model = 't' AND horizon = 1 AND as_of = '2020-09-28'"
    factors = desk.query(f"FROM factor_contributions {where}").set_index("factor")["es_contribution"]
    assets = desk.query(f"FROM contributions {where}").set_index("asset")["es_contribution"]
    np.testing.assert_allclose(factors[["B", "OIL"]], assets[["B", "OIL"]], rtol=1e-6)
    assert factors[["EUR", *TENORS.values()]].sum() == pytest.approx(assets["euro bond"], rel=0.03)


def test_every_model_finds_about_the_same_risk(desk):
    for name in ("all", "put"):
        found = [forecast(desk, name, model)["var"] for model in MODELS]
        assert max(found) < 1.6 * min(found)


def test_sensitivities_are_the_slopes_of_the_value(desk):
    (spot, volatility), day = desk.prices.loc[START, ["A", "VOL"]], pd.Timestamp(START)
    found = desk.query("FROM sensitivities WHERE portfolio = 'all' AND as_of = '2020-09-28'").set_index(
        "asset"
    )
    delta = (put_value(spot * 1.0001, volatility, day) - put_value(spot * 0.9999, volatility, day)) / 0.0002
    vega = (put_value(spot, volatility + 0.01, day) - put_value(spot, volatility - 0.01, day)) / 0.02
    expected = -3 * np.array([put_value(spot, volatility, day), delta, vega])
    np.testing.assert_allclose(
        found.loc["put", ["value", "delta", "vega"]].astype(float), expected, rtol=1e-5
    )
    assert found.loc["future", "delta"] == pytest.approx(50 * spot)
    assert found.loc["cash", ["value", "delta"]].tolist() == [1000, 0]
    assert 5.5 < found.loc["euro bond", "dv01"] / found.loc["euro bond", "value"] * 1e4 < 7


def test_replay_explain_and_the_report_cover_the_terms(desk):
    desk.tailwatch("replay", "--portfolio", "all", "--tolerance", 0)
    explained = desk.tailwatch("explain", "all", "t").out
    assert "strike 95" in explained
    assert "curve UST: par 6M Y06" in explained
    desk.tailwatch("report", "--portfolio", "all", "--output", "all.html")
    page = (desk.folder / "all.html").read_text()
    assert "DV01" in page
    assert "(joint moves)" in page
    assert "Not refitted" not in page


def test_units_with_instruments_can_be_joined_and_not_optimised(desk):
    rows = desk.tailwatch("aggregate", "future", "shares", "--model", "historical", "--format", "json").json()
    assert rows
    assert "future" in desk.tailwatch("optimize", "--portfolio", "all", code=2).err


def test_a_straddle_without_delta_is_still_at_risk(project):
    spot = market().loc["2020-10-06", "A"]
    legs = {
        right: PUT | {"right": right, "strike": spot, "volatility": 0.15, "expiry": "2020-10-16"}
        for right in ("put", "call")
    }
    configure(
        project,
        legs,
        units={"put": -1, "call": -1},
        models=["t", "direct", "variance-covariance"],
        start="2020-10-06",
    )
    project.tailwatch("run")
    var = project.query("FROM forecasts WHERE level = 0.99").set_index("model")["var"]
    delta = abs(project.value("SELECT sum(delta) FROM sensitivities"))
    assert var.min() > 5 * 0.025 * delta
    assert var["direct"] == pytest.approx(var["t"], rel=0.5)
