"""The names of flow runs."""

from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect.runtime import flow_run

from tailwatch.config import Settings, TailwatchError, load_settings
from tailwatch.config.errors import listed

MOST_NAMED = 3


def run_name() -> str:
    """The portfolios and the dates asked for or, if none were, the day for which the run was scheduled."""
    given = flow_run.parameters
    try:
        settings = load_settings(given["config"])
    except TailwatchError:  # The run itself says what is wrong.
        return f"{Path(given['config']).parent.name} {flow_run.scheduled_start_time.date()}"
    names = listed(given.get("portfolios") or settings.portfolios, MOST_NAMED)
    last = given.get("as_of") or given.get("to_date") or scheduled_on(settings)
    return f"{names} {given['from_date']} to {last}" if given.get("from_date") else f"{names} {last}"


def scheduled_on(settings: Settings) -> date:
    """The day on which the flow run was due, in the schedule's time zone."""
    return flow_run.scheduled_start_time.astimezone(ZoneInfo(settings.schedule.timezone)).date()
