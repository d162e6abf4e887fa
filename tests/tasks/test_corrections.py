"""Corrected prices, changed settings and restatements."""

import numpy as np
import pandas as pd
import pytest

from tailwatch.storage import open_views
from tests.project import Project, simulated_prices

DAY = "2020-09-15"


def correct(project, factor=1.01):
    prices = project.prices.copy()
    prices.loc[DAY, "B"] *= factor
    project.write_prices(prices)
    return prices


@pytest.mark.slow
def test_a_corrected_close_leaves_forecasts_and_supersedes_the_pnl(finished):
    forecasts, commit = finished.query("FROM forecasts_history"), finished.commits()
    prices = correct(finished)
    result = finished.tailwatch("run")

    versions = finished.query("FROM prices_history WHERE asset = 'B' AND date = $day", day=DAY)
    assert list(versions["close"]) == [finished.prices.at[DAY, "B"], prices.at[DAY, "B"]]
    pd.testing.assert_frame_equal(finished.query("FROM forecasts_history"), forecasts)
    assert set(finished.query("FROM outdated_forecasts")["as_of"]) == set(prices[DAY:].index)
    assert f"16 dates from {DAY} to 2020-10-06 rest on superseded prices of B" in result.err

    ledger = finished.query("FROM ledger")
    np.testing.assert_allclose(ledger["pnl"], (prices.diff() @ [1, 2, -1])[ledger["target_date"]])
    assert finished.value("SELECT count(*) FROM ledger_history") == len(ledger) + 2 * 4
    then = open_views(finished.store, commit).query("FROM ledger")
    np.testing.assert_allclose(then["pnl"], (finished.prices.diff() @ [1, 2, -1])[then["target_date"]])
    finished.tailwatch("replay", "--from", "2020-09-01")
    finished.tailwatch("verify")


@pytest.mark.slow
def test_after_a_correction_the_chain_is_walked_again(project, tmp_path):
    project.tailwatch("run", "--as-of", "2020-09-21")
    fresh = Project(tmp_path / "fresh")
    for each in (project, fresh):
        correct(each)
        each.tailwatch("backfill", "--from", "2020-09-22", "--to", "2020-09-23")
    sql = "FROM forecasts WHERE as_of >= '2020-09-22'"
    pd.testing.assert_frame_equal(project.query(sql), fresh.query(sql), check_exact=True)


@pytest.mark.slow
def test_a_restatement_equals_a_fresh_store_and_keeps_both_versions(project, tmp_path):
    fresh = Project(tmp_path / "fresh")
    for each in (project, fresh):
        each.configure({"models": ["t", "calibrated"]})
    project.tailwatch("run")
    for each in (project, fresh):
        correct(each, 0.95)
    fresh.tailwatch("run")
    restate = ("backfill", "--from", DAY, "--restate", "--reason", "vendor's fix'; --")
    project.tailwatch(*restate)

    assert project.results() == fresh.results()
    assert project.query("FROM outdated_forecasts").empty
    assert project.value("SELECT count(*) FROM forecasts_history") == (50 + 16) * 6
    assert project.value("SELECT count(*) FROM forecasts WHERE reason = $r", r=restate[-1]) == 16 * 6
    versions = project.versions()
    project.tailwatch(*restate)
    assert project.versions() == versions
    project.tailwatch("replay", "--from", "2020-09-10")
    project.tailwatch("verify")


@pytest.mark.slow
def test_noise_is_no_correction(finished):
    versions = finished.versions()
    finished.write_prices(finished.prices * (1 + np.random.default_rng(0).uniform(-5e-7, 5e-7, (200, 3))))
    finished.tailwatch("run")
    assert finished.versions() == versions


