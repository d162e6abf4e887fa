"""Prices on their way in: bad input, the quality gate, late closes, currencies and live sources."""

import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlparse

import numpy as np
import pandas as pd
import pytest

from tailwatch.flows.pipeline import RunFailedError, daily
from tests.project import Project, portfolio, simulated_prices

RECENT = ("backfill", "--from", "2020-09-28")


@pytest.mark.parametrize(
    ("book", "cause"),
    [
        ({"units": {"a": 1}}, "unknown asset 'a'; did you mean 'A'?"),
        ({"window": 400}, "too little history: window = 400 needs 400 returns and there are 199"),
        ({"start": "2020-03-02"}, "the first date with a full window of 150 returns is 2020-07-29"),
        ({"asset_margins": {"Z": {"ar": 2}}}, "an asset that it never holds"),
        ({"units": None, "positions": "none.csv"}, "none.csv"),
    ],
)
def test_bad_settings_exit_2_and_store_only_the_run(project, book, cause):
    project.configure(book)
    assert cause in project.tailwatch("run", code=2).err
    assert not project.facts()


@pytest.mark.parametrize("close", [0, -3])
def test_a_bad_price_exits_2_and_leaves_the_store_unchanged(finished, close):
    files, prices = finished.facts(), simulated_prices(203)
    prices.iloc[-2, 0] = close
    finished.write_prices(prices)
    assert "prices.csv, row 203" in finished.tailwatch("run", code=2).err
    assert finished.facts() == files


@pytest.mark.slow
def test_a_bad_price_fails_only_the_portfolios_that_hold_it(project):
    prices = project.prices.copy()
    prices.iloc[-2, 2] = 0
    project.write_prices(prices)
    project.configure({"units": {"C": 1}, "models": ["historical"]})
    assert "prices.csv, row 200: C on" in project.tailwatch("run", code=2).err
    assert not project.facts()
    project.configure({"units": {"A": 1, "B": 2}, "models": ["historical"]})
    result = project.tailwatch("run")
    assert "prices.csv, row 200: C on" in result.out + result.err


def test_files_that_disagree_are_both_named(project):
    project.write_prices(project.prices[-5:] * 1.001, "prices2.csv")
    project.configure(sources={"files": {"path": "prices*.csv"}})
    message = project.tailwatch("run", code=2).err
    assert all(
        part in message for part in ("conflicting closes for A on 2020-09-30", "prices.csv", "prices2.csv")
    )


@pytest.mark.slow
def test_every_layout_stores_the_same_prices(project, finished):
    prices = project.prices
    prices[["A"]].to_parquet(project.folder / "wide.parquet")
    prices["B"].rename("Close").to_csv(project.folder / "B.csv")
    long = prices[["C"]].rename_axis(columns="ticker").stack().rename("close")
    long[:120].to_csv(project.folder / "long1.csv")
    long[100:].to_csv(project.folder / "long2.csv")
    project.configure(sources={"a": {"path": "wide.parquet"}, "b": {"path": "B.csv"}, "c": {"path": "long*"}})
    project.tailwatch(*RECENT)
    pd.testing.assert_frame_equal(
        project.query("FROM prices"), finished.query("FROM prices"), check_exact=True
    )


@pytest.mark.slow
def test_a_broken_source_stops_only_its_portfolios(project):
    project.write_prices(simulated_prices(assets=("X",)), "other.csv")
    sources = {"files": {"path": "prices.csv"}, "other": {"path": "other.csv"}}
    project.configure(sources=sources, portfolios={"book": portfolio(), "x": portfolio(units={"X": 1})})
    project.tailwatch("run", "--as-of", "2020-07-29")
    (project.folder / "other.csv").write_text("<html>Service unavailable</html>")
    message = project.tailwatch("run", "--as-of", "2020-07-30", code=1).err
    assert "source other" in message
    assert "portfolio x: not run" in message
    assert set(project.query("FROM forecasts WHERE as_of = '2020-07-30'")["portfolio"]) == {"book"}


@pytest.mark.parametrize("remedy", ["accept", "correct"])
@pytest.mark.slow
def test_a_grave_finding_holds_its_portfolios_until_it_is_dealt_with(project, remedy):
    prices = project.prices.copy()
    prices.loc["2020-10-01":, "B"] *= 100
    project.write_prices(prices)
    project.configure(portfolios={"book": portfolio(), "clean": portfolio(units={"A": 1, "C": 1})})
    assert "tailwatch accept 'B' 2020-10-01 --reason TEXT" in project.tailwatch(*RECENT, code=1).err
    last = "SELECT strftime(max({}), '%m-%d') FROM {} WHERE portfolio = $name"
    assert project.value(last.format("as_of", "forecasts"), name="clean") == "10-06"
    assert project.value(last.format("as_of", "forecasts"), name="book") == "09-30"
    assert project.value(last.format("target_date", "ledger"), name="book") == "09-30"
    assert "B 2020-10-01 (unit_switch)" in project.tailwatch("status").out

    if remedy == "accept":
        assert (
            "open ones: B 2020-10-01"
            in project.tailwatch("accept", "B", "2020-10-02", "--reason", "x", code=2).err
        )
        project.tailwatch("accept", "B", "2020-10-01", "--reason", "redenominated")
        assert project.value("SELECT reason FROM findings WHERE grave") == "redenominated"
    else:
        project.write_prices(project.prices)
    project.tailwatch(*RECENT)
    assert project.value(last.format("target_date", "ledger"), name="book") == "10-06"
    assert len(project.query("FROM findings WHERE grave")) == (remedy == "accept")


