"""The invariants, through the commands."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate.backtest import kupiec_pof

from tailwatch.portfolios import stated
from tests.project import Project, portfolio, simulated_prices

EVERYTHING = {"models": ["t", "clayton", "historical", "calibrated"], "horizons": [1, 3]}


def test_a_run_forecasts_every_date_and_settles_all_but_the_last(finished):
    forecasts, ledger = finished.query("FROM forecasts"), finished.query("FROM ledger")
    assert sorted(set(forecasts["as_of"])) == list(finished.prices.index[150:])
    assert len(forecasts) == 50 * 2 * 2
    assert len(ledger) == 49 * 2 * 2
    assert (forecasts["es"] > forecasts["var"]).all()
    assert (forecasts["var_error"] > 0).all()
    assert set(forecasts[forecasts["timing"] == "live"]["as_of"]) == {finished.prices.index[-1]}


def test_the_ledger_holds_the_pnl_of_the_units(finished):
    pnl = finished.prices.diff() @ pd.Series({"A": 1, "B": 2, "C": -1})
    ledger = finished.query("FROM ledger")
    np.testing.assert_allclose(ledger["pnl"], pnl[ledger["target_date"]], rtol=1e-12)
    assert (ledger["target_date"] == ledger["as_of"] + pd.offsets.BDay()).all()
    assert ledger["exception"].any()
    assert (ledger["exception"] == (-ledger["pnl"] > ledger["var"])).all()
    assert (ledger["exception"] == (ledger["probability"] < 1 - ledger["level"])).all()
    assert len(finished.query("FROM exceptions")) == ledger["exception"].sum()


@pytest.mark.slow
def test_weights_are_rebalanced_to_the_value_and_held_over_a_horizon(project):
    weights = {"A": 0.7, "B": 0.5, "C": -0.2}
    project.configure(
        {"units": None, "weights": weights, "value": 1000, "horizons": [1, 5], "models": ["gaussian"]}
    )
    project.tailwatch("backfill", "--from", "2020-09-01")
    for horizon in (1, 5):
        ledger = project.query("FROM ledger WHERE horizon = $h", h=horizon)
        pnl = project.prices.pct_change(horizon) @ pd.Series(weights) * 1000
        assert (ledger["target_date"] == ledger["as_of"] + pd.offsets.BDay(horizon)).all()
        assert ledger["target_date"].max() == project.prices.index[-1]
        np.testing.assert_allclose(ledger["pnl"], pnl[ledger["target_date"]], rtol=1e-9)


def test_coverage_agrees_with_arch(finished):
    ledger = finished.query("FROM ledger WHERE model = 't' AND level = 0.95")
    expected = kupiec_pof(ledger["pnl"], ledger["var"], 0.05)
    found = finished.query("FROM coverage WHERE model = 't' AND level = 0.95 AND test = 'kupiec'")
    assert set(found["span"]) == {"all", "250"}
    np.testing.assert_allclose(found["p_value"], expected.pval)
    assert (found["n"] == 49).all()


@pytest.mark.slow
def test_running_twice_adds_no_result_rows_and_changes_no_file(finished):
    versions, files = finished.versions(), finished.files()
    finished.tailwatch("run")
    assert finished.versions() == versions
    assert files.items() <= finished.files().items()
    assert list(finished.query("FROM runs")["outcome"]) == ["completed", "completed"]


@pytest.mark.slow
def test_day_by_day_runs_equal_one_backfill(project, tmp_path):
    whole = Project(tmp_path / "whole")
    for each in (project, whole):
        each.configure(EVERYTHING)
    whole.write_prices(whole.prices[:157])
    whole.tailwatch("backfill")
    for days in range(151, 158):
        project.write_prices(project.prices[:days])
        project.tailwatch("run")
    daily, at_once = project.results(), whole.results()
    assert daily == at_once
    assert len(daily["forecasts"]) == 7 * 5 * 2 * 2
    assert set(project.query("FROM forecasts")["timing"]) == {"live"}


@pytest.mark.slow
def test_a_daily_run_resumes_from_the_stored_fits(project, monkeypatch):
    from tailwatch.tasks.forecast import rows

    project.tailwatch("run", "--as-of", "2020-08-20")
    blocks, walk = [], rows.walk
    monkeypatch.setattr(rows, "walk", lambda block: blocks.append(block) or walk(block))
    project.tailwatch("run", "--as-of", "2020-08-21")
    assert [(block.days, len(block.previous.margins)) for block in blocks] == [(1, 3)]


@pytest.mark.slow
def test_ranges_in_any_order_equal_one_run(project, finished):
    project.tailwatch("backfill", "--from", "2020-09-10", "--to", "2020-09-15")
    assert project.value("SELECT count(DISTINCT as_of) FROM forecasts") == 4
    project.tailwatch("backfill", "--from", "2020-08-20", "--to", "2020-08-25")
    assert project.value("SELECT max(missing) FROM coverage WHERE test = 'zone'") == 11
    assert "gaps: no forecast for 42 dates" in project.tailwatch("status").out
    project.tailwatch("run")
    assert project.results() == finished.results()


@pytest.mark.slow
def test_a_portfolio_named_twice_runs_once(project):
    project.configure({"models": ["t", "calibrated"], "start": "2020-10-05"})
    project.tailwatch("backfill", "--portfolio", "book", "--portfolio", "book")
    assert project.value("SELECT count(*) FROM forecasts_history") == 12


@pytest.mark.slow
def test_calibrated_says_when_it_has_learnt_without_earlier_dates(project):
    project.configure({"models": ["t", "calibrated"], "start": "2020-10-01"})
    assert (
        "'partial-history' for calibrated on 2020-10-06"
        in project.tailwatch("backfill", "--from", "2020-10-06").err
    )
    project.tailwatch("run")
    assert project.value("SELECT count(DISTINCT as_of) FROM forecasts WHERE status LIKE '%partial%'") == 1


@pytest.mark.parametrize("removed", [True, False])
@pytest.mark.slow
def test_later_prices_change_no_forecast(project, finished, removed):
    prices = project.prices.copy()
    prices.loc["2020-09-11":] *= np.linspace(1.03, 0.9, len(prices.loc["2020-09-11":]))[:, None]
    project.write_prices(prices[:"2020-09-10"] if removed else prices)
    project.tailwatch("run")
    sql = "SELECT * EXCLUDE (timing) FROM forecasts WHERE as_of <= '2020-09-10'"
    pd.testing.assert_frame_equal(project.query(sql), finished.query(sql), check_exact=True)


@pytest.mark.slow
def test_other_portfolios_models_and_levels_change_no_forecast(project, finished):
    wider = portfolio(
        models=["frank", "t", "clayton"], levels=[0.9, 0.95, 0.99], units={"C": -1, "B": 2, "A": 1}
    )
    project.configure(portfolios={"other": portfolio(units={"A": 5, "B": 1, "C": 1}), "book": wider})
    project.tailwatch("run")
    sql = "FROM forecasts WHERE portfolio = 'book' AND model <> 'frank' AND level > 0.9"
    pd.testing.assert_frame_equal(project.query(sql), finished.query(sql), check_exact=True)
    assert project.value("SELECT count(*) FROM margin_fits_history") == 2 * 50 * 3


@pytest.mark.slow
def test_an_added_level_and_model_are_filled_in_and_the_rest_is_left_alone(finished):
    before = finished.query("FROM forecasts_history")
    finished.configure({"levels": [0.9, 0.95, 0.99], "models": ["t", "clayton", "gumbel"]})
    finished.tailwatch("run")
    old = finished.query("FROM forecasts_history WHERE level > 0.9 AND model <> 'gumbel'")
    pd.testing.assert_frame_equal(old, before)
    assert finished.value("SELECT count(*) FROM ledger_history") == 49 * 3 * 3
    finished.tailwatch("verify")


@pytest.mark.slow
def test_contributions_sum_to_the_forecast(project):
    project.configure(EVERYTHING)
    project.tailwatch("backfill", "--from", "2020-09-20")
    sums = project.query("""
        SELECT var, es, sum(var_contribution) AS var_parts, sum(es_contribution) AS es_parts,
            count(*) AS assets
        FROM forecasts JOIN contributions USING (portfolio, model, as_of, horizon, level)
        GROUP BY model, as_of, horizon, level, var, es""")
    assert len(sums) == 12 * 5 * 2 * 2
    assert (sums["assets"] == 3).all()
    np.testing.assert_allclose(sums[["var_parts", "es_parts"]], sums[["var", "es"]], rtol=1e-9)


@pytest.mark.parametrize(("holidays", "dates"), [("carry", 50), ("drop", 48)])
@pytest.mark.slow
def test_holidays_are_carried_and_flagged_or_dropped(project, holidays, dates):
    prices = project.prices.copy()
    prices.loc[["2020-09-07", "2020-09-08"], "B"] = np.nan
    project.write_prices(prices)
    project.configure({"holidays": holidays})
    result = project.tailwatch("run")
    carried = project.query("SELECT DISTINCT as_of FROM forecasts WHERE status LIKE '%carried%' ORDER BY 1")
    assert project.value("SELECT count(DISTINCT as_of) FROM forecasts") == dates
    assert list(carried["as_of"].dt.day) == ([7, 8] if holidays == "carry" else [])
    assert ("a close is carried on 2 dates" in result.err) == (holidays == "carry")


@pytest.mark.slow
def test_a_failing_portfolio_stops_no_other(project, finished):
    project.configure(portfolios={"long": portfolio(window=500), "book": portfolio()})
    result = project.tailwatch("run", code=1)
    assert "portfolio long: too little history" in result.err
    assert project.results() == finished.results()
    assert project.value("SELECT outcome FROM runs") == "failed"


@pytest.mark.slow
def test_positions_change_without_touching_the_past(finished):
    before = finished.query("FROM forecasts_history")
    more = simulated_prices(215, ("A", "B", "C"))
    more["D"] = simulated_prices(215, ("D",), seed=1)["D"]
    finished.write_prices(more)
    rows = ["2020-01-01,A,1", "2020-01-01,B,2", "2020-01-01,C,-1", "2020-10-12,A,3", "2020-10-12,D,4"]
    rows += ["2020-10-15,A,1", "2020-10-15,B,5", "2020-10-15,C,1"]
    (finished.folder / "positions.csv").write_text("\n".join(["date,asset,units", *rows]))
    finished.configure(
        {"units": None, "positions": "positions.csv", "models": ["t", "clayton", "calibrated"]}
    )
    finished.tailwatch("run")

    past = finished.query("FROM forecasts_history WHERE as_of <= '2020-10-06' AND model IN ('t', 'clayton')")
    pd.testing.assert_frame_equal(past, before)
    pnl = finished.query("SELECT DISTINCT as_of, pnl FROM ledger").set_index("as_of")["pnl"]
    moves = more.diff().shift(-1)
    for day, units in {
        "2020-10-09": [1, 2, -1, 0],
        "2020-10-12": [3, 0, 0, 4],
        "2020-10-15": [1, 5, 1, 0],
    }.items():
        assert pnl[day] == pytest.approx(moves.loc[day] @ units)
    assert list(
        finished.query(
            "FROM contributions WHERE as_of = '2020-10-13' AND model = 'calibrated' AND level = 0.99"
        )["asset"]
    ) == ["A", "D"]
    assert finished.query("FROM gaps").empty
    finished.tailwatch("replay", "--from", "2020-10-01")


@pytest.mark.slow
def test_actual_pnl_is_counted_apart(finished):
    actual = pd.Series(0.0, finished.prices.index[151:], name="pnl")
    actual.iloc[:6] = -1e6
    actual.to_csv(finished.folder / "actual.csv")
    finished.configure({"actual_pnl": "actual.csv"})
    finished.tailwatch("run")
    zones = finished.query("FROM coverage WHERE model = 't' AND level = 0.99 AND span = '250'").set_index(
        "test"
    )
    assert (zones.at["zone_actual", "exceptions"], zones.at["zone_actual", "verdict"]) == (6, "red")
    assert zones.at["zone", "exceptions"] == len(
        finished.query("FROM exceptions WHERE model = 't' AND level = 0.99")
    )


@pytest.mark.slow
def test_stressed_risk_finds_the_worst_year(project):
    prices = simulated_prices(700)
    returns = np.log(prices).diff().fillna(0)
    returns.iloc[100:300] *= 3
    project.write_prices(100 * np.exp(returns.cumsum()))
    project.tailwatch("backfill", "--from", prices.index[-1].date())
    worst = project.query("FROM stressed_risk WHERE level = 0.99").iloc[0]
    assert worst["last_date"] == worst["first_date"] + pd.offsets.BDay(249)
    assert worst["first_date"] < prices.index[200] < worst["last_date"]
    assert worst["var"] > 1.5 * project.value("SELECT max(var) FROM forecasts")


@pytest.mark.slow
def test_a_positions_file_is_read_once_a_run(project, monkeypatch):
    (project.folder / "held.csv").write_text("date,asset,units\n2020-10-01,A,1\n2020-10-01,B,2\n")
    book = {"units": None, "positions": "held.csv", "models": ["t", "calibrated"]}
    project.configure(book, report="report.html")
    reads, read = [], stated.read_positions
    monkeypatch.setattr(stated, "read_positions", lambda *given: reads.append(given) or read(*given))
    project.tailwatch("run")
    assert len(reads) == 1
