"""The daily flow and the backfill flow."""

import logging
from datetime import UTC, date, datetime, timedelta

from prefect import flow
from prefect.runtime import flow_run

from tailwatch.config import TailwatchError
from tailwatch.config.errors import SourceError, listed
from tailwatch.flows.attempt import Attempt, read_settings, recorded
from tailwatch.flows.fetch import fetch
from tailwatch.flows.forecast import forecast
from tailwatch.flows.naming import run_name
from tailwatch.flows.options import Runner, check_backfill
from tailwatch.flows.runtime.dead_runs import register_run
from tailwatch.flows.steps import Steps
from tailwatch.flows.waiting import pause
from tailwatch.storage.transaction import redone_on_conflict
from tailwatch.tasks.announce.task import announce, report
from tailwatch.tasks.backtest.task import calibrate, check_limits, recompute_coverage, settle_ledger
from tailwatch.tasks.forecast.task import plan_jobs
from tailwatch.tasks.ingest.task import ingest
from tailwatch.tasks.notices import Notice, has_failure, isolated
from tailwatch.tasks.request import Request
from tailwatch.tasks.step import log
from tailwatch.tasks.stress.task import stress

MOST_AWAITED = 5


class RunFailedError(TailwatchError):
    """Part of a run failed. The rest is committed."""

    def __init__(self, notices: list[Notice]) -> None:
        super().__init__("\n".join(str(notice) for notice in notices if notice.kind == "failure"))
        self.notices = notices


@flow(name="tailwatch-daily", flow_run_name=run_name, persist_result=False, on_running=[register_run])
def daily(
    config: str,
    as_of: date | None = None,
    runner: Runner = "local",
    dask_address: str | None = None,
    wait_for_late: bool = False,
) -> list[Notice]:
    """Bring every portfolio up to `as_of`, by default the latest close.

    With `wait_for_late`, try again until the schedule's deadline while a close is late or a source is down.
    """
    schedule, step = read_settings(config).schedule, Steps()
    deadline = flow_run.scheduled_start_time + timedelta(minutes=schedule.deadline_minutes)
    while True:
        will_retry = wait_for_late and datetime.now(UTC) < deadline
        request = Request("run", last=as_of, will_retry=will_retry, scheduled=wait_for_late)
        try:
            attempt = _pipeline(config, request, runner, dask_address, step)
        except SourceError as error:
            if not will_retry:
                raise
            awaited = str(error).splitlines()
        else:
            if attempt.is_last:
                return _outcome(attempt)
            awaited = attempt.awaited
        left = max((deadline - datetime.now(UTC)).total_seconds(), 0)
        message = f"Waiting until {deadline.astimezone(UTC):%Y-%m-%d %H:%M} UTC for "
        pause(min(schedule.retry_minutes * 60, left), message + listed(awaited, MOST_AWAITED))


@flow(name="tailwatch-backfill", flow_run_name=run_name, persist_result=False, on_running=[register_run])
def backfill(
    config: str,
    from_date: date | None = None,
    to_date: date | None = None,
    runner: Runner = "local",
    dask_address: str | None = None,
    portfolios: list[str] | None = None,
    restate: bool = False,
    reason: str | None = None,
    models: list[str] | None = None,
    new_defaults: bool = False,
) -> list[Notice]:
    """Make the missing forecasts of a range of as_of dates or, with `restate`, make them all again."""
    check_backfill(from_date, to_date, restate, reason, models, new_defaults)
    request = Request(
        "backfill",
        from_date,
        to_date,
        tuple(portfolios or ()),
        tuple(models or ()),
        reason,
        new_defaults=new_defaults,
    )
    return _outcome(_pipeline(config, request, runner, dask_address, Steps()))


@redone_on_conflict
def _pipeline(
    config: str, request: Request, runner: Runner, dask_address: str | None, step: Steps
) -> Attempt:
    """One pass through the steps. To add one, write a task that returns notices, and give it a line."""
    with recorded(config, request, step) as attempt:
        writer, run, notices = attempt.writer, attempt.run, attempt.notices

        ingested = step(ingest, writer, run, fetch(step, writer, run))
        portfolios, attempt.awaited = ingested.portfolios, ingested.awaited
        notices += ingested.notices
        notices += forecast(step, writer, step(plan_jobs, writer, portfolios, request), runner, dask_address)
        notices += step(settle_ledger, writer, portfolios)
        waits, added = step(calibrate, writer, portfolios, request)
        notices += waits
        if added:
            notices += step(settle_ledger, writer, portfolios)
        notices += step(recompute_coverage, writer, portfolios)
        notices += step(check_limits, writer, portfolios, request)
        notices += step(stress, writer, portfolios)
        notices += step(announce, writer, run, portfolios, notices)
        attempt.notify()
        if output := run.settings.report:
            with isolated(f"report {output}", notices):
                step(report, writer, portfolios, output, request.last)
    attempt.export()
    return attempt


def _outcome(attempt: Attempt) -> list[Notice]:
    notices = list(dict.fromkeys(attempt.notices))
    for notice in notices:
        log(str(notice), logging.INFO if notice.kind == "note" else logging.WARNING)
    if has_failure(notices):
        raise RunFailedError(notices)
    return notices
