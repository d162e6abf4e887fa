"""Prefect's server schedules runs at the very times that the settings' cron line means."""

import asyncio
from datetime import datetime
from itertools import islice, takewhile
from zoneinfo import ZoneInfo

import pytest
from cronsim import CronSim
from prefect.server.schemas.schedules import CronSchedule, RRuleSchedule

from tailwatch.flows.runtime.cron import prefect_schedule

ZONE = "America/New_York"
START = datetime(2027, 1, 1, 0, 0, 7, tzinfo=ZoneInfo(ZONE))
PLAIN = ["0 23 * * 1-5", "*/20 9,17 * JAN-MAR mon-fri", "0 23 1,15 * *", "0 12 */2 * *", "0 23 * * 5-7"]
OTHERS = [
    "30 0 23 * * 1-5",
    "0 0 12 * * *",
    "0 23 L * *",
    "0 23 LW * *",
    "0 23 15,LW,L 2-11 *",
    "0 23 * * 5L",
    "0 23 * * 1,FRI#3,7L",
    "0 23 13 * 5",
    "0 23 */2 * 1-5",
    "0 23 LW * */2",
    "0 23 * * 5/2",
    "0 23 * * 3-3",
    "5/20 4-20/8 * JUL WED",
]


def server_times(cron, count):
    schedule = prefect_schedule(cron, ZONE, START.date())
    if schedule.cron:
        server = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    else:
        server = RRuleSchedule(rrule=schedule.rrule, timezone=schedule.timezone)
    return [time.timestamp() for time in asyncio.run(server.get_dates(n=count, start=START))]


@pytest.mark.parametrize("cron", [*PLAIN, *OTHERS])
def test_the_server_keeps_the_times_of_the_line(cron):
    expected = list(takewhile(lambda time: time.year < 2035, islice(CronSim(cron, START), 80)))
    assert server_times(cron, len(expected)) == [time.timestamp() for time in expected]


@pytest.mark.parametrize("cron", PLAIN)
def test_a_plain_line_is_shown_as_it_was_written(cron):
    assert prefect_schedule(cron, ZONE, START.date()).cron == cron


def test_serve_refuses_a_line_that_no_date_matches(project):
    project.configure(schedule={"cron": "0 0 */31 2 MON#5"})
    assert "no date matches" in project.tailwatch("serve", code=2).err