@pytest.mark.slow
def test_a_future_date_is_not_stored_and_holds_the_portfolio(project):
    prices = project.prices.copy()
    prices.loc[pd.Timestamp.now().normalize() + pd.Timedelta(days=9)] = prices.iloc[-1]
    project.write_prices(prices)
    assert "future" in project.tailwatch(*RECENT, code=1).err
    assert project.value("SELECT count(*) FROM prices") == 600
    project.write_prices(project.prices)
    project.tailwatch(*RECENT)


@pytest.mark.slow
def test_a_switch_to_adjusted_closes_is_refused_until_it_is_confirmed(project):
    bars = project.prices[["A"]].rename(columns={"A": "Close"})
    project.write_prices(bars, "A.csv")
    project.configure({"units": {"A": 1}}, sources={"a": {"path": "A.csv"}})
    project.tailwatch(*RECENT)
    bars["Adj Close"] = bars["Close"] * np.where(bars.index < "2020-04-01", 0.98, 1)
    project.write_prices(bars, "A.csv")
    assert "A has switched from plain to adjusted closes" in project.tailwatch(*RECENT, code=2).err
    project.configure({"units": {"A": 1}}, sources={"a": {"path": "A.csv", "price_column": "Adj Close"}})
    assert "rest on superseded prices" in project.tailwatch(*RECENT).err


@pytest.mark.slow
def test_carrying_stops_at_the_limit(project):
    prices = project.prices.copy()
    prices.loc["2020-09-29":, "B"] = np.nan
    project.write_prices(prices)
    project.configure({"max_carry_days": 3})
    message = project.tailwatch(*RECENT, code=1).err
    assert "no forecast for 3 dates from 2020-10-02 to 2020-10-06: the close of B is stale" in message

    prices.iloc[-1] = project.prices.iloc[-1]
    project.write_prices(prices)
    assert "note: portfolio book: no forecast for 2 dates" in project.tailwatch(*RECENT).err
    assert project.value("SELECT max(missing) FROM coverage WHERE test = 'zone'") == 2


@pytest.mark.parametrize("quoted", ["USD per EUR", "EUR per USD"])
@pytest.mark.slow
def test_with_carried_holidays_prices_are_converted_before_they_are_modelled(project, tmp_path, quoted):
    dollars_per_euro = simulated_prices(assets=("FX",), seed=3)["FX"] / 90
    rate = dollars_per_euro if quoted == "USD per EUR" else 1 / dollars_per_euro
    project.write_prices(project.prices.assign(FX=rate))
    assets = {"A": {"currency": "EUR"}, "B": {"currency": "USD"}, "FX": {"rate": quoted}}
    project.configure(assets=assets)
    assert "set its currency" in project.tailwatch(*RECENT, code=2).err
    project.configure({"currency": "USD", "holidays": "carry"}, assets=assets)
    project.tailwatch(*RECENT)

    by_hand = Project(tmp_path / "by hand")
    by_hand.write_prices(by_hand.prices.assign(A=by_hand.prices["A"] * dollars_per_euro))
    by_hand.tailwatch(*RECENT)
    sql = "SELECT var, es, pnl FROM ledger"
    np.testing.assert_allclose(project.query(sql), by_hand.query(sql), rtol=1e-4)
    project.tailwatch("replay")
    project.configure({"currency": "USD", "holidays": "carry"}, assets=assets | {"C": {"currency": "EUR"}})
    assert "the currency conversion of C has changed" in project.tailwatch(*RECENT, code=2).err
    project.tailwatch("backfill", "--from", "2020-10-05", "--restate", "--reason", "only a part", code=2)


@pytest.mark.slow
def test_on_own_calendars_the_way_a_rate_is_quoted_changes_nothing(project, tmp_path):
    rate, inverted = simulated_prices(assets=("FX",), seed=3)["FX"] / 90, Project(tmp_path / "inverted")
    for each, closes, quoted in ((project, rate, "USD per EUR"), (inverted, 1 / rate, "EUR per USD")):
        each.write_prices(each.prices.assign(FX=closes))
        each.configure({"currency": "USD"}, assets={"A": {"currency": "EUR"}, "FX": {"rate": quoted}})
        each.tailwatch(*RECENT)
    sql = "SELECT var, es, pnl FROM ledger"
    np.testing.assert_allclose(project.query(sql), inverted.query(sql), rtol=1e-4)
    project.tailwatch("replay")


