"""Tell a run that was killed from one that is still under way."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from tailwatch.config import Settings
from tailwatch.config.processes import is_alive
from tailwatch.storage.queries import runs
from tailwatch.storage.queries.runs import OpenRun
from tailwatch.storage.views import Views
from tailwatch.tasks.announce.events import Event, failure_event

# A process on another machine cannot be looked up, so there only time tells.
LONGEST_RUN = timedelta(hours=12)


def killed_runs(views: Views) -> list[OpenRun]:
    return [run for run in runs.unfinished(views) if _is_dead(run)]


def killed_events(views: Views, settings: Settings) -> Iterator[Event]:
    for run in killed_runs(views):
        cause = (
            f"It began at {run.started_at:%Y-%m-%d %H:%M} UTC and never ended. "
            "What it committed is kept, and later runs do the rest."
        )
        yield failure_event(settings, run.run_id, run.command, "killed", [cause])


def _is_dead(run: OpenRun) -> bool:
    alive = is_alive(run.process)
    return datetime.now(UTC) - run.started_at > LONGEST_RUN if alive is None else not alive
