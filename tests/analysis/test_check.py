"""`tailwatch check`, on real stores, at chosen times."""

import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tailwatch.analysis.check import check
from tailwatch.analysis.due import last_scheduled
from tailwatch.config import load_settings
from tailwatch.config.processes import this_process
from tailwatch.config.settings import Schedule
from tailwatch.storage.store import Store
from tailwatch.storage.tables import RUNS
from tailwatch.storage.writer import Writer
from tests.project import Project, portfolio, simulated_prices

at = datetime.fromisoformat
# The closes end on Friday 2020-09-04. New York was shut on the Monday, and London open.
ON_TIME = "2020-09-05T02:00"
EXCHANGES = {"NY": "XNYS", "NY2": "XNYS", "LATE": "XNYS", "LON": "XLON", "SHA": "XSHG"}
BOOKS = {
    "new_york": {"NY": 1},
    "both": {"NY": 1, "LON": 1},
    "shanghai": {"SHA": 1},
    "plain": {"A": 1},
    "late": {"NY2": 1, "LATE": 1},
    "little_late": {"NY2": 100, "LATE": 1},
    "holiday": {"A": 1, "SHUT": 1},
    "stopped": {"A": 1, "STOPPED": 1},
    "frozen": {"FROZEN": 1},
}


def book(**changes):
    return portfolio(**{"models": ["historical"], "start": "2020-09-03", "levels": [0.99]} | changes)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("check"))
    prices = simulated_prices(assets=[*EXCHANGES, "A", "SHUT", "STOPPED", "FROZEN"])[:"2020-09-04"].copy()
    prices.loc["2020-09-04":, ["LATE", "SHUT"]] = np.nan
    prices.loc["2020-08-26":, "STOPPED"] = np.nan
    prices.loc["2020-08-26":, "FROZEN"] = prices.FROZEN["2020-08-25"]
    project.write_prices(prices)
    (project.folder / "sold.csv").write_text("date,asset,units\n2020-01-01,A,1\n2020-09-04,A,0\n")
    books = {name: book(units=units) for name, units in BOOKS.items()}
    books["dropping"] = book(units=BOOKS["both"], holidays="drop")
    books["sold"] = book(units=None, positions="sold.csv")
    assets = {name: {"exchange": exchange} for name, exchange in EXCHANGES.items()}
    project.configure(portfolios=books, assets=assets)
    project.tailwatch("run")
    return project


@pytest.fixture(scope="module")
def _current(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("current"))
    prices = project.prices.set_axis(pd.bdate_range(end=datetime.now(UTC).date(), periods=200, name="date"))
    project.write_prices(prices)
    project.configure(portfolios={"book": book(start=str(prices.index[-2].date()))})
    project.tailwatch("run")
    return project


@pytest.fixture
def current(_current, tmp_path):
    """One portfolio with no calendar, whose closes end on the last weekday."""
    return _current.copy(tmp_path)


def settings_of(project, **schedule):
    return load_settings(project.folder / "tailwatch.toml").model_copy(
        update={"schedule": Schedule(**schedule)}
    )


def health_of(project, name, now, **schedule):
    return next(
        each for each in check(settings_of(project, **schedule), at(now)).portfolios if each.portfolio == name
    )


def record(project, outcome, process=None, messages=()):
    writer = Writer(Store(project.store))
    with writer.commit("test") as commit:
        (row,) = commit.views.rows("FROM latest.runs LIMIT 1")
        changes = {"id": writer.run_id, "outcome": outcome, "process": process, "messages": list(messages)}
        commit.add(RUNS, RUNS.rows([row | changes]))


@pytest.mark.parametrize(
    ("schedule", "now", "expected"),
    [
        ({}, "2020-09-08T00:59Z", "2020-09-04T23:00Z"),
        ({}, "2020-09-08T01:00Z", "2020-09-07T23:00Z"),
        (
            {"cron": "0 7 * * *", "timezone": "Asia/Tokyo", "deadline_minutes": 0},
            "2020-09-08T00:00Z",
            "2020-09-07T22:00Z",
        ),
        # The deadline is two hours of elapsed time, though the clocks go forward.
        ({"cron": "0 1 * * *", "timezone": "America/New_York"}, "2021-03-14T07:30Z", "2021-03-13T06:00Z"),
    ],
)
def test_a_run_counts_once_its_deadline_has_passed(schedule, now, expected):
    assert last_scheduled(Schedule(**schedule), at(now)) == at(expected)