@pytest.mark.slow
def test_a_rescaled_history_is_no_correction_and_makes_no_jump(finished):
    versions, ledger = finished.versions(), finished.query("FROM ledger")
    prices = simulated_prices(201)
    prices["B"] = (prices["B"] / 2.03).round(4)
    finished.write_prices(prices)
    assert "B: its history was rescaled by 0.4926" in finished.tailwatch("run").err
    finished.tailwatch("run")

    assert finished.versions()["prices"] == versions["prices"] + 3
    assert finished.versions()["ledger"] == versions["ledger"] + 4
    assert finished.query("FROM outdated_forecasts").empty
    np.testing.assert_allclose(
        finished.query("FROM prices WHERE asset = 'B'")["close"], prices["B"], atol=1e-4
    )
    pd.testing.assert_frame_equal(finished.query("FROM ledger WHERE as_of < '2020-10-06'"), ledger)
    pnl = finished.value("SELECT max(pnl) FROM ledger WHERE as_of = '2020-10-06'")
    assert pnl == pytest.approx(simulated_prices(201).diff().iloc[-1] @ [1, 2, -1], abs=1e-3)
    finished.tailwatch("replay", "--from", "2020-10-01")


@pytest.mark.slow
def test_a_close_that_arrives_after_it_was_carried_outdates_the_forecast(project):
    early = project.prices.copy()
    early.iloc[-1, 1] = np.nan
    project.write_prices(early)
    assert "no close on 2020-10-06 for B" in project.tailwatch("backfill", "--from", "2020-10-01").err
    project.write_prices(project.prices)
    result = project.tailwatch("backfill", "--from", "2020-10-01")
    assert "the forecasts of 2020-10-06 rest on superseded prices of B" in result.err
    assert "P&L is corrected for 2020-10-06" in result.err


@pytest.mark.slow
def test_changed_settings_are_refused_until_restated(finished):
    files = finished.facts()
    finished.configure({"margins": {"innovations": "t"}})
    assert "settings of clayton, t have changed (margins)" in finished.tailwatch("run", code=2).err
    finished.tailwatch("backfill", "--to", "2020-10-01", "--restate", "--reason", "stops short", code=2)
    assert finished.facts() == files

    result = finished.tailwatch("backfill", "--from", "2020-10-01", "--restate", "--reason", "simpler")
    assert "leave out 184 ledger rows made under earlier settings" in result.err
    assert finished.value("SELECT max(n) FROM coverage") == 3
    finished.tailwatch("run")
    finished.tailwatch("replay", "--from", "2020-09-28")


@pytest.mark.slow
def test_a_new_member_needs_only_the_calibrated_model_restated(project):
    project.configure({"models": ["t", "calibrated"], "start": "2020-10-01"})
    project.tailwatch("run")
    project.configure({"models": ["t", "historical", "calibrated"], "start": "2020-10-01"})
    assert "--restate --reason TEXT --model calibrated" in project.tailwatch("run", code=2).err
    project.tailwatch("backfill", "--restate", "--reason", "new member", "--model", "calibrated")
    counts = project.query(
        "SELECT model, count(*) AS n, count(reason) AS restated FROM forecasts_history GROUP BY 1 ORDER BY 1"
    )
    assert counts.to_numpy().tolist() == [
        ["calibrated", 16, 8],
        ["direct", 8, 0],
        ["historical", 8, 0],
        ["t", 8, 0],
    ]


@pytest.mark.slow
def test_changed_units_apply_from_the_next_date(project):
    project.tailwatch("run", "--as-of", "2020-07-30")
    project.configure({"units": {"A": 10, "B": 2, "C": -1}})
    project.tailwatch("run", "--as-of", "2020-07-31")
    assert list(project.query("FROM holdings WHERE asset = 'A'")["amount"]) == [1, 1, 10]
    assert project.value("SELECT count(*) FROM ledger_history") == 3 * 4


