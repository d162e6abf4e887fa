"""One pass through the steps, which is recorded and, if it fails, alerted on however it ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from prefect.runtime import flow_run

from tailwatch.config import InputError, Settings, TailwatchError, load_settings
from tailwatch.config.errors import SourceError, StoreError
from tailwatch.config.interrupts import is_interrupt
from tailwatch.config.notify import Notify
from tailwatch.flows.naming import scheduled_on
from tailwatch.flows.steps import Steps
from tailwatch.portfolios.kept_defaults import with_kept_defaults
from tailwatch.prices.calendars import check_amendments, check_exchange
from tailwatch.prices.sources.secrets import read_blocks_with
from tailwatch.storage.backend import ConflictError
from tailwatch.storage.store import Store
from tailwatch.storage.writer import Writer
from tailwatch.tasks.announce.events import failure_event, settings_event
from tailwatch.tasks.announce.task import (
    begin,
    close,
    ending_event,
    export,
    notify,
    notify_unrecorded,
    record_end,
)
from tailwatch.tasks.ingest.blocks import read_block
from tailwatch.tasks.notices import Notice, failure, has_failure, isolated
from tailwatch.tasks.request import Request
from tailwatch.tasks.run import Run


@dataclass
class Attempt:
    """The steps add to `notices`. `awaited` says what trying again soon may bring."""

    writer: Writer
    run: Run
    step: Steps
    notices: list[Notice] = field(default_factory=list)
    awaited: list[str] = field(default_factory=list)

    @property
    def is_last(self) -> bool:
        return not (self.run.request.will_retry and self.awaited)

    def notify(self) -> None:
        """Deliver the alerts that are due. If that fails, the run goes on."""
        with isolated("alerts", self.notices):
            self.step(notify, self.writer, self.run.settings.notify)

    def close(self) -> None:
        """Record how the run ended. A step that must follow this, and fails, calls it again."""
        run, failed = self.run, has_failure(self.notices)
        # A run that will be tried again leaves the alert to its last try.
        alerting = failed and self.is_last
        try:
            self.step(close, self.writer, run, "failed" if failed else "completed", self.notices, alerting)
        except ConflictError:
            raise
        except StoreError as error:
            event = ending_event(run, "failed", [*self.notices, failure("run", error)])
            notify_unrecorded(event, run.settings.notify)
            raise
        if alerting:
            self.notify()

    def export(self) -> None:
        """Export the views, if the settings ask for that. It follows `close`, to show how the run ended."""
        if output := self.run.settings.export:
            failures: list[Notice] = []
            with isolated("export", failures):
                self.step(export, self.writer, output)
            if failures:
                self.notices += failures
                self.close()


def read_settings(config: str) -> Settings:
    """The settings, checked in full. If they are wrong there is no store to record that, only an event."""
    try:
        settings = load_settings(config)
        for exchange in {asset.exchange for asset in settings.assets.values() if asset.exchange}:
            check_exchange(exchange)
        check_amendments(settings.exchanges)
    except InputError as error:
        notify_unrecorded(settings_event(Path(config).resolve(), str(error)), Notify())
        raise
    return settings


@contextmanager
def recorded(config: str, request: Request, step: Steps) -> Iterator[Attempt]:
    """Record a run's start, yield to its steps, and record how they ended."""
    read_blocks_with(read_block)
    attempt = _prepared(read_settings(config), request, step)
    writer, run = attempt.writer, attempt.run
    try:
        # Sent at once, since whatever killed the earlier run may kill this one too.
        if step(begin, writer, run):
            with isolated("alerts", []):
                step(notify, writer, run.settings.notify)
        yield attempt
    except BaseException as error:
        _record_stop(attempt, error)
        raise
    attempt.close()


def _prepared(settings: Settings, request: Request, step: Steps) -> Attempt:
    chosen = request.chosen(settings)
    try:
        writer = Writer(Store(settings.store, settings.lock_wait_minutes))
        kept = with_kept_defaults(settings, writer.views(), chosen if request.new_defaults else ())
    except (TailwatchError, OSError) as error:
        event = failure_event(settings, "unrecorded", request.command_line, "failed", [str(error)])
        notify_unrecorded(event, settings.notify)
        raise
    return Attempt(writer, Run(writer.run_id, request, kept, scheduled_on(settings), flow_run.id), step)


def _record_stop(attempt: Attempt, error: BaseException) -> None:
    """Record the error that stopped a run. Nothing that goes wrong here may hide it."""
    writer, run = attempt.writer, attempt.run
    if not isinstance(error, Exception) or is_interrupt(error):
        with suppress(StoreError):
            record_end(writer, run, "interrupted", [*attempt.notices, failure("run", "interrupted")], False)
        return
    outcome = "failed" if isinstance(error, TailwatchError) else "crashed"
    notices = [*attempt.notices, failure("run", error)]
    tried_again = isinstance(error, ConflictError) or (
        run.request.will_retry and isinstance(error, SourceError)
    )
    alerting = not tried_again
    try:
        record_end(writer, run, outcome, notices, alerting)
    except StoreError:
        notify_unrecorded(ending_event(run, outcome, notices), run.settings.notify)
    else:
        attempt.notify()
