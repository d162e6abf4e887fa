"""Instruments and tenors that begin, pause, lapse and change, and terms that cannot be valued."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from tailwatch.portfolios.valuations import instrument_outcomes
from tests.project import Project
from tests.tasks.instruments.books import BOND, FUTURE, PUT, START, TENORS, configure, market, pnl

RESTATE = ("backfill", "--restate", "--reason", "terms")
LAPSING = {"bond": BOND, "put": PUT | {"expiry": "2020-10-01"}}


def statuses(project):
    sql = "SELECT DISTINCT strftime(as_of, '%m-%d') AS day, status FROM forecasts"
    return dict(project.query(sql).to_numpy())


@pytest.mark.slow
def test_daily_runs_equal_one_backfill_through_a_lapse_and_a_tenor_that_starts(project, tmp_path):
    prices = market()
    prices.loc[:"2020-09-30", "Y5"] = np.nan
    book = {"models": ["t", "direct", "calibrated"], "horizons": [1, 2], "start": "2020-09-30"}
    book["units"] = {"bond": 5, "put": 1, "OIL": 3}
    for day in ("2020-09-30", "2020-10-01", "2020-10-06"):
        configure(project, LAPSING, prices.loc[:day], **book)
        project.tailwatch("run")
    whole = Project(tmp_path / "whole")
    configure(whole, LAPSING, prices, **book)
    whole.tailwatch("run")
    for view in ("forecasts", "ledger", "factor_contributions", "sensitivities"):
        daily, once = (
            each.query(f"FROM {view}").drop(columns="timing", errors="ignore") for each in (project, whole)
        )
        pd.testing.assert_frame_equal(daily, once, check_exact=True)


@pytest.mark.slow
def test_a_lapsed_instrument_is_named_and_flagged_until_it_is_removed(project):
    configure(project, LAPSING)
    assert (
        "lapsed, and left out from then on: put on 2020-10-01"
        in project.tailwatch("run", "--as-of", "2020-10-02").err
    )
    configure(project, {"bond": BOND})
    assert "lapsed" not in project.tailwatch("run").err
    found = statuses(project)
    assert [found[day] for day in ("09-30", "10-01", "10-02", "10-05")] == [
        "ok",
        "unpriced",
        "unpriced",
        "ok",
    ]
    assert project.value("SELECT count(*) FROM gaps") == 0
    project.tailwatch("replay", "--tolerance", 0)


@pytest.mark.parametrize("kind", ["positions", "trades"])
@pytest.mark.slow
def test_files_name_instruments_and_an_expiry_there_is_ordinary(project, kind):
    rows = "date,asset,units\n2020-09-01,bond,3\n2020-09-01,put,-2\n"
    (project.folder / "held.csv").write_text(rows)
    configure(project, LAPSING, units=None, **{kind: "held.csv"})
    project.tailwatch("run")
    assert set(statuses(project).values()) == {"ok"}
    assert str(project.value("SELECT max(as_of) FROM holdings WHERE asset = 'put'")) == "2020-09-30"


@pytest.mark.slow
def test_a_change_in_a_held_instrument_needs_a_restatement(project):
    configure(project, {"bond": BOND})
    project.tailwatch("run", "--as-of", "2020-10-01")
    before = pnl(project)
    configure(project, {"bond": BOND | {"face": 1000}, "future": FUTURE}, units={"bond": 1})
    assert "the terms of bond (face) have changed" in project.tailwatch("run", code=2).err
    project.tailwatch(*RESTATE)
    np.testing.assert_allclose(pnl(project)[before.index], 10 * before)
    configure(project, {"bond": BOND | {"face": 1000}}, curves={"UST": {"zero": TENORS}})
    assert "the terms of curve UST have changed" in project.tailwatch("run", code=2).err


@pytest.mark.slow
def test_a_corrected_yield_corrects_the_ledger(project):
    configure(project, {"bond": BOND})
    project.tailwatch("run")
    before, prices = pnl(project), market()
    prices.loc["2020-10-02", list(TENORS.values())] += 0.05
    configure(project, {"bond": BOND}, prices)
    with patch("tailwatch.tasks.backtest.settle.instrument_outcomes", wraps=instrument_outcomes) as revalued:
        project.tailwatch("run")
    assert revalued.call_count == 2
    change = pnl(project) - before
    dv01 = project.value("SELECT dv01 FROM sensitivities WHERE as_of = '2020-10-01'")
    assert change["2020-10-01"] == pytest.approx(-5 * dv01, rel=0.01)
    assert change.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_a_tenor_that_pauses_is_flagged_and_one_that_ended_long_ago_is_not(project):
    prices = market()
    prices.loc["2020-03-01":, "Y2"] = prices.loc["2020-09-30", "Y5"] = np.nan
    prices.loc["2020-09-30", "A"] = np.nan
    configure(project, {"bond": BOND, "future": FUTURE}, prices)
    assert "no close on" not in project.tailwatch("run").err
    assert {day for day, status in statuses(project).items() if status != "ok"} == {"09-30"}
    assert project.query("FROM holdings WHERE carried")["asset"].tolist() == ["future"]


@pytest.mark.slow
def test_a_bond_far_beyond_its_curve_is_flagged(project):
    configure(project, {"bond": BOND | {"maturity": "2050-01-01", "coupon": 0.25}})
    assert "if it is 0.25%, write 0.0025" in project.tailwatch("run").err
    assert set(statuses(project).values()) == {"extrapolated"}


@pytest.mark.parametrize(
    ("instruments", "changes", "message"),
    [
        ({"x": FUTURE | {"underlying": "AA"}}, {}, "x: unknown series 'AA'"),
        ({"x": PUT | {"underlying": "OIL"}}, {}, "OIL is a level"),
        ({"x": PUT | {"volatility": "EUR"}}, {}, "EUR looks like a fraction"),
        (
            {"x": PUT | {"currency": "USD"}},
            {"assets": {"A": {"currency": "EUR"}}},
            "its underlying's currency",
        ),
        ({"x": BOND | {"spread": "B"}}, {}, 'it needs yields in B; set quotes = "yield"'),
        ({"x": BOND}, {"curves": {"UST": {"par": {"1Y": "nothing"}}}}, "curve UST has no prices"),
        ({"x": BOND | {"maturity": "2019-01-01"}}, {}, "lapsed, and left out from then on: x on 2019-01-01"),
        ({"x": PUT}, {"units": None, "weights": {"x": 1}}, "give units"),
        ({"x": BOND}, {"holidays": "carry"}, 'only with holidays = "own"'),
        ({"A": FUTURE | {"underlying": "B"}}, {}, "both an instrument and a series"),
        ({}, {"units": {"Y2": 1}}, "Y2 is a yield, which cannot be held"),
    ],
)
def test_what_cannot_be_valued_is_refused_with_its_cause(project, instruments, changes, message):
    configure(project, instruments, **changes)
    assert message in project.tailwatch("run", code=2).err


@pytest.mark.slow
def test_a_weight_in_a_bond_is_its_market_value(project):
    configure(project, {"bond": BOND}, units=None, weights={"bond": 1}, value=5000)
    project.tailwatch("run")
    held = project.query("FROM holdings ORDER BY as_of").set_index("as_of")
    assert held.loc[START, "value"] == pytest.approx(5000)
    assert pnl(project)[START] == pytest.approx(5000 * (held["close"].iloc[1] / held["close"].iloc[0] - 1))


def test_a_level_in_a_file_needs_units_since_a_values_sign_is_not_its_side(project):
    (project.folder / "held.csv").write_text("date,asset,weight\n2020-09-01,OIL,1\n")
    configure(project, {}, units=None, positions="held.csv")
    assert "give units" in project.tailwatch("run", code=2).err
