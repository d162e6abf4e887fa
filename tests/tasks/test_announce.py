"""Events, and how a run is recorded."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest

from tailwatch.config import TailwatchError, load_settings
from tailwatch.config.portfolios import DEFAULT_MODELS
from tailwatch.config.processes import this_process
from tailwatch.flows.pipeline import RunFailedError, daily
from tailwatch.portfolios.kept_defaults import with_kept_defaults
from tailwatch.storage import open_views
from tailwatch.storage.queries.coverage import Zone
from tailwatch.storage.queries.limits import LimitCheck
from tailwatch.storage.store import Store
from tailwatch.storage.tables import RUNS
from tailwatch.storage.transaction import Transaction
from tailwatch.storage.writer import Writer
from tailwatch.tasks.announce import outbox
from tailwatch.tasks.announce.events import (
    Event,
    limit_events,
    notice_events,
    overshooting_events,
    zone_events,
)
from tailwatch.tasks.announce.killed import killed_runs
from tailwatch.tasks.notices import Notice
from tests.processes import free_port


def zones(verdict):
    return {("book", "t", 1, 0.99): Zone("book", "t", 1, 0.99, date(2020, 1, 2), 250, 5, verdict)}


@pytest.mark.parametrize(
    ("before", "now", "raised"),
    [
        (None, "green", False),
        (None, "amber", True),
        ("not computable", "red", True),
        ("amber", "amber", False),
        ("amber", "red", True),
        ("red", "amber", False),
    ],
)
def test_only_a_zone_that_has_worsened_raises_an_event(before, now, raised):
    assert bool(list(zone_events(zones(before) if before else {}, zones(now)))) == raised


@pytest.mark.slow
def test_the_next_run_announces_the_exceptions_of_one_that_crashed(project, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("tailwatch.tasks.backtest.task.Scope", None)
        with pytest.raises(AttributeError):
            project.tailwatch("run")
    for _ in range(2):
        project.tailwatch("run")
        days = project.value("SELECT count(DISTINCT target_date) FROM exceptions")
        assert [name for name, _ in project.events].count("tailwatch.exception") == days > 0
    assert list(project.query("FROM runs")["outcome"]) == ["crashed", "completed", "completed"]
    (message,) = messages(project, "run-failed")
    assert message.startswith("book: 'tailwatch run' crashed.\nAttributeError")


def test_a_run_is_recorded_as_interrupted_even_if_a_library_trips_over_ctrl_c(project, monkeypatch):
    def trip(*_):
        try:
            raise KeyboardInterrupt
        finally:
            raise ValueError("Task run is not set")

    monkeypatch.setattr("tailwatch.tasks.backtest.task.coverage_rows", trip)
    project.tailwatch("backfill", "--from", "2020-10-06", code=130)
    assert project.value("SELECT outcome FROM runs") == "interrupted"


def names(project):
    return [name.removeprefix("tailwatch.") for name, _ in project.events]


def messages(project, name):
    return [payload["message"] for event, payload in project.events if event == f"tailwatch.{name}"]


def configure(project, book=None, **tables):
    project.configure({"models": ["historical"], "start": "2020-09-28"} | (book or {}), **tables)


def scheduled(project, **parameters):
    with project.engine():
        return daily(str(project.folder / "tailwatch.toml"), wait_for_late=True, **parameters)


def test_a_limit_event_gives_the_figures_of_any_named_limit():
    check = LimitCheck("fund", date(2024, 3, 1), "ucits", 360_000, 90_000, True, 3, False, "ok", "money", "")
    (event,) = limit_events([check])
    assert event.text == (
        "as of 2024-03-01 the ucits limit is breached: 360,000 is 400% of the 90,000 allowed "
        "(3 days in a row)"
    )
    assert event.labels == {"limit": "ucits"}
    (event,) = limit_events([replace(check, value=0.25, ceiling=0.2, unit="nav", reportable=True)])
    assert "25.00% of NAV is 125% of the 20.00% of NAV allowed" in event.text
    assert event.text.endswith("this is reportable")
    within = replace(check, breached=False, reportable=True, overshootings=5)
    (event,) = overshooting_events([check, within, replace(within, reportable=False)])
    assert "5 overshootings in 250 days are reportable under ucits" in event.text


def test_a_notice_is_the_same_news_after_midnight_if_it_names_a_date():
    def facts(text, day):
        return [event.facts for event in notice_events([Notice("stale", "x", text)], date(2024, 1, day))]

    old = "the latest close, of 2023-12-01, is {} days old"
    assert facts(old.format(31), 1) == facts(old.format(32), 2)
    assert facts("it is down", 1) != facts("it is down", 2)


@pytest.mark.slow
def test_a_limit_a_finding_and_a_correction_are_each_announced_once(project):
    configure(project, {"limit": {"var": 1}})
    project.write_prices(project.prices[:-1])
    project.tailwatch("run")
    assert messages(project, "limit-breached")[0].endswith("of the 1 allowed (6 days in a row)")
    prices, was = project.prices.copy(), project.prices.loc["2020-10-01", "A"]
    prices.loc["2020-10-01", "A"] = round(was + 0.01, 4)
    prices.loc["2020-10-06", "B"] *= 100
    project.write_prices(prices)
    for _ in range(2):
        project.tailwatch("run", code=1)
    (finding,), (correction,) = messages(project, "grave-finding"), messages(project, "correction")
    assert "doubts B on 2020-10-06 (unit_switch" in finding
    assert f"corrected A on 2020-10-01 from {was} to {round(was + 0.01, 4)}." in correction
    assert (names(project).count("limit-breached"), names(project).count("run-failed")) == (1, 2)


@pytest.mark.slow
def test_the_waiting_loop_repeats_no_alert_and_a_late_close_is_a_correction(project, monkeypatch):
    prices = project.prices.copy()
    prices.loc["2020-10-06", "B"] = None
    project.write_prices(prices)
    configure(project, {"start": "2020-10-05"}, assets={"B": {"exchange": "XNYS"}}, schedule={"late": "fail"})
    pauses = []

    def pause(_, message):
        pauses.append(message)
        monkeypatch.setattr("tailwatch.flows.pipeline.datetime", Later)

    class Later(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(days=len(pauses) // 2)

    monkeypatch.setattr("tailwatch.flows.pipeline.pause", pause)
    with pytest.raises(RunFailedError):
        scheduled(project, as_of=date(2020, 10, 6))
    assert len(pauses) == 2
    assert pauses[0].endswith("UTC for the close of B on 2020-10-06")
    assert names(project) == ["stale-data", "run-failed"]

    configure(project, {"start": "2020-10-05"})
    project.tailwatch("run")
    project.write_prices(project.prices)
    project.tailwatch("run")
    (correction,) = messages(project, "correction")
    assert "B on 2020-10-06 from a carried close to" in correction


class TestASourceThatIsDown:
    @pytest.fixture
    def down(self):
        return {"url": f"http://127.0.0.1:{free_port()}/p.csv", "retries": 0}

    @pytest.mark.slow
    def test_a_first_run_is_recorded_and_fixes_no_default(self, project, down):
        configure(project, sources={"feed": down})
        project.tailwatch("run", code=1)
        (message,) = messages(project, "run-failed")
        assert message.startswith("book: 'tailwatch run' failed.\nsource feed: http://127.0.0.1")
        assert re.search(r"The last run .* failed.\n! run: source feed", project.tailwatch("status").out)
        assert not project.facts()
        for command in (["explain"], ["diagnose"], ["optimize"]):
            assert "'tailwatch status' says how" in project.tailwatch(*command, code=2).err
        project.configure({"models": None})
        settings = load_settings(project.folder / "tailwatch.toml")
        book = with_kept_defaults(settings, open_views(project.store)).portfolio("book")
        assert (book.holidays, book.models) == ("own", DEFAULT_MODELS)

    @pytest.mark.slow
    @pytest.mark.parametrize(("late", "last"), [("carry", 6), ("fail", 5)])
    def test_past_the_deadline_its_closes_are_carried_if_so_set(self, project, down, late, last):
        project.write_prices(project.prices[["A", "B"]][:-1])
        project.write_prices(project.prices[["C"]][:-1], "c.csv")
        sources = {"files": {"path": "prices.csv"}, "feed": {"path": "c.csv"}}
        configure(project, {"start": "2020-10-05"}, sources=sources)
        project.tailwatch("run")
        project.write_prices(project.prices[["A", "B"]])
        schedule = {"deadline_minutes": 0, "late": late}
        configure(project, {"start": "2020-10-05"}, sources=sources | {"feed": down}, schedule=schedule)
        with pytest.raises(TailwatchError, match="source feed"):
            scheduled(project)
        assert project.value("SELECT day(max(as_of)) FROM forecasts") == last
        assert project.value("SELECT count(*) FROM holdings WHERE carried") == (late == "carry")
        assert names(project).count("run-failed") == 1

    @pytest.mark.slow
    def test_if_it_is_the_only_one_the_stored_closes_are_forecast_and_no_date_is_made_up(self, project, down):
        configure(project)
        project.tailwatch("run", "--as-of", "2020-10-01")
        configure(project, sources={"files": down}, schedule={"late": "carry"})
        result = project.tailwatch("run", code=1)
        assert "source files: it is down, so its last closes are carried" in result.err
        assert "book as of 2020-10-06" in result.out
        assert project.value("SELECT arg_max(outcome, started_at) FROM runs") == "failed"


@pytest.mark.parametrize(
    ("process", "hours", "killed"),
    [(this_process(), 99, False), ("elsewhere", 1, False), ("elsewhere", 13, True), (None, 99, False)],
    ids=["alive", "far and recent", "far and old", "of an earlier release"],
)
def test_which_open_runs_count_as_killed(tmp_path, process, hours, killed):
    row = {"id": "a", "outcome": "started", "started_at": datetime.now(UTC) - timedelta(hours=hours)}
    writer = Writer(Store(tmp_path))
    with writer.commit("begin") as commit:
        commit.add(RUNS, RUNS.rows([dict.fromkeys(RUNS.schema.names) | row | {"process": process}]))
    assert bool(killed_runs(writer.views())) == killed


def test_an_overlapping_run_leaves_a_claimed_alert_until_the_claim_lapses(tmp_path, monkeypatch):
    writer, event = Writer(Store(tmp_path)), Event("exception", "book", "text", ["fact"])
    for _ in range(2):
        with writer.commit("announce") as commit:
            outbox.raise_alerts(commit, [event], ["slack"])

    def find(views):
        return outbox.pending(views, ["slack", "email"], "server")

    with outbox.claimed(writer, find) as (due, _):
        assert {channel: len(alerts) for channel, alerts in due.items()} == {"slack": 1, "server": 1}
        assert not find(writer.views())
        with monkeypatch.context() as patch:
            patch.setattr(outbox, "CLAIM_LASTS", timedelta(0))
            assert find(writer.views()) == due
    assert find(writer.views()) == due


@pytest.mark.slow
def test_a_store_without_the_record_of_alerts_does_not_announce_its_history(project, monkeypatch):
    project.prices.loc["2020-09-30":] *= 0.9
    project.write_prices(project.prices)
    configure(project)
    add = Transaction.add
    with monkeypatch.context() as patch:
        later = {"alerts", "deliveries", "announcements"}
        patch.setattr(
            Transaction, "add", lambda self, table, rows: table.name in later or add(self, table, rows)
        )
        project.tailwatch("run")
    assert project.value("SELECT count(*) FROM exceptions")
    project.tailwatch("run", "--as-of", "2020-10-06")
    assert project.events == []
