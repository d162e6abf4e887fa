"""Run the daily flow on its schedule, offer the backfill beside it, and watch over both."""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, NoReturn, cast
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.exceptions import ObjectNotFound, TerminationSignal
from prefect.runner import Runner
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.types.entrypoint import EntrypointType

from tailwatch.analysis.check import GRACE, check
from tailwatch.analysis.due import last_scheduled
from tailwatch.config import Settings, TailwatchError, load_settings
from tailwatch.config.processes import this_process
from tailwatch.flows import notifications
from tailwatch.flows.deadline import alert_missing, event_labels
from tailwatch.flows.pipeline import backfill, daily
from tailwatch.flows.runtime import database
from tailwatch.flows.runtime.api import LocalServer
from tailwatch.flows.runtime.cron import prefect_schedule
from tailwatch.flows.runtime.dead_runs import SERVE_VARIABLE, crash_dead_runs
from tailwatch.flows.runtime.names import deployment_name, settings_file
from tailwatch.flows.runtime.restart import free_slot, heal, is_due_or_under_way

WATCH_SECONDS = 5
SWEEP_SECONDS = 60
SILENT_SECONDS = 30  # For which an API may fail to answer, as it does while it restarts.
FINISH_SECONDS = 10  # For which a check of the deadline may delay the end of serve.

Say = Callable[[str], None]


def serve(config: Path, settings: Settings, name: str | None, server: LocalServer | None, say: Say) -> None:
    """Serve both deployments until interrupted. If the server is lost, end the process with code 1."""
    stopped, runner = threading.Event(), Runner(pause_on_shutdown=False)
    # It prints a traceback whenever a connection drops, and then goes on by itself.
    logging.getLogger("prefect.FlowRunCancellingObserver").setLevel(logging.ERROR)
    os.environ[SERVE_VARIABLE] = this_process()
    deadlines = None
    try:
        if server:
            _in_background(_watch_process, server, stopped, say)
        daily_id = _prepare(runner, config, settings, name, say)
        _in_background(_watch_api, config, daily_id, server, stopped, say)
        deadlines = _in_background(_watch_deadlines, config, settings, daily_id, stopped, say)
        with suppress(TerminationSignal):
            asyncio.run(runner.start())
    except httpx.TransportError as error:
        raise TailwatchError(f"the Prefect API stopped answering as serve started ({error!r})") from None
    finally:
        stopped.set()
        if deadlines:  # If Python exits while a thread is inside DuckDB, the process aborts.
            deadlines.join(FINISH_SECONDS)


def _prepare(runner: Runner, config: Path, settings: Settings, name: str | None, say: Say) -> UUID:
    """Register the deployments and mend what a kill has left. Returns the daily one's id."""
    schedule = settings.schedule
    with get_client(sync_client=True) as client:
        name = deployment_name(client, config, name)
        notifications.set_up(settings, config, event_labels(name))
        daily_id, backfill_id = _register(runner, config, settings, name)
        say(f"Serving tailwatch-daily/{name} at '{schedule.cron}' ({schedule.timezone})")
        say(f"Serving tailwatch-backfill/{name}. Ctrl-C stops both.")
        for line in heal(client, daily_id, backfill_id, schedule):
            say(line)
    return daily_id


def _register(runner: Runner, config: Path, settings: Settings, name: str) -> tuple[UUID, UUID]:
    # Flow runs start in another folder, so the path must be absolute and the flows found by module.
    given = {"config": str(config)}
    shared: dict[str, Any] = {
        "name": name,
        "entrypoint_type": EntrypointType.MODULE_PATH,
        "tags": ["tailwatch"],
    }
    schedule = prefect_schedule(settings.schedule.cron, settings.schedule.timezone, date.today())
    deployments: list[Any] = [
        daily.to_deployment(
            schedules=[schedule], parameters=given | {"wait_for_late": True}, concurrency_limit=1, **shared
        ),
        backfill.to_deployment(parameters=given, **shared),
    ]
    daily_id, backfill_id = (cast(UUID, runner.add_deployment(each)) for each in deployments)
    return daily_id, backfill_id


