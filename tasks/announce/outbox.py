"""The store as the alerts' memory: each is raised once, and stays due on a channel until it has been sent.

A run claims what it is about to send, so that an overlapping run leaves it alone. If it dies between
sending and recording, the alert is sent again, which is better than never.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from tailwatch.storage.queries import alerts
from tailwatch.storage.queries.alerts import Alert
from tailwatch.storage.tables import ALERTS, DELIVERIES
from tailwatch.storage.transaction import Transaction
from tailwatch.storage.views import Views
from tailwatch.storage.writer import Writer
from tailwatch.tasks.announce.events import Event

CLAIM_LASTS = timedelta(minutes=15)
# Long enough to span a holiday, and short enough that a fresh Prefect server is not told old news.
NEWS_LASTS = timedelta(days=7)
MAX_ROWS = 500  # Prefect limits an event's size.
MAX_CHARACTERS = 3000  # Chat services cut or refuse a longer message.


def alert_of(event: Event) -> Alert:
    facts = [_digest(f"{event.name}\n{event.subject}\n{fact}") for fact in event.facts]
    resource = {
        "prefect.resource.id": f"tailwatch.{event.kind}.{event.subject}",
        "prefect.resource.name": event.subject,
        **{f"tailwatch.{name}": value for name, value in event.labels.items()},
    }
    message = event.text if event.kind == "run" else f"{event.subject}: {event.text}"
    if len(message) > MAX_CHARACTERS:
        message = f"{message[:MAX_CHARACTERS]} ..."
    details = json.dumps(event.rows[:MAX_ROWS], default=str)
    name = f"tailwatch.{event.name}"
    return Alert(_digest("".join(facts)), datetime.now(UTC), name, resource, message, details, facts)


def raise_alerts(commit: Transaction, events: Iterable[Event], channels: Sequence[str]) -> list[Alert]:
    """Add an alert, due on each channel, for each event that has something new to say."""
    candidates, raised = [alert_of(event) for event in events], []
    told = alerts.told(commit.views) if candidates else set()
    for alert in candidates:
        if not told.issuperset(alert.facts):
            told.update(alert.facts)
            raised.append(alert)
    commit.add(ALERTS, ALERTS.rows([vars(alert) for alert in raised]))
    _mark(commit, {(alert.id, channel): "due" for alert in raised for channel in channels})
    return raised


def pending(views: Views, channels: Sequence[str], server: str) -> dict[str, list[Alert]]:
    """What each channel, and the Prefect `server`, has yet to be sent. Those with nothing are left out."""
    now = datetime.now(UTC)
    found = {channel: alerts.owed(views, channel, now - CLAIM_LASTS) for channel in channels}
    found[server] = alerts.unheard(views, server, now - NEWS_LASTS, now - CLAIM_LASTS)
    return {channel: due for channel, due in found.items() if due}


@contextmanager
def claimed(
    writer: Writer, find: Callable[[Views], dict[str, list[Alert]]]
) -> Iterator[tuple[dict[str, list[Alert]], dict[tuple[str, str], str]]]:
    """Yields the alerts to send on each channel, and the state of each by its id and channel.

    The body sets the state of what it has sent. The rest is due again, however the body ends.
    """
    with writer.commit("claim alerts") as commit:
        due = find(commit.views)
        states = {(alert.id, channel): "due" for channel, own in due.items() for alert in own}
        _mark(commit, dict.fromkeys(states, "sending"))
    try:
        yield due, states
    finally:
        if states:
            with writer.commit("deliver alerts") as commit:
                _mark(commit, states)


def _mark(commit: Transaction, states: Mapping[tuple[str, str], str]) -> None:
    rows = [
        {"alert": alert, "channel": channel, "state": state} for (alert, channel), state in states.items()
    ]
    commit.add(DELIVERIES, DELIVERIES.rows(rows))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
