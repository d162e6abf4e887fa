"""The tasks that record a run, and those that tell what it found."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from typing import Any

from prefect import task
from prefect.artifacts import create_table_artifact

from tailwatch.analysis.latest import latest_under
from tailwatch.config import TailwatchError
from tailwatch.config.locations import Location
from tailwatch.config.notify import Notify
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.storage.checkpoint import checkpoint
from tailwatch.storage.export import export_views
from tailwatch.storage.queries import alerts, forecasts, runs
from tailwatch.storage.tables import ANNOUNCEMENTS, RUNS
from tailwatch.storage.writer import Writer
from tailwatch.tasks.announce import channels, outbox, server
from tailwatch.tasks.announce.events import (
    Event,
    exception_events,
    exception_row,
    failure_event,
    notice_events,
)
from tailwatch.tasks.announce.flags import flag_notices, outdated_notices
from tailwatch.tasks.announce.killed import killed_events
from tailwatch.tasks.announce.news import new_exceptions, news, untold_flags
from tailwatch.tasks.notices import Notice
from tailwatch.tasks.run import Run
from tailwatch.tasks.step import UNCACHED, counted, log

MAX_ARTIFACT_ROWS = 500


@task(name="begin", **UNCACHED)
def begin(writer: Writer, run: Run) -> bool:
    """Record the run's start. Returns whether it has raised an alert, on an earlier run that was killed."""
    with writer.commit("begin") as commit:
        commit.add(RUNS, run.row("started", []))
        if alerts.announced_until(commit.views) is None:
            commit.add(ANNOUNCEMENTS, ANNOUNCEMENTS.rows([{"until": runs.last_ended(commit.views)}]))
        raised = outbox.raise_alerts(
            commit, killed_events(commit.views, run.settings), run.settings.notify.channels
        )
    log(f"Recorded run {run.id} ({run.request.command_line}) in commit {commit.number}")
    return bool(raised)


@task(name="announce", **UNCACHED)
def announce(writer: Writer, run: Run, portfolios: PortfolioSet, notices: Sequence[Notice]) -> list[Notice]:
    """Raise alerts and publish artifacts. Returns further notices, on the forecasts' flags and prices."""
    settings = run.settings
    with writer.commit("announce") as commit:
        views = commit.views
        further = [
            *flag_notices(views, writer.run_id, writer.before.commit),
            *outdated_notices(views, list(portfolios)),
        ]
        # A run that died before this step announced nothing, so its news is this run's to tell.
        since = alerts.announced_until(views) or 0
        exceptions = new_exceptions(views, settings, since)
        events = [
            *news(writer.store, views, settings, since),
            *exception_events(exceptions),
            *notice_events([*notices, *further, *untold_flags(views, since)], run.scheduled_on),
        ]
        raised = outbox.raise_alerts(commit, events, settings.notify.channels)
        commit.add(ANNOUNCEMENTS, ANNOUNCEMENTS.rows([{"until": views.snapshot.commit}]))

    latest = latest_under(views, settings)
    _artifact("tailwatch-var", "The latest VaR and ES", [asdict(row) for each in latest for row in each.rows])
    settled = [exception_row(row) for row in exceptions]
    _artifact("tailwatch-exceptions", "The latest exceptions settled since the last run", settled)
    for head in (each.leading for each in latest):
        log(f"{head.portfolio} as of {head.as_of}: VaR {head.var:,.6g}, ES {head.es:,.6g} at {head.level:g}")
    log(f"Raised {counted(len(raised), 'alert')}")
    return further


@task(name="notify", **UNCACHED)
def notify(writer: Writer, settings: Notify) -> None:
    """Deliver the alerts that are due, whichever run raised them. A channel that fails stops no other."""
    here, problems = server.server_name(), []
    with outbox.claimed(writer, lambda views: outbox.pending(views, settings.channels, here)) as (
        due,
        states,
    ):
        emitted = {alert.id: server.emit(alert) for alert in due.get(here, ())}
        states.update({(alert, here): "sent" for alert in emitted})
        for channel in [channel for channel in due if channel != here]:
            try:
                for alert in channels.send(settings, channel, due[channel]):
                    states[alert.id, channel] = "sent"
                log(f"Sent {counted(len(due[channel]), 'alert')} by {channel}")
            except TailwatchError as error:
                problems.append(f"not sent by {channel}: {error}")
        events = {str(event.id): (alert, event) for alert, event in emitted.items() if event}
        for heard in server.acted_on([event for _, event in events.values()]):
            states[events[heard][0], here] = "acted on"
    log(f"Emitted {counted(len(emitted), 'event')}")
    if problems:
        raise TailwatchError(f"{'; '.join(problems)}. The next run tries again")


def notify_unrecorded(event: Event, settings: Notify) -> None:
    """Send an alert that the store cannot take, as far as that is possible."""
    alert = outbox.alert_of(event)
    server.emit(alert)
    for channel in settings.channels:
        with suppress(TailwatchError):
            list(channels.send(settings, channel, [alert]))


@task(name="report", **UNCACHED)
def report(writer: Writer, portfolios: PortfolioSet, output: Location, until: date | None) -> None:
    """Write the morning report."""
    from tailwatch.analysis.report import gather  # Here, so that a run without a report need not load it.
    from tailwatch.report.page import write_page

    views = writer.views()
    # The page is dated if the run was told to stop there, but a backfill of the past does not turn it back.
    if until and any(span.last > until for span in forecasts.spans(views)):
        until = None
    write_page(gather(views, portfolios.at(views), until, list(portfolios.settings.portfolios)), output)
    log(f"Wrote {output}")


@task(name="export", **UNCACHED)
def export(writer: Writer, output: Location) -> None:
    """Write the current views as tables."""
    export_views(writer.views(), output)
    log(f"Wrote {output}")


def record_end(writer: Writer, run: Run, outcome: str, notices: Sequence[Notice], alerting: bool) -> None:
    """Commit how the run ended and, if `alerting`, an alert on its failures."""
    with writer.commit("close") as commit:
        commit.add(RUNS, run.row(outcome, notices))
        if alerting:
            outbox.raise_alerts(commit, [ending_event(run, outcome, notices)], run.settings.notify.channels)


def ending_event(run: Run, outcome: str, notices: Sequence[Notice]) -> Event:
    causes = dict.fromkeys(
        str(notice).removeprefix("run: ") for notice in notices if notice.kind == "failure"
    )
    return failure_event(run.settings, run.id, run.request.command_line, outcome, causes)


@task(name="close", **UNCACHED)
def close(writer: Writer, run: Run, outcome: str, notices: Sequence[Notice], alerting: bool) -> None:
    """Record how the run ended, and keep the store quick to read."""
    record_end(writer, run, outcome, notices, alerting)
    checkpoint(writer.store, run.id)
    log(f"Recorded run {run.id} as {outcome}")


def _artifact(key: str, description: str, rows: Sequence[Mapping[str, Any]]) -> None:
    # Prefect takes dates only as text.
    table = [
        {name: str(value) if isinstance(value, date) else value for name, value in row.items()}
        for row in rows[:MAX_ARTIFACT_ROWS]
    ]
    if table:
        create_table_artifact(table, key, description)