class TestLateCloses:
    @pytest.fixture
    def late(self, project):
        """B trades in New York. It has no close on Labor Day, and none yet for 2020-09-09."""
        project.prices = project.prices[:"2020-09-09"].copy()
        project.prices.loc["2020-09-07", "B"] = np.nan
        early = project.prices.copy()
        early.loc["2020-09-09", "B"] = np.nan
        project.write_prices(early)

        def configure(**schedule):
            project.configure({"start": "2020-09-04"}, assets={"B": {"exchange": "XNYS"}}, schedule=schedule)
            return project

        return configure

    @staticmethod
    def flagged(project, flag):
        sql = "SELECT DISTINCT day(as_of) AS day FROM forecasts WHERE contains(status, $flag) ORDER BY 1"
        return list(project.query(sql, flag=flag)["day"])

    @staticmethod
    def scheduled(project):
        with project.engine():
            return daily(
                str(project.folder / "tailwatch.toml"), datetime(2020, 9, 9).date(), wait_for_late=True
            )

    @pytest.mark.slow
    def test_past_the_deadline_it_is_carried_and_told_from_a_holiday(self, late):
        project = late(deadline_minutes=0.05, retry_minutes=0.01)
        notices = self.scheduled(project)
        assert "the close of B is late: XNYS traded on 2020-09-09" in [notice.text for notice in notices]
        assert (self.flagged(project, "carried"), self.flagged(project, "late")) == ([7, 9], [9])

    @pytest.mark.slow
    def test_or_the_run_fails_if_so_set(self, late):
        project = late(deadline_minutes=0, late="fail")
        with pytest.raises(RunFailedError, match="no forecast from 2020-09-09 on, as B is late"):
            self.scheduled(project)
        assert project.value("SELECT day(max(as_of)) FROM forecasts") == 8
        assert project.value("SELECT day(max(target_date)) FROM ledger") == 8

    @pytest.mark.slow
    def test_a_close_that_comes_before_the_deadline_is_used(self, late, monkeypatch):
        project = late(deadline_minutes=60)
        monkeypatch.setattr("tailwatch.flows.waiting.sleep", lambda _: project.write_prices(project.prices))
        self.scheduled(project)
        assert self.flagged(project, "carried") == [7]
        assert project.value("SELECT day(max(as_of)) FROM forecasts") == 9
        assert project.value("SELECT count(*) FROM runs") == 2
        assert project.query("FROM outdated_forecasts").empty

    @pytest.mark.slow
    def test_a_bar_of_a_market_that_is_still_open_is_not_stored(self, project):
        today = datetime.now(UTC).date()
        prices = project.prices.set_axis(pd.date_range(end=today, periods=200, name="date"))
        project.write_prices(prices)
        project.configure(assets={"B": {"exchange": "24/7"}})
        result = project.tailwatch("backfill", "--from", today - timedelta(3))
        assert f"B: {today} is not stored" in result.err
        assert project.value("SELECT max(date) FROM prices WHERE asset = 'B'") == today - timedelta(1)
        assert project.value("SELECT max(as_of) FROM forecasts") == today - timedelta(1)

    def test_an_unknown_exchange_is_refused(self, project):
        project.configure(assets={"B": {"exchange": "XNYZ"}})
        assert "unknown exchange 'XNYZ'" in project.tailwatch("run", code=2).err
        assert not project.store.exists()


@pytest.mark.slow
def test_a_live_source_is_fetched_from_the_overlap_and_its_secret_is_not_kept(project, monkeypatch):
    starts, served = [], [project.prices[:195]]

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            starts.append(parse_qs(urlparse(self.path).query)["from"][0])
            self.send_response(200)
            self.end_headers()
            self.wfile.write(served[-1][starts[-1] :].to_csv().encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("PRICES_KEY", "hunter2")
        url = f"http://127.0.0.1:{server.server_port}/p.csv?from={{start}}&key=${{PRICES_KEY}}"
        project.configure(sources={"live": {"url": url}})
        project.tailwatch(*RECENT)
        served.append(project.prices)
        project.tailwatch(*RECENT)
        assert starts[1:] == ["2020-09-15"]

        # A dividend inside the overlap changes every close before it, also those that were not fetched.
        served.append(project.prices.mul(np.where(project.prices.index < "2020-09-24", 0.97, 1), axis=0))
        project.tailwatch(*RECENT)
        server.shutdown()
    stored = project.query("FROM prices").pivot(index="date", columns="asset", values="close")
    np.testing.assert_allclose(stored, served[-1])
    for view in ("runs_history", "files_history", "prices_history"):
        assert "hunter2" not in project.query(f"FROM {view}").to_csv()
