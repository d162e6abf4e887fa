"""Tell Prefect what a run found, as artifacts and events."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from prefect import task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event

from tailwatch.config.errors import listed
from tailwatch.storage.overview import Row, standings
from tailwatch.storage.store import Snapshot
from tailwatch.storage.views import Views
from tailwatch.tasks.run import Run

# A long backfill settles thousands of old exceptions. The latest are news; the ledger has the rest.
MAX_EXCEPTION_DATES = 20
MAX_ARTIFACT_ROWS = 500
ZONES = ("green", "amber", "red")

_EXCEPTIONS = """
    SELECT portfolio, target_date, model, horizon, level, var, pnl, timing
    FROM latest.ledger WHERE exception AND "commit" > $since
    QUALIFY dense_rank() OVER (PARTITION BY portfolio ORDER BY target_date DESC) <= $most
    ORDER BY portfolio, target_date, model, horizon, level"""

_LAST_PUBLISHED = (
    """SELECT max("commit") AS number FROM stored.runs WHERE outcome IN ('completed', 'failed')"""
)

_ZONES = """
    SELECT portfolio, model, horizon, level, exceptions, verdict
    FROM coverage WHERE test = 'zone' AND span = '250'"""


@task(name="publish", cache_policy=NO_CACHE, persist_result=False)
def publish(run: Run) -> None:
    views = run.views()
    # A run that died before this step announced nothing, so its news is this run's to tell.
    (last,) = Views(run.before).rows(_LAST_PUBLISHED)
    then = Views(run.store.snapshot(last["number"]) if last["number"] else Snapshot(run.store.root))
    forecasts = [row for standing in standings(views, run.settings) for row in standing.forecasts]
    exceptions = views.rows(_EXCEPTIONS, since=then.snapshot.commit, most=MAX_EXCEPTION_DATES)
    _artifact("tailwatch-var", "The latest VaR and ES", forecasts)
    _artifact("tailwatch-exceptions", "The latest exceptions settled since the last run", exceptions)

    for (portfolio, day), found in groupby(exceptions, lambda row: (row["portfolio"], row["target_date"])):
        rows = list(found)
        passed = listed(f"{row['model']} at {row['level']:g}" for row in rows)
        text = f"on {day} the loss passed the VaR of {passed}"
        _emit(
            "exception",
            portfolio,
            text,
            rows,
            timing=rows[0]["timing"],
            level=str(max(r["level"] for r in rows)),
        )
    for portfolio, found in groupby(_worse_zones(then, views), lambda row: row["portfolio"]):
        rows = list(found)
        moves = listed(f"{row['model']} at {row['level']:g} is {row['verdict']}" for row in rows)
        _emit("zone-worsened", portfolio, f"the zone has worsened: {moves}", rows)
    for notice in run.notices:
        if notice.kind in ("stale", "degraded"):
            event = "stale-data" if notice.kind == "stale" else "degraded-fit"
            _emit(event, notice.subject.removeprefix("portfolio "), notice.text, [])


def _worse_zones(then: Views, views: Views) -> Iterator[Row]:
    def key(row: Row) -> tuple[Any, ...]:
        return row["portfolio"], row["model"], row["horizon"], row["level"]

    before = {key(row): row["verdict"] for row in then.rows(_ZONES) if row["verdict"] in ZONES}
    for row in sorted(views.rows(_ZONES), key=key):
        was = before.get(key(row), "green")
        if row["verdict"] in ZONES[ZONES.index(was) + 1 :]:
            yield row | {"was": was}


def _emit(event: str, portfolio: str, text: str, rows: list[Row], **labels: str) -> None:
    resource = {"prefect.resource.id": f"tailwatch.portfolio.{portfolio}", "prefect.resource.name": portfolio}
    resource |= {f"tailwatch.{name}": value for name, value in labels.items()}
    emit_event(
        f"tailwatch.{event}", resource, payload={"message": f"{portfolio}: {text}", "rows": _plain(rows)}
    )


def _artifact(key: str, description: str, rows: list[Row]) -> None:
    if rows:
        create_table_artifact(_plain(rows[:MAX_ARTIFACT_ROWS]), key, description)


def _plain(rows: list[Row]) -> list[Row]:
    """Prefect takes no dates."""
    return [
        {name: str(value) if isinstance(value, date) else value for name, value in row.items()}
        for row in rows
    ]
