"""The alert for a portfolio that has no VaR by its deadline, whether or not a run started."""

import asyncio
import hashlib
from datetime import date, datetime

from prefect.client.schemas.responses import DeploymentResponse
from prefect.events import Event, Resource
from prefect.events.clients import get_events_client
from prefect.variables import Variable

from tailwatch.analysis.check import Health

EVENT = "tailwatch.no-forecast"


def alert_missing(health: Health, daily: DeploymentResponse) -> list[str]:
    """Emit an event for each portfolio and date that has had none. Returns their messages.

    The last such date is kept in a Prefect variable, since the store may be the very thing that is broken.
    """
    messages = []
    for each in health.portfolios:
        # A new project owes nothing for the deadlines that passed before it was first served.
        is_new = each.as_of is None and daily.created is not None and health.scheduled < daily.created
        if not each.missing or each.due is None or is_new:
            continue
        variable = _variable(daily.name, each.portfolio)
        if str(Variable.get(variable, "")) == str(each.due):
            continue
        message = ". ".join([f"{each.portfolio}: {each.missing}", *map(_sentence, health.run_reasons)])
        asyncio.run(_send(_event(daily.name, each.portfolio, each.due, health.scheduled, message)))
        Variable.set(variable, str(each.due), tags=["tailwatch"], overwrite=True)
        messages.append(message)
    return messages


def event_labels(deployment: str) -> dict[str, str]:
    """What tells one project's events from another's on the same server."""
    return {"tailwatch.deployment": deployment}


def _variable(deployment: str, portfolio: str) -> str:
    return "tailwatch_no_forecast_" + hashlib.sha256(f"{deployment}/{portfolio}".encode()).hexdigest()[:16]


def _sentence(reason: str) -> str:
    return reason[:1].upper() + reason[1:]


def _event(deployment: str, portfolio: str, due: date, scheduled: datetime, message: str) -> Event:
    resource = {"prefect.resource.id": f"tailwatch.portfolio.{portfolio}", "prefect.resource.name": portfolio}
    rows = [{"portfolio": portfolio, "due": str(due), "scheduled": scheduled.isoformat()}]
    return Event(
        event=EVENT,
        resource=Resource(resource | event_labels(deployment)),
        payload={"message": message, "rows": rows},
    )


async def _send(event: Event) -> None:
    """Unlike `emit_event`, this returns only once the server has the event, and raises if it has not."""
    async with get_events_client(checkpoint_every=1) as client:
        await client.emit(event)
