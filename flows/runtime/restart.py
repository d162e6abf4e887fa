"""What `serve` mends in its deployments, so that the schedule goes on after a kill or an outage."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Scheduled

from tailwatch.analysis.due import last_scheduled
from tailwatch.config.settings import Schedule
from tailwatch.flows.runtime.dead_runs import ACTIVE, crash_dead_runs, in_states

CATCH_UP_TAG = "catch-up"
# A run that brings its machine down must not be started again and again.
MOST_CATCH_UPS_AN_HOUR = 3


def heal(client: SyncPrefectClient, daily: UUID, backfill: UUID, schedule: Schedule) -> Iterator[str]:
    """Yields a line for each thing mended. One run replaces all those that were killed or missed."""
    now = datetime.now(UTC)
    for run in crash_dead_runs(client, abandoned=[daily, backfill]):
        yield f"Marked the dead run {run.name} as Crashed"
    if free_slot(client, daily):
        yield "Freed the concurrency slot that a dead run held"
    missed = 0
    while overdue := _overdue(client, daily, now):  # The API gives a page at a time.
        for run in overdue:
            client.set_flow_run_state(run.id, Cancelled(message="A catch-up run replaces it."), force=True)
        missed += len(overdue)
    if not missed and not _was_cut_short(client, daily):
        return
    if not missed and _recent_catch_ups(client, daily, now) >= MOST_CATCH_UPS_AN_HOUR:
        yield f"{MOST_CATCH_UPS_AN_HOUR} catch-up runs have died within an hour; the next run is as scheduled"
        return
    # Its deadline counts from its scheduled time.
    latest = last_scheduled(schedule.model_copy(update={"deadline_minutes": 0}), now)
    client.create_flow_run_from_deployment(daily, state=Scheduled(scheduled_time=latest), tags=[CATCH_UP_TAG])
    yield "Starting a catch-up run" + (f" in place of {missed} that were missed" if missed else "")


def is_due_or_under_way(client: SyncPrefectClient, daily: UUID) -> bool:
    return bool(_runs_of(client, daily, in_states(*ACTIVE)) or _overdue(client, daily, datetime.now(UTC)))


def _runs_of(client: SyncPrefectClient, deployment: UUID, which: FlowRunFilter) -> Sequence[FlowRun]:
    own = DeploymentFilter.model_validate({"id": {"any_": [deployment]}})
    return client.read_flow_runs(
        deployment_filter=own, flow_run_filter=which, sort=FlowRunSort.EXPECTED_START_TIME_DESC
    )


def free_slot(client: SyncPrefectClient, daily: UUID) -> bool:
    """Prefect counts a slot in its database, but keeps in memory the lease that would free it."""
    limit = client.read_deployment(daily).global_concurrency_limit
    if not (limit and limit.active_slots) or _runs_of(client, daily, in_states(*ACTIVE)):
        return False
    client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=0))
    return True


def _overdue(client: SyncPrefectClient, daily: UUID, now: datetime) -> list[FlowRun]:
    which = {"state": {"type": {"any_": [StateType.SCHEDULED]}}, "expected_start_time": {"before_": now}}
    found = _runs_of(client, daily, FlowRunFilter.model_validate(which))
    return [run for run in found if _is_of_schedule(run)]


def _was_cut_short(client: SyncPrefectClient, daily: UUID) -> bool:
    """Whether the last run of the schedule to end was killed, or cancelled as when `serve` is stopped."""
    ended = in_states(StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED)
    runs = [run for run in _runs_of(client, daily, ended) if _is_of_schedule(run)]
    last = max((run.state for run in runs if run.state), key=lambda state: state.timestamp, default=None)
    return last is not None and (last.is_crashed() or last.is_cancelled())


def _is_of_schedule(run: FlowRun) -> bool:
    """As against one that somebody asked for, perhaps with parameters of their own."""
    return run.auto_scheduled or CATCH_UP_TAG in run.tags


def _recent_catch_ups(client: SyncPrefectClient, daily: UUID, now: datetime) -> int:
    which = {
        "state": {"type": {"any_": [StateType.CRASHED]}},
        "tags": {"all_": [CATCH_UP_TAG]},
        "start_time": {"after_": now - timedelta(hours=1)},
    }
    return len(_runs_of(client, daily, FlowRunFilter.model_validate(which)))
