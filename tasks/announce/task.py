"""The tasks that tell what a run found, and the one that records how it ended."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

from prefect import task
from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

from tailwatch.analysis.latest import latest_forecasts
from tailwatch.config.locations import Location
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.storage.checkpoint import checkpoint
from tailwatch.storage.queries import coverage, forecasts, ledger, runs
from tailwatch.storage.tables import RUNS
from tailwatch.storage.views import Views
from tailwatch.storage.writer import Writer
from tailwatch.tasks.announce.events import Event, exception_events, exception_row, notice_events, zone_events
from tailwatch.tasks.announce.flags import flag_notices, outdated_notices
from tailwatch.tasks.notices import Notice, has_failure, isolated
from tailwatch.tasks.run import Run
from tailwatch.tasks.step import UNCACHED

# A long backfill settles thousands of old exceptions. The latest are news; the ledger has the rest.
MAX_EXCEPTION_DATES = 20
MAX_ARTIFACT_ROWS = 500


@task(name="announce", **UNCACHED)
def announce(writer: Writer, portfolios: PortfolioSet, notices: Sequence[Notice]) -> list[Notice]:
    """Raise events and publish artifacts. Returns further notices, on the forecasts' flags and prices."""
    views, settings, store = writer.views(), portfolios.settings, writer.store
    further = [
        *flag_notices(views, writer.run_id, writer.before.commit),
        *outdated_notices(views, list(portfolios)),
    ]
    # A run that died before this step announced nothing, so its news is this run's to tell.
    since = runs.last_announced(views, until=writer.before.commit)
    zones_then = coverage.zones(Views(store.snapshot(since))) if since else {}
    scopes = list(coverage.scopes(views, settings).values())
    exceptions = ledger.exceptions_since(views, scopes, since, MAX_EXCEPTION_DATES)

    latest = [asdict(row) for found in latest_forecasts(views, settings) for row in found.rows]
    _artifact("tailwatch-var", "The latest VaR and ES", latest)
    settled = [exception_row(row) for row in exceptions]
    _artifact("tailwatch-exceptions", "The latest exceptions settled since the last run", settled)
    for event in (
        *exception_events(exceptions),
        *zone_events(zones_then, coverage.zones(views)),
        *notice_events([*notices, *further]),
    ):
        _emit(event)
    return further


@task(name="report", **UNCACHED)
def report(writer: Writer, portfolios: PortfolioSet, output: Location, until: date | None) -> list[Notice]:
    """Write the morning report. If that fails, the forecasts still stand."""
    from tailwatch.analysis.report import gather  # Here, so that a run without a report need not load it.
    from tailwatch.report.page import write_page

    views = writer.views()
    notices: list[Notice] = []
    # The page is dated if the run was told to stop there, but a backfill of the past does not turn it back.
    if until and any(span.last > until for span in forecasts.spans(views)):
        until = None
    with isolated(f"report {output}", notices):
        write_page(gather(views, portfolios.at(views), until, list(portfolios.settings.portfolios)), output)
    return notices


@task(name="close", **UNCACHED)
def close(writer: Writer, run: Run, notices: Sequence[Notice]) -> None:
    """Record how the run ended."""
    with writer.commit("close") as commit:
        commit.add(RUNS, run.row("failed" if has_failure(notices) else "completed", notices))
    checkpoint(writer.store, run.id)


def _emit(event: Event) -> None:
    resource = {
        "prefect.resource.id": f"tailwatch.portfolio.{event.portfolio}",
        "prefect.resource.name": event.portfolio,
        **{f"tailwatch.{name}": value for name, value in event.labels.items()},
    }
    payload = {"message": f"{event.portfolio}: {event.text}", "rows": _without_dates(event.rows)}
    emit_event(f"tailwatch.{event.name}", resource, payload=payload)


def _artifact(key: str, description: str, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        create_table_artifact(_without_dates(rows[:MAX_ARTIFACT_ROWS]), key, description)


def _without_dates(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Prefect takes dates only as text."""
    return [
        {name: str(value) if isinstance(value, date) else value for name, value in row.items()}
        for row in rows
    ]
