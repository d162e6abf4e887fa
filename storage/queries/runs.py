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


def last(views: Views) -> StoredRun | None:
    return next(iter(read(views, StoredRun, "FROM runs ORDER BY started_at DESC LIMIT 1")), None)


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


def last_announced(views: Views, until: int) -> int:
    """The last commit up to `until` with which a run ended that got as far as its alerts, or 0."""
    sql = """SELECT max("commit") FROM stored.runs
        WHERE outcome IN ('completed', 'failed') AND "commit" <= $until"""
    return column(views, sql, until=until)[0] or 0
