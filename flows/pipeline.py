"""The daily flow and the backfill flow."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from time import sleep

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from tailwatch.config import TailwatchError, load_settings
from tailwatch.config.errors import SourceError, StoreError
from tailwatch.config.interrupts import is_interrupt
from tailwatch.flows.forecast import forecast
from tailwatch.flows.options import Runner, check_backfill
from tailwatch.portfolios.kept_defaults import with_kept_defaults
from tailwatch.storage.store import Store
from tailwatch.storage.tables import RUNS
from tailwatch.storage.writer import Writer
from tailwatch.tasks.announce.task import announce, close, report
from tailwatch.tasks.backtest.limits_task import check_limits
from tailwatch.tasks.backtest.task import calibrate, recompute_coverage, settle_ledger
from tailwatch.tasks.forecast.task import plan_jobs
from tailwatch.tasks.ingest.task import ingest
from tailwatch.tasks.notices import Notice, failure, has_failure
from tailwatch.tasks.request import Request
from tailwatch.tasks.run import Run
from tailwatch.tasks.stress.task import stress


class RunFailedError(TailwatchError):
    """Part of a run failed. The rest is committed."""

    def __init__(self, notices: list[Notice]) -> None:
        super().__init__("\n".join(str(notice) for notice in notices if notice.kind == "failure"))
        self.notices = notices


@flow(name="tailwatch-daily", persist_result=False)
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
    schedule = load_settings(config).schedule
    deadline = flow_run.scheduled_start_time + timedelta(minutes=schedule.deadline_minutes)
    while True:
        left = (deadline - datetime.now(UTC)).total_seconds()
        request = Request("run", last=as_of, will_retry=wait_for_late and left > 0)
        try:
            notices, awaits_prices = _pipeline(config, request, runner, dask_address)
        except SourceError:
            if not request.will_retry:
                raise
        else:
            if not (request.will_retry and awaits_prices):
                return _outcome(notices)
        get_run_logger().info("Waiting for prices until %s", deadline)
        sleep(min(schedule.retry_minutes * 60, left))


@flow(name="tailwatch-backfill", persist_result=False)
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
    notices, _ = _pipeline(config, request, runner, dask_address)
    return _outcome(notices)


def _pipeline(
    config: str, request: Request, runner: Runner, dask_address: str | None
) -> tuple[list[Notice], bool]:
    """One run. Returns its notices, and whether trying again soon may bring more prices."""
    settings = load_settings(config)
    writer = Writer(Store(settings.store))
    renewed = request.chosen(settings) if request.new_defaults else ()
    run = Run(writer.run_id, request, with_kept_defaults(settings, writer.views(), renewed), flow_run.id)

    ingested = ingest(writer, run)
    portfolios, notices = ingested.portfolios, list(ingested.notices)
    with _recording_a_crash(writer, run, notices):
        notices += forecast(writer, plan_jobs(writer, portfolios, request), runner, dask_address)
        notices += settle_ledger(writer, portfolios)
        waits, added = calibrate(writer, portfolios, request)
        notices += waits
        if added:
            notices += settle_ledger(writer, portfolios)
        notices += recompute_coverage(writer, portfolios)
        notices += check_limits(writer, portfolios, request)
        notices += stress(writer, portfolios)
        notices += announce(writer, portfolios, notices)
        if run.settings.report:
            notices += report(writer, portfolios, run.settings.report, request.last)
    close(writer, run, notices)
    return list(dict.fromkeys(notices)), ingested.awaits_prices


@contextmanager
def _recording_a_crash(writer: Writer, run: Run, notices: list[Notice]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        crashed = isinstance(error, Exception) and not is_interrupt(error)
        cause = failure("run", error if crashed else "interrupted")
        with suppress(StoreError), writer.commit("close") as commit:
            commit.add(RUNS, run.row("crashed" if crashed else "interrupted", [*notices, cause]))
        raise


def _outcome(notices: list[Notice]) -> list[Notice]:
    for notice in notices:
        get_run_logger().log(logging.INFO if notice.kind == "note" else logging.WARNING, "%s", notice)
    if has_failure(notices):
        raise RunFailedError(notices)
    return notices
