"""Wait for prices, in a state that tells Prefect's users what is awaited."""

from math import ceil
from time import sleep

import httpx
from prefect import get_client
from prefect.exceptions import CancelledRun
from prefect.runtime import flow_run
from prefect.states import Paused, Running, State

from tailwatch.tasks.step import log

POLL_SECONDS = 5
# Prefect fails a paused run that has overstayed by this much, as one does whose process has died.
GRACE_SECONDS = 1800


def pause(seconds: float, message: str) -> None:
    """Show the flow run as paused. It goes on after `seconds`, or sooner if someone resumes it."""
    log(message)
    if not flow_run.id:
        sleep(seconds)
        return
    # Prefect's own pause_flow_run fails the run when the time is up, and takes no message.
    paused: State[None] = Paused(
        name="AwaitingPrices", message=message, timeout_seconds=ceil(seconds) + GRACE_SECONDS
    )
    polls = max(ceil(seconds / POLL_SECONDS), 1)
    with get_client(sync_client=True) as client:
        client.set_flow_run_state(flow_run.id, paused)
        for _ in range(polls):
            sleep(seconds / polls)
            try:
                state = client.read_flow_run(flow_run.id).state
            except httpx.HTTPError:  # A server that restarts meanwhile does not end the wait.
                continue
            if state and state.is_running():
                return
            if state and not state.is_paused():
                raise CancelledRun(f"the run became {state.name} while it waited for prices")
        client.set_flow_run_state(flow_run.id, Running())
