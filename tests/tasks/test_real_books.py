"""Listings, suspensions, exits, cash, splits and doubtful closes, through the commands."""

import shlex

import numpy as np
import pandas as pd
import pytest

from tests.project import Project, simulated_prices
from tests.report.desk import Source

BOOK = {"units": {"A": 100, "B": 100, "C": 2}, "models": ["t"], "start": "2020-09-21"}
REASON = ("--reason", "checked")


def var(project):
    return project.query("FROM forecasts WHERE model = 't' AND level = 0.99").set_index("as_of")["var"]


def pnl(project):
    return project.query("SELECT DISTINCT target_date, pnl FROM ledger ORDER BY 1").set_index("target_date")[
        "pnl"
    ]


def flagged(project, flag):
    sql = "SELECT DISTINCT strftime(as_of, '%m-%d') AS day FROM forecasts WHERE contains(status, $flag)"
    return sorted(project.query(sql, flag=flag)["day"])


def run(project, prices, book=None, code=0, **tables):
    project.write_prices(prices)
    project.configure(BOOK | (book or {}), **tables)
    return project.tailwatch("run", code=code)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("plain"))
    run(project, project.prices)
    return project


@pytest.mark.slow
def test_a_recent_listing_is_held_from_its_first_close_on_a_stand_in(project, plain):
    prices = project.prices.copy()
    prices.loc[:"2020-09-25", "C"] = np.nan
    run(project, prices, assets={"C": {"proxy": "A"}})
    np.testing.assert_allclose(var(project), var(plain), rtol=0.06)
    assert flagged(project, "unpriced")[-1] == "09-25"
    assert flagged(project, "proxied")[0] == "09-28"
    explained = project.tailwatch("explain").out
    assert "proxied True" in explained
    share = project.value(
        "SELECT sum(exposure) FILTER (proxied) / sum(exposure) FROM holdings WHERE as_of = '2020-10-06'"
    )
    assert f"{share:.1%} proxied" in project.tailwatch("status").out
    assert f"{share:.1%} proxied, 0.0% carried, 0.0% set aside" in Source(project).text
    project.tailwatch("replay")


@pytest.mark.slow
def test_a_suspended_holding_is_flagged_and_its_loss_reaches_the_ledger(project):
    prices = project.prices.copy()
    prices.loc["2020-08-28":"2020-10-01", "B"] = np.nan
    prices.loc["2020-10-02":, "B"] *= 0.8
    run(project, prices, {"start": "2020-09-16"})
    assert flagged(project, "suspended")[::9] == ["09-18", "10-01"]
    value = prices.ffill() @ pd.Series(BOOK["units"])
    assert pnl(project).sum() == pytest.approx(value.iloc[-1] - value["2020-09-16"])
    assert project.query("FROM gaps").empty


@pytest.mark.slow
def test_a_limit_on_carrying_withholds_a_forecast_only_for_a_material_holding(project):
    prices = project.prices.copy()
    prices.loc["2020-09-29":, "C"] = np.nan
    run(project, prices, {"max_carry_days": 3})
    assert flagged(project, "suspended") == ["10-02", "10-05", "10-06"]


@pytest.mark.slow
def test_a_date_on_which_most_of_the_book_is_carried_is_not_presented_as_fresh(project):
    prices = project.prices.copy()
    prices.loc["2020-10-06", ["A", "B"]] = np.nan
    result = run(project, prices)
    assert "NOT FRESH: 99% of the book has no close on 2020-10-06; on 2020-10-05" in result.out
    assert "Not fresh" in Source(project).text
    assert flagged(project, "mostly-carried") == ["10-06"]
    assert var(project).iloc[-1] > var(project).iloc[-2]


@pytest.mark.slow
def test_an_asset_that_ends_becomes_cash_at_its_last_close(project, tmp_path):
    run(project, project.prices, assets={"B": {"ends": "2020-09-29"}})
    held = project.query("FROM holdings WHERE asset = 'B' AND as_of >= '2020-09-29'")
    assert set(held["exposure"]) == {100 * project.prices.at["2020-09-29", "B"]}
    assert set(project.query("FROM forecasts")["status"]) == {"ok"}
    without = Project(tmp_path / "without")
    run(without, project.prices, {"units": {"A": 100, "C": 2}})
    np.testing.assert_allclose(var(project)["2020-09-29":], var(without)["2020-09-29":], rtol=1e-4)
    np.testing.assert_allclose(pnl(project)["2020-09-30":], pnl(without)["2020-09-30":])