@pytest.mark.slow
class TestDueDates:
    def test_exchanges_say_which_dates_are_due(self, desk):
        def due(now):
            return {
                each.portfolio: str(each.due)
                for each in check(settings_of(desk), at(now)).portfolios
                if each.missing
            }

        assert due("2020-09-08T00:59") == {}
        assert due("2020-09-08T01:00") == {"both": "2020-09-07", "shanghai": "2020-09-07"}
        assert due("2020-09-09T01:00").keys() == {
            "both",
            "shanghai",
            "new_york",
            "dropping",
            "late",
            "little_late",
        }

    def test_a_date_is_not_due_from_a_run_before_its_last_close(self, desk):
        assert health_of(desk, "both", "2020-09-08T23:00", cron="0 17 * * *").due == date(2020, 9, 7)
        assert health_of(desk, "both", "2020-09-08T23:00", cron="0 20 * * *").due == date(2020, 9, 8)

    def test_a_feed_without_a_calendar_has_stopped_after_five_days(self, desk):
        assert not health_of(desk, "plain", "2020-09-10T01:00").reasons
        assert health_of(desk, "plain", "2020-09-11T01:00").reasons == [
            "no forecast for 2020-09-10; the latest is of 2020-09-04, and no later close has arrived for A"
        ]

    def test_dates_stay_due_after_a_calendar_has_ended(self, desk):
        assert health_of(desk, "shanghai", "2027-03-04T01:00").due == date(2027, 3, 3)

    def test_a_portfolio_that_was_sold_needs_no_forecast(self, desk):
        sold = health_of(desk, "sold", "2024-01-01")
        assert (sold.sold_on, sold.reasons) == (date(2020, 9, 4), [])

    def test_a_forecast_is_unsound_if_much_of_the_book_rests_on_overdue_closes(self, desk):
        health = check(settings_of(desk), at(ON_TIME))
        found = {each.portfolio: " ".join(each.reasons) for each in health.portfolios if each.reasons}
        assert found.keys() == {"late", "stopped", "frozen"}
        assert "an overdue close is carried for LATE" in found["late"]
        assert "an overdue close is carried for STOPPED" in found["stopped"]
        assert "no close has changed since 2020-08-25" in found["frozen"]

    def test_strict_accepts_no_flag(self, desk):
        health = check(settings_of(desk), at(ON_TIME), strict=True)
        failing = {each.portfolio for each in health.portfolios if each.reasons}
        assert failing == {"late", "stopped", "frozen", "little_late", "holiday"}


@pytest.mark.slow
class TestRuns:
    def test_the_command_passes_and_writes_nothing(self, current):
        before = current.files()
        assert current.tailwatch("check").out.startswith("ok book: the forecast for")
        assert [row["ok"] for row in current.tailwatch("check", "--format", "json").json()] == [True, True]
        assert current.files() == before

    def test_a_weekday_on_which_no_run_looked_is_due(self, current):
        day = pd.Timestamp(datetime.now(UTC).date()) + pd.offsets.BDay()
        now = day.to_pydatetime() + timedelta(hours=25, minutes=5)
        (reason,) = check(settings_of(current), now).reasons
        assert f"no forecast for {day.date()}" in reason
        assert reason.endswith(f"the run scheduled for {day.date()} 23:00 (UTC) has not completed")
        assert not check(settings_of(current), now, under_way=True).reasons

    def test_a_failed_run_is_named_with_its_failures_until_one_completes(self, current):
        record(current, "failed", messages=["failure: source feed: it is down"])
        assert ") failed\nFAILED source feed: it is down" in current.tailwatch("check", code=1).out
        record(current, "completed")
        current.tailwatch("check")

    def test_a_run_under_way_passes_until_it_is_killed(self, current):
        script = (
            "from tailwatch.config.processes import this_process; print(this_process(), flush=True); input()"
        )
        with subprocess.Popen([sys.executable, "-c", script], stdin=-1, stdout=-1, text=True) as process:
            record(current, "started", process.stdout.readline().strip())
            current.tailwatch("check")
            process.kill()
        assert "was killed" in current.tailwatch("check", code=1).out

    def test_a_run_under_way_does_not_hide_the_failure_before_it(self, current):
        record(current, "crashed")
        record(current, "started", this_process())
        assert "crashed" in current.tailwatch("check", code=1).out

    def test_a_run_on_another_machine_is_under_way_while_it_commits(self, current):
        record(current, "started", "other-" + this_process())
        assert not check(settings_of(current)).run_reasons
        assert check(settings_of(current), datetime.now(UTC) + timedelta(minutes=16)).run_reasons

    def test_a_portfolio_or_a_level_that_was_never_forecast_fails(self, current):
        current.configure(portfolios={"book": book(levels=[0.9, 0.99]), "other": book()})
        out = current.tailwatch("check", code=1).out
        assert "at horizon 1, level 0.9\n" in out
        assert "FAILED other: historical has no forecast yet" in out


def test_a_missing_store_fails_the_check(project):
    assert "there is no store" in project.tailwatch("check", code=1).out
