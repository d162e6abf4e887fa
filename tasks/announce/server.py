"""Hand alerts to the Prefect server as events, and see that its automations have acted on them."""

import json
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import timedelta
from fnmatch import fnmatchcase

import httpx
from prefect import get_client
from prefect.events import Event, EventTrigger, Posture, emit_event
from prefect.events.filters import EventFilter, EventNameFilter, EventOccurredFilter
from prefect.events.schemas.automations import Automation
from prefect.events.schemas.events import ResourceSpecification

from tailwatch.storage.queries.alerts import Alert

ACTION_SECONDS = 30
POLL_SECONDS = 0.5
_EXECUTED, _FAILED = "prefect.automation.action.executed", "prefect.automation.action.failed"


def server_name() -> str:
    """The same for every address of one Prefect database, which gives each flow an id of its own."""
    with get_client(sync_client=True) as client:
        return f"prefect {client.create_flow_from_name('tailwatch-daily').hex[-12:]}"


def emit(alert: Alert) -> Event | None:
    payload = {"message": alert.message, "rows": json.loads(alert.details)}
    return emit_event(alert.event, alert.resource, payload=payload)


def acted_on(events: Sequence[Event]) -> set[str]:
    """The ids of the events on which an automation has acted, once each that should has had its turn.

    A temporary server ends with the run, and would take any unsent notification with it.
    """
    heard: set[str] = set()
    if not events:
        return heard
    # The events are out. Not learning what came of them is no reason to emit them again.
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        automations = client.read_automations()
        awaited = {
            (f"prefect.automation.{automation.id}", str(event.id), index)
            for automation in automations
            for event in events
            if _fires_on(automation, event)
            for index in range(len(automation.actions))
        }
        recent = EventFilter(
            event=EventNameFilter(name=[_EXECUTED, _FAILED]),
            occurred=EventOccurredFilter(
                since=events[0].occurred - timedelta(minutes=5), until=events[0].occurred + timedelta(hours=1)
            ),
        )
        deadline = time.monotonic() + ACTION_SECONDS
        while awaited and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
            page = client.read_events(recent, limit=50)
            actions = list(page.events)
            while page.next_page:
                page = client.read_events_page(str(page.next_page))
                actions += page.events
            for action in actions:
                for cause in action.resources_in_role["triggering-event"]:
                    key = (action.resource.id, cause.id.rpartition(".")[2], action.payload["action_index"])
                    if key in awaited:
                        awaited.remove(key)
                        deadline = time.monotonic() + ACTION_SECONDS
                        if action.event == _EXECUTED:
                            heard.add(key[1])
    return heard


def _fires_on(automation: Automation, event: Event) -> bool:
    """Whether an automation acts on this event alone."""
    trigger = automation.trigger
    if not (automation.enabled and isinstance(trigger, EventTrigger)):
        return False
    at_once = trigger.posture == Posture.Reactive and trigger.threshold <= 1 and not trigger.after
    matches = ResourceSpecification.model_validate(trigger.match).matches(event.resource)
    return at_once and matches and _expects(trigger.expect, event.event)


def _expects(patterns: Collection[str], name: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)