@pytest.mark.parametrize("holidays", ["own", "carry"])
@pytest.mark.slow
def test_cash_has_no_risk_but_that_of_its_currency(project, plain, holidays):
    rate = simulated_prices(assets=("FX",), seed=3)["FX"] / 90
    tables = {
        "assets": {"FX": {"rate": "USD per EUR"}},
        "instruments": {"euros": {"kind": "cash", "currency": "EUR"}},
    }
    shared = BOOK | {"currency": "USD", "holidays": holidays, "window": 150, "levels": [0.99]}
    books = {
        "book": shared | {"units": BOOK["units"] | {"Cash": 1e6}},
        "fx": shared | {"units": {"euros": 1000}},
    }
    run(project, project.prices.assign(FX=rate), portfolios=books, **tables)
    forecasts = project.query("FROM forecasts WHERE portfolio = 'book'")
    np.testing.assert_allclose(forecasts["var"], var(plain), rtol=1e-9)
    assert set(forecasts["status"]) == {"ok"}
    ledger = project.query("FROM ledger WHERE portfolio = 'fx'")
    np.testing.assert_allclose(ledger["pnl"], 1000 * rate.diff()[ledger["target_date"]])
    assert (ledger["var"] > 10).all()
    assert "euros" in project.tailwatch("explain", "fx").out
    assert "Not refitted" not in Source(project).html
    (stressed,) = project.tailwatch("stress", "euros", "-5%", "--portfolio", "fx", "--format", "json").json()
    assert stressed["mean_pnl"] == pytest.approx(-50 * rate.iloc[-1])
    (firm,) = project.tailwatch("aggregate", "--format", "json").json()
    assert firm["es"] < firm["summed_es"]
    project.tailwatch("diagnose", "--portfolio", "fx", "--section", "moments")


class TestSplits:
    DAY = "2020-09-29"

    def halved(self, project):
        prices = project.prices.copy()
        prices.loc[self.DAY :, "B"] /= 2
        return prices

    @pytest.mark.parametrize("declared", ["in the settings", "on accepting"])
    @pytest.mark.slow
    def test_a_split_changes_neither_risk_nor_pnl(self, project, plain, declared):
        (project.folder / "held.csv").write_text("date,A,B,C\n2020-09-01,100,100,2\n")
        book = {"units": None, "positions": "held.csv"}
        if declared == "in the settings":
            run(project, self.halved(project), book, assets={"B": {"splits": {self.DAY: 2}}})
        else:
            assert "with --split 2 if it is one" in run(project, self.halved(project), book, code=1).err
            wrong_way = project.tailwatch("accept", "B", self.DAY, "--split", 0.5, *REASON, code=2)
            assert "did you mean --split 2" in wrong_way.err
            project.tailwatch("accept", "B", self.DAY, "--split", 2, *REASON)
            project.tailwatch("run")
        np.testing.assert_allclose(var(project), var(plain), rtol=1e-6)
        np.testing.assert_allclose(pnl(project), pnl(plain))
        assert list(project.query("FROM holdings WHERE asset = 'B'")["amount"]) == [100] * 6 + [200] * 6
        project.tailwatch("replay")

    @pytest.mark.slow
    def test_units_in_the_settings_count_todays_shares(self, project, plain):
        book = {"units": BOOK["units"] | {"B": 200}}
        run(project, self.halved(project), book, assets={"B": {"splits": {self.DAY: 2}}})
        np.testing.assert_allclose(pnl(project), pnl(plain))

    @pytest.mark.slow
    def test_units_that_were_not_raised_after_a_split_are_questioned(self, project):
        assets = {"B": {"splits": {self.DAY: 2}}}
        run(project, project.prices[:"2020-09-28"], assets=assets)
        assert "should its 100 units be 200?" in run(project, self.halved(project), assets=assets).err

    @pytest.mark.slow
    def test_a_split_is_not_applied_to_closes_that_are_adjusted_for_it(self, project, plain):
        assert (
            "show no split of 2" in run(project, project.prices, assets={"B": {"splits": {self.DAY: 2}}}).err
        )
        assert var(project).equals(var(plain))


