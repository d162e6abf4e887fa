"""Mark as Crashed the flow runs whose process has gone, which Prefect would show as Running for ever."""

import logging
import os
import threading
import time
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.responses import OrchestrationResult
from prefect.events.filters import EventFilter
from prefect.exceptions import ObjectNotFound, PrefectHTTPStatusError
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Crashed

from tailwatch.config.processes import is_alive, this_process

FLOWS = ("tailwatch-daily", "tailwatch-backfill")
ACTIVE = (StateType.PENDING, StateType.RUNNING, StateType.PAUSED, StateType.CANCELLING)
PROCESS_LABEL = "tailwatch.process"
SERVE_VARIABLE = "TAILWATCH_SERVED_BY"

MISSED_HEARTBEATS = 3
USUAL_HEARTBEAT_SECONDS = 180
# A run sends no heartbeat until its container has been found and started.
LONGEST_START = timedelta(hours=1)
FOLLOW_SECONDS = 0.5


def register_run(flow: Any, flow_run: FlowRun, state: State) -> None:
    """A hook for each run's start: say which process it is, and clear up after those that have died."""
    if serve := os.environ.pop(SERVE_VARIABLE, None):
        logging.getLogger("prefect.FlowRunSuspendingObserver").setLevel(logging.ERROR)  # As in `serve`.
        threading.Thread(target=_exit_with, args=[serve], daemon=True).start()
    with get_client(sync_client=True) as client:
        client.update_flow_run_labels(flow_run.id, {PROCESS_LABEL: this_process()})
        crash_dead_runs(client)


def crash_dead_runs(client: SyncPrefectClient, abandoned: Collection[UUID] = ()) -> list[FlowRun]:
    """Returns the runs marked. Any run of an `abandoned` deployment is dead unless it is seen to be alive."""
    active = client.read_flow_runs(
        flow_filter=FlowFilter.model_validate({"name": {"any_": FLOWS}}),
        flow_run_filter=in_states(*ACTIVE),
    )
    dead = []
    for run in active:
        if not (cause := _cause_of_death(client, run, run.deployment_id in abandoned)):
            continue
        # Prefect lets a run that is being cancelled end in no other way.
        ending = Cancelled if run.state_type == StateType.CANCELLING else Crashed
        try:
            outcome: OrchestrationResult[Any] = client.set_flow_run_state(run.id, ending(message=cause))
        except (ObjectNotFound, PrefectHTTPStatusError):
            continue  # It was deleted, or has a lease on a limit that was, which soon expires.
        if outcome.state and outcome.state.is_crashed():  # It may have ended since it was read.
            dead.append(run)
    return dead


def in_states(*types: StateType) -> FlowRunFilter:
    return FlowRunFilter.model_validate({"state": {"type": {"any_": types}}})


def _cause_of_death(client: SyncPrefectClient, run: FlowRun, abandoned: bool) -> str | None:
    if run.state is None or (run.state.is_paused() and run.state.state_details.pause_reschedule):
        return None  # A suspended run is meant to have no process.
    # The label of a pending run is that of an earlier attempt.
    alive = None if run.state.is_pending() else is_alive(str(run.labels.get(PROCESS_LABEL, "")))
    if alive is not None:
        return None if alive else "Its process was killed, or its machine was restarted."
    if abandoned:
        return "The `tailwatch serve` that started it was killed."
    heartbeat = max(get_current_settings().flows.heartbeat_frequency or 0, USUAL_HEARTBEAT_SECONDS)
    silence = LONGEST_START if run.state.is_pending() else timedelta(seconds=MISSED_HEARTBEATS * heartbeat)
    since = datetime.now(UTC) - silence
    if run.state.timestamp < since and not _heard_from(client, run, since):
        return f"It has sent no heartbeat for {silence.total_seconds() / 60:.0f} minutes."
    return None


def _heard_from(client: SyncPrefectClient, run: FlowRun, since: datetime) -> bool:
    own = {
        "occurred": {"since": since, "until": since + timedelta(days=1)},  # Its clock may be ahead.
        "event": {"name": ["prefect.flow-run.heartbeat"]},
        "resource": {"id": [f"prefect.flow-run.{run.id}"]},
    }
    return bool(client.read_events(EventFilter.model_validate(own), limit=1).events)


def _exit_with(serve: str) -> None:
    """A run that outlived `serve` would have nobody to report to. The store is safe from a sudden exit."""
    while is_alive(serve) is not False:
        time.sleep(FOLLOW_SECONDS)
    os._exit(1)