@pytest.mark.slow
def test_the_past_is_filled_in_with_the_holdings_it_had(finished):
    sql = "FROM forecasts WHERE as_of <= '2020-10-06' AND model = 't' AND level = 0.95"
    prices = simulated_prices(202).assign(D=simulated_prices(202, ("D",), seed=1)["D"])
    prices["B"] /= 2
    # D also trades on a past Saturday, which is no date of the portfolio as it then was.
    prices.loc[pd.Timestamp("2020-09-12"), "D"] = prices.at["2020-09-11", "D"]
    finished.write_prices(prices.sort_index())
    book = {"units": {"A": 10, "B": 4, "D": 1}, "models": ["t", "clayton", "twin", "calibrated"]}
    finished.configure(book, models={"twin": {"base": "t"}})
    finished.tailwatch("run")

    np.testing.assert_allclose(
        finished.query(sql.replace("'t'", "'twin'"))["var"], finished.query(sql)["var"], rtol=1e-6
    )
    spread = "SELECT max(gap) FROM (SELECT max(pnl) - min(pnl) AS gap FROM ledger GROUP BY as_of)"
    assert finished.value(spread) < 1e-9
    assert finished.value("SELECT count(*) FROM forecasts") == 52 * 5 * 2
    assert finished.value("SELECT max(missing) FROM coverage") == 0
    assert list(finished.query("FROM holdings WHERE asset = 'A'")["amount"]) == [1] * 50 + [10] * 2
    finished.tailwatch("replay", "--from", "2020-10-01")


@pytest.mark.slow
def test_a_restatement_after_a_split_keeps_the_size_of_dated_positions(project):
    (project.folder / "held.csv").write_text(
        "date,asset,units\n2020-10-01,A,100\n2020-10-07,A,200\n2020-10-08,A,0\n"
    )
    project.configure({"units": None, "positions": "held.csv"})
    project.tailwatch("run")
    sql = "SELECT var, pnl FROM ledger WHERE as_of < '2020-10-06'"
    before = project.query(sql)
    project.write_prices(simulated_prices(203) / 2)
    for reason in ("first", "second"):
        assert (
            "held nothing since 2020-10-08"
            in project.tailwatch("backfill", "--restate", "--reason", reason).err
        )
        np.testing.assert_allclose(project.query(sql), before, rtol=1e-6)
    assert "held nothing since 2020-10-08" in project.tailwatch("status").out


@pytest.mark.slow
def test_a_whole_history_in_another_unit_is_held_until_it_is_undone(finished):
    finished.write_prices(simulated_prices(201) * [1, 100, 1])
    for _ in range(2):
        assert "tailwatch accept 'B' 2020-10-07" in finished.tailwatch("run", code=1).err
    finished.write_prices(simulated_prices(201))
    finished.tailwatch("run")
    var = finished.query("FROM forecasts WHERE model = 't' AND level = 0.99")["var"]
    assert (len(var), var.max() < 3 * var.median()) == (51, True)


@pytest.mark.slow
def test_a_plain_run_never_replaces_a_calibrated_forecast(project):
    book = {"models": ["t", "calibrated"], "start": "2020-10-01"}
    project.configure(book)
    project.tailwatch("run")
    project.configure(book | {"levels": [0.9, 0.95, 0.99]})
    project.tailwatch(
        "backfill", "--from", "2020-10-06", "--restate", "--reason", "level", "--model", "calibrated"
    )
    project.tailwatch("run")
    assert project.value("SELECT count(*) FROM forecasts_history WHERE model = 'calibrated'") == 4 * 2 + 3
    assert project.query("FROM gaps").empty


@pytest.mark.slow
def test_a_close_that_is_restored_outdates_only_what_was_made_meanwhile(project):
    project.configure({"start": "2020-10-01"})
    project.tailwatch("run", "--as-of", "2020-10-02")
    correct(project)
    project.tailwatch("run", "--as-of", "2020-10-05")
    outdated = "SELECT list_sort(list(DISTINCT day(as_of))) FROM outdated_forecasts"
    assert project.value(outdated) == [1, 2]
    project.write_prices(project.prices)
    project.tailwatch("run")
    assert project.value(outdated) == [5]
    project.tailwatch("backfill", "--from", "2020-10-05", "--restate", "--reason", "x", "--model", "t")
    assert project.query("FROM runs")["command"].iloc[-1] == "backfill --from 2020-10-05 --restate --model t"


@pytest.mark.slow
def test_rounding_is_no_loss_to_a_perfect_hedge(project):
    project.write_prices(project.prices.assign(B=project.prices["A"] * 3))
    project.configure({"units": {"A": 3, "B": -1}, "models": ["historical"], "start": "2020-09-01"})
    project.tailwatch("run")
    assert set(project.query("FROM ledger")["pnl"]) == {0}
