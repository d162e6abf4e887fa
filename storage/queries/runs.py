"""Who ran what, under which settings, and how it ended."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from tailwatch.config import Settings
from tailwatch.config.portfolios import FIRST_HOLIDAYS, FIRST_MODELS, FIRST_NUMERICS
from tailwatch.storage.queries.typed import column, read
from tailwatch.storage.views import Views


@dataclass(frozen=True)
class StoredRun:
    run_id: str
    command: str
    who: str
    started_at: datetime
    prefect_run_id: str | None
    outcome: str
    versions: dict[str, str]
    messages: list[str]

    @property
    def failures(self) -> list[str]:
        return [text.removeprefix("failure: ") for text in self.messages if text.startswith("failure: ")]


@dataclass(frozen=True)
class OpenRun:
    """A run that is under way or was killed. `process` is its name in `config.processes`."""

    run_id: str
    command: str
    started_at: datetime
    process: str


def last(views: Views) -> StoredRun | None:
    """The run that started last, going by the commits, since a clock may have been wrong."""
    sql = """FROM runs WHERE run_id = (
        SELECT id FROM stored.runs GROUP BY id ORDER BY min("commit") DESC LIMIT 1)"""
    return next(iter(read(views, StoredRun, sql)), None)


def named(views: Views, run_ids: Collection[str]) -> list[StoredRun]:
    """In the order in which they started."""
    sql = "FROM runs WHERE list_contains($ids::TEXT[], run_id) ORDER BY started_at"
    return read(views, StoredRun, sql, ids=list(run_ids))


def settings_of(views: Views, run_id: str) -> Settings:
    """The settings under which a run was made."""
    (text,) = column(views, "SELECT settings FROM latest.runs WHERE id = $id", id=run_id)
    stored = json.loads(text)
    for portfolio in stored["portfolios"].values():
        portfolio.setdefault("holidays", FIRST_HOLIDAYS)
        portfolio.setdefault("models", FIRST_MODELS)
        portfolio.setdefault("numerics", FIRST_NUMERICS)
    return Settings.model_validate(stored)


def unfinished(views: Views) -> list[OpenRun]:
    """The runs that have recorded their process and no end."""
    return read(views, OpenRun, "FROM runs WHERE outcome = 'started' AND process IS NOT NULL")


def cut_short(views: Views, since: int) -> list[str]:
    """The ids of the runs that ended after a commit without completing."""
    sql = """SELECT id FROM stored.runs WHERE "commit" > $since AND outcome NOT IN ('started', 'completed')"""
    return column(views, sql, since=since)


def last_ended(views: Views) -> int:
    """The last commit with which a run completed or failed, or 0.

    In a store that has no record of announcements, every such run got as far as its alerts.
    """
    sql = """SELECT max("commit") FROM stored.runs WHERE outcome IN ('completed', 'failed')"""
    return column(views, sql)[0] or 0
