"""Hedges stay whole, or say that they are not, through splits, rescalings, expiries and doubts."""

import numpy as np
import pytest

from tests.project import portfolio
from tests.tasks.instruments.books import BOND, FUTURE, PUT, START, configure, market, pnl

pytestmark = pytest.mark.slow
SHARED = {"start": START, "currency": "USD", "levels": [0.99], "models": ["historical"]}


def last_var(project):
    return project.query("FROM forecasts QUALIFY as_of = max(as_of) OVER ()").set_index("portfolio")["var"]


def test_after_a_split_a_contract_is_valued_at_the_quoted_price_and_one_held_through_it_is_flagged(project):
    prices = market()
    prices.loc["2020-09-30":, "A"] /= 2
    hedge = SHARED | {"units": {"A": 50, "future": -1}}
    books = {
        "shares": portfolio(units={"A": 50}, **SHARED),
        "later": portfolio(**hedge | {"start": "2020-09-30"}),
        "through": portfolio(**hedge),
    }
    configure(project, {"future": FUTURE}, prices, {"A": {"splits": {"2020-09-30": 2}}}, portfolios=books)
    project.tailwatch("run")
    assert last_var(project)["later"] < 1e-9 * last_var(project)["shares"]
    flagged = project.query("SELECT DISTINCT portfolio FROM forecasts WHERE status LIKE '%split-terms%'")
    assert flagged["portfolio"].tolist() == ["through"]


def test_the_days_after_a_hedge_expires_are_unhedged(project):
    shared = SHARED | {"start": "2020-10-06", "models": ["variance-covariance"]}
    books = {
        "hedged": portfolio(units={"A": 50, "future": -1}, horizons=[10], **shared),
        "bare": portfolio(units={"A": 50}, horizons=[2], **shared),
    }
    configure(project, {"future": FUTURE | {"expiry": "2020-10-16"}}, portfolios=books)
    project.tailwatch("run")
    assert last_var(project)["hedged"] == pytest.approx(last_var(project)["bare"], rel=0.08)


def test_a_vendors_adjustment_leaves_an_options_settled_pnl(project):
    prices = market()
    configure(project, {"put": PUT}, prices[:-1])
    project.tailwatch("run")
    before = pnl(project)
    configure(project, {"put": PUT}, prices.assign(A=prices["A"] * 0.98))
    project.tailwatch("run")
    np.testing.assert_allclose(pnl(project)[before.index], before, atol=1e-8)
    assert "no longer match the strikes" in project.tailwatch("run").err


def test_a_doubtful_jump_of_a_level_near_zero_is_material(project):
    prices = market()
    prices.loc["2020-10-01", "OIL"], prices.loc["2020-10-02":, "OIL"] = 0.01, prices["OIL"] - 60
    configure(project, {}, prices, units={"OIL": 1000, "B": 100})
    assert "held back by OIL on 2020-10-02" in project.tailwatch("run", code=1).err
    assert str(pnl(project).index.max().date()) == "2020-09-30"


def test_a_level_that_ends_is_cash_and_sold_cash_needs_no_terms(project):
    euros, ends = (
        {"euros": {"kind": "cash", "currency": "EUR"}},
        {"OIL": {"quotes": "level", "ends": "2020-09-30"}},
    )
    configure(project, euros, assets=ends, units={"OIL": 10, "B": 1, "euros": 5})
    project.tailwatch("run", "--as-of", "2020-10-01")
    configure(project, {}, assets=ends, units={"OIL": 10, "B": 1})
    project.tailwatch("run")
    sql = "SELECT max(abs(standalone_var)) FROM contributions WHERE asset = 'OIL' AND as_of >= '2020-09-30'"
    assert project.value(sql) == 0


def test_put_call_parity_leaves_no_risk_and_a_still_tenor_no_flag(project):
    prices, call = market().assign(Y06=0.01), PUT | {"right": "call", "rate": 0.0}
    prices.iloc[::40, prices.columns.get_loc("Y06")] = 0.02
    shared = SHARED | {"start": "2020-10-05", "models": ["t", "direct", "calibrated"]}
    books = {
        "parity": portfolio(units={"call": 1, "put": -1, "A": -100}, horizons=[1, 20], **shared),
        "bond": portfolio(units={"bond": 1}, **shared),
    }
    configure(project, {"call": call, "put": call | {"right": "put"}, "bond": BOND}, prices, portfolios=books)
    project.tailwatch("run")
    parity = project.query("FROM forecasts WHERE portfolio = 'parity'")
    assert len(parity) == 12
    assert (parity[["var", "es", "es_error"]] < 1e-6).all(axis=None)
    assert project.value("SELECT count(*) FROM margin_fits WHERE status LIKE '%stale%'") > 0
    assert project.value("SELECT count(*) FROM forecasts WHERE status LIKE '%stale%'") == 0