class TestDoubts:
    @pytest.mark.parametrize("last", ["2020-09-29", "2020-10-06"], ids=["a tick", "a lasting jump"])
    @pytest.mark.slow
    def test_in_a_small_holding_it_is_set_aside_until_it_is_accepted(self, project, plain, last):
        prices = project.prices.copy()
        prices.loc["2020-09-29":last, "C"] *= 4.4
        assert "is set aside on 6 dates" in run(project, prices).err
        np.testing.assert_allclose(var(project), var(plain), rtol=0.08)
        assert (abs(pnl(project) - pnl(plain)) < 20).all()
        assert "set aside" in project.tailwatch("status").out
        project.tailwatch("replay")
        project.tailwatch("accept", "--all", *REASON)
        project.tailwatch("run")
        np.testing.assert_allclose(pnl(project), (prices @ pd.Series(BOOK["units"])).diff()["2020-09-22":])

    @pytest.mark.slow
    def test_all_findings_are_listed_at_once_and_accepted_together(self, project):
        prices = project.prices.copy()
        prices.loc["2020-09-29":, "A"] /= 2
        prices.loc["2020-09-30":, "B"] /= 3
        message = run(project, prices, code=1).err
        assert "accept 'A' 2020-09-29" in message
        assert "accept 'B' 2020-09-30" in message
        assert [row["ratio"] for row in project.tailwatch("findings", "--format", "json").json()] == [2, 3]
        project.tailwatch("accept", "--all", "--as-splits", *REASON)
        project.tailwatch("run")
        assert "No grave finding" in project.tailwatch("findings").out
        assert pnl(project).min() > -1500

    @pytest.mark.slow
    def test_many_small_doubts_are_material_together(self, project):
        prices = simulated_prices(assets=[f"S{number}" for number in range(20)])
        prices.loc["2020-10-05":, ["S0", "S1", "S2"]] *= 100
        book = {"units": None, "weights": dict.fromkeys(prices, 0.05), "models": ["historical"]}
        assert "no forecast for 2 dates" in run(project, prices, book, code=1).err

    @pytest.mark.parametrize("holidays", ["own", "carry"])
    @pytest.mark.slow
    def test_stressed_risk_reads_no_doubtful_close_of_any_age(self, project, tmp_path, holidays):
        prices, clean = simulated_prices(450), Project(tmp_path / "clean")
        book = {"start": prices.index[-1].date(), "models": ["historical"], "holidays": holidays}
        run(clean, prices, book)
        prices.iloc[100, 0] /= 10
        run(project, prices, book)
        sql = "SELECT es FROM stressed_risk WHERE level = 0.99"
        assert project.value(sql) == pytest.approx(clean.value(sql), rel=0.02)


@pytest.mark.slow
def test_daily_runs_on_a_ragged_book_equal_one_backfill(project, tmp_path):
    prices = simulated_prices(assets=("A", "B", "C", "D", "NEW"))
    prices.loc[:"2020-09-30", "NEW"] = np.nan
    prices.loc[["2020-09-29", "2020-09-30"], "B"] = np.nan
    prices.loc["2020-09-30", "C"] *= 1.3  # It shows as a bad tick only when it is undone.
    prices.loc["2020-10-02":, "A"] /= 3
    prices.loc["2020-10-01":, "D"] = np.nan
    rows = "date,A,B,C,D,NEW\n2020-09-01,100,100,2,5,\n2020-10-05,300,100,2,5,10\n"
    assets = {"A": {"splits": {"2020-10-02": 3}}, "D": {"ends": "2020-10-01"}}
    book = {"units": None, "positions": "held.csv", "models": ["t", "calibrated"], "horizons": [1, 2]}
    book["start"] = "2020-09-28"
    whole = Project(tmp_path / "whole")
    for each in (project, whole):
        (each.folder / "held.csv").write_text(rows)
    run(whole, prices, book, assets=assets)
    for day in prices["2020-09-28":].index:
        run(project, prices[:day].dropna(axis=1, how="all"), book, assets=assets)
    assert flagged(whole, "set-aside")[0] == "10-01"
    assert project.results() == whole.results()


class TestKeptDefaults:
    @pytest.mark.slow
    def test_a_running_backtest_keeps_carrying_until_it_is_restated(self, project, tmp_path):
        prices = project.prices.copy()
        prices.loc[["2020-09-23", "2020-09-24", "2020-10-02"], "B"] = np.nan
        carried, own = Project(tmp_path / "carried"), Project(tmp_path / "own")
        run(carried, prices, {"holidays": "carry"})
        run(own, prices)
        run(project, prices[:"2020-09-30"], {"holidays": "carry"})
        run(project, prices)
        assert project.results() == carried.results()
        assert "understates risk" not in carried.tailwatch("status").out
        (advice,) = [
            line for line in project.tailwatch("status").out.splitlines() if "understates risk" in line
        ]
        project.tailwatch(*shlex.split(advice.split("tailwatch ")[-1]))
        project.tailwatch("run")
        assert var(project).equals(var(own))
        assert not var(own).equals(var(carried))
        assert "understates risk" not in project.tailwatch("status").out


@pytest.mark.slow
def test_the_loss_on_reopening_a_real_stock_is_in_the_ledger(case):
    project = case("suspension")
    project.tailwatch("run")
    # The halted half of the book loses 133,343 as it reopens, and the other half gains 15,195 that day.
    assert project.value("SELECT min(pnl) FROM ledger") == pytest.approx(-133_343 + 15_195, abs=1)
    assert project.query("FROM gaps").empty