def _in_background(watch: Callable[..., None], *arguments: Any) -> threading.Thread:
    """Prefect keeps the API's address in a context variable, which a thread does not inherit."""
    thread = threading.Thread(target=copy_context().run, args=[watch, *arguments], daemon=True)
    thread.start()
    return thread


def _watch_process(server: LocalServer, stopped: threading.Event, say: Say) -> None:
    code = server.process.wait()
    if not stopped.is_set():
        _give_up(f"the local Prefect server died with code {code}", say)


def _watch_api(
    config: Path, daily_id: UUID, server: LocalServer | None, stopped: threading.Event, say: Say
) -> None:
    """Read the deployment, since a server whose database is broken still passes its health check."""
    failing_since = None
    with (
        temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
        get_client({"timeout": SILENT_SECONDS}, sync_client=True) as client,
    ):
        while not stopped.wait(WATCH_SECONDS):
            try:
                if (theirs := settings_file(client.read_deployment(daily_id))) != config:
                    _give_up(f"its deployments have been taken over for {theirs}", say)
                failing_since = None
            except ObjectNotFound:
                _give_up("its daily deployment has been deleted", say)
            except Exception as error:
                failing_since = failing_since or time.monotonic()
                if time.monotonic() - failing_since >= SILENT_SECONDS and not stopped.is_set():
                    advice = f"; {database.diagnosis()}" if server else ""
                    _give_up(f"the Prefect API has stopped working ({type(error).__name__}){advice}", say)


def _give_up(cause: str, say: Say) -> NoReturn:
    """Prefect's runner would retry for minutes before it stopped. The runs end with this process."""
    try:
        say(f"error: serve has stopped: {cause}. Start it again; nothing in the store is lost")
    finally:
        os._exit(1)


def _watch_deadlines(
    config: Path, settings: Settings, daily_id: UUID, stopped: threading.Event, say: Say
) -> None:
    judged, swept, complaint = None, time.monotonic(), None
    with get_client(sync_client=True) as client:
        while not stopped.wait(WATCH_SECONDS):
            try:
                if time.monotonic() - swept > SWEEP_SECONDS:
                    crash_dead_runs(client)
                    free_slot(client, daily_id)
                    swept = time.monotonic()
                settings = _reloaded(config, settings)
                judged, complaint = _judge(client, settings, daily_id, judged, say), None
            except Exception as error:  # Whatever goes wrong, the next deadline must still be watched.
                if complaint != repr(error) and not stopped.is_set():
                    complaint = repr(error)
                    say(f"warning: cannot check the deadline, and will try again: {complaint}")


def _judge(
    client: SyncPrefectClient, settings: Settings, daily_id: UUID, judged: datetime | None, say: Say
) -> datetime | None:
    """Raise the alerts of the latest deadline, unless it is `judged`. Returns the last one that is."""
    now = datetime.now(UTC)
    if last_scheduled(settings.schedule, now) == judged:
        return judged
    under_way = is_due_or_under_way(client, daily_id)
    if under_way and last_scheduled(settings.schedule, now - GRACE) == judged:
        return judged
    health = check(settings, now, under_way=under_way)
    for message in alert_missing(health, client.read_deployment(daily_id)):
        say(f"ALERT {message}")
    return health.scheduled


def _reloaded(config: Path, settings: Settings) -> Settings:
    """The settings as they are, with the schedule that is being served. A broken file stops no alert."""
    try:
        fresh = load_settings(config)
    except (TailwatchError, OSError):
        return settings
    served = settings.schedule.model_dump(include={"cron", "timezone"})
    return fresh.model_copy(update={"schedule": fresh.schedule.model_copy(update=served)})
