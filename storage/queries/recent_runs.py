"""How the latest runs stand."""

from dataclasses import dataclass
from datetime import datetime

from tailwatch.storage.queries.runs import StoredRun
from tailwatch.storage.queries.typed import read
from tailwatch.storage.views import Views

MOST_RUNS = 200


@dataclass(frozen=True)
class RecentRun(StoredRun):
    """`process` is what `config.processes` calls the process that made the run."""

    finished_at: datetime | None
    process: str | None


def recent(views: Views) -> list[RecentRun]:
    """The last to start comes first, by the order of commits, which no wrong clock can upset."""
    sql = """SELECT * EXCLUDE (settings) FROM stored.runs
        QUALIFY "commit" = max("commit") OVER (PARTITION BY id)
        ORDER BY min("commit") OVER (PARTITION BY id) DESC LIMIT $most"""
    return read(views, RecentRun, sql, most=MOST_RUNS)
