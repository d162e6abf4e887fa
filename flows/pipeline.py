"""The daily flow and the backfill flow."""

import logging
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from time import sleep

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from tailwatch.config import TailwatchError, load_settings
from tailwatch.config.errors import SourceError, StoreError
from tailwatch.flows.blocks import forecast
from tailwatch.flows.options import Runner, check_backfill
from tailwatch.tasks import steps
from tailwatch.tasks.publish import publish
from tailwatch.tasks.run import Notice, Request, Run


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
    schedule, command = load_settings(config).schedule, _command("run", as_of=as_of)
    deadline = flow_run.scheduled_start_time + timedelta(minutes=schedule.deadline_minutes)
    while True:
        left = (deadline - datetime.now(UTC)).total_seconds()
        run = Run(Request(command, Path(config), last=as_of, patient=wait_for_late and left > 0), flow_run.id)
        try:
            _pipeline(run, runner, dask_address)
        except SourceError:
            if not run.request.patient:
                raise
        if not (run.request.patient and run.waiting):
            return _outcome(run)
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
) -> list[Notice]:
    """Make the missing forecasts of a range of as_of dates or, with `restate`, make them all again."""
    check_backfill(from_date, to_date, restate, reason, models)
    command = _command("backfill", **{"from": from_date, "to": to_date, "restate": restate})
    request = Request(
        command, Path(config), from_date, to_date, tuple(portfolios or ()), tuple(models or ()), reason
    )
    run = Run(request, flow_run.id)
    _pipeline(run, runner, dask_address)
    return _outcome(run)


def _pipeline(run: Run, runner: Runner, dask_address: str | None) -> None:
    steps.ingest(run)
    try:
        forecast(run, steps.plan(run), runner, dask_address)
        steps.settle_ledger(run)
        if steps.calibrate(run):
            steps.settle_ledger(run)
        steps.recompute_coverage(run)
        publish(run)
        if run.settings.report:
            steps.report(run, run.settings.report)
    except BaseException as error:
        run.fail("run", error if isinstance(error, Exception) else "interrupted")
        with suppress(StoreError), run.commit("close") as commit:
            run.record(commit, "crashed" if isinstance(error, Exception) else "interrupted")
        raise
    steps.close(run)


def _outcome(run: Run) -> list[Notice]:
    for notice in run.notices:
        get_run_logger().log(logging.INFO if notice.kind == "note" else logging.WARNING, "%s", notice)
    if run.failed:
        raise RunFailedError(run.notices)
    return run.notices


def _command(name: str, **options: object) -> str:
    """The command line that would make this run, for its record."""
    flags = (
        f"--{key.replace('_', '-')}" + f" {value}" * (value is not True)
        for key, value in options.items()
        if value
    )
    return " ".join([name, *flags])
