"""The local Prefect server, as a process that lives only while its stdin is open.

`api` starts it with a listening socket's descriptor, and reads a line from it once it is up: a warning,
or nothing.
Prefect's own temporary server is not used, because it survives `kill -9` of the run that started it.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from tailwatch.flows.runtime import database
from tailwatch.flows.runtime.children import exit_with_parent

GRACE_SECONDS = 8  # To record the last events, once the run has gone.
BLIND_SECONDS = 3  # For the same, if there is no telling when it is done.
POLL_SECONDS = 0.02

_ALWAYS = {"PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false", "PREFECT_SERVER_LOGGING_LEVEL": "ERROR"}
_FOR_ONE_COMMAND = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
}


def main(descriptor: int, schedule: bool) -> None:
    # Importing Prefect's server makes much that lives and little that dies, so collecting only costs time.
    gc.disable()
    ready, released = threading.Event(), threading.Event()
    exit_with_parent(lambda: _finish(ready, released))
    listener = socket.socket(fileno=descriptor)
    os.environ.update(_ALWAYS | ({} if schedule else _FOR_ONE_COMMAND))

    from prefect.settings import get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        return
    updates: dict[Any, Any] = {"server.ui.api_url": "http://{}:{}/api".format(*listener.getsockname())}
    if "analytics_enabled" not in settings.server.model_fields_set:
        updates["server.analytics_enabled"] = False
    if settings.server.ui.static_directory is None:  # The default is inside Prefect's install folder.
        updates["server.ui.static_directory"] = str(settings.home / "ui")
    with temporary_settings(updates):
        asyncio.run(_serve(listener, schedule, ready, released))


async def _serve(
    listener: socket.socket, schedule: bool, ready: threading.Event, released: threading.Event
) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not schedule, final=True)
    server = uvicorn.Server(
        uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=1)
    )
    with database.starting(thorough=schedule) as start:
        serving = asyncio.create_task(_listen(server, listener))
        while not (server.started or serving.done()):
            await asyncio.sleep(POLL_SECONDS)
        if not server.started:
            if start.discard_unfinished():
                # Prefect keeps its connections to the old file, so only a fresh process can build another.
                os.execv(sys.executable, sys.orig_argv)
            raise SystemExit(database.diagnosis())
    gc.freeze()
    gc.enable()
    ready.set()
    print(start.warning, flush=True)
    while not (serving.done() or released.is_set()):
        await asyncio.sleep(POLL_SECONDS)
    if released.is_set():
        await _messages_handled()
    server.should_exit = True
    await serving


async def _listen(server: Any, listener: socket.socket) -> None:
    with suppress(SystemExit):  # How uvicorn ends when the application does not start.
        await server.serve([listener])


async def _messages_handled() -> None:
    """Task runs, events and notifications pass through queues, which Prefect drops when it stops."""
    try:
        from prefect.server.utilities.messaging.memory import METRICS

        while any(counts["published"] > counts["consumed"] for counts in METRICS.values()):
            await asyncio.sleep(POLL_SECONDS)
    except (ImportError, KeyError):  # Those counts are no part of Prefect's public interface.
        await asyncio.sleep(BLIND_SECONDS)


def _finish(ready: threading.Event, released: threading.Event) -> None:
    released.set()
    # A server that has not yet opened its database has nothing to finish.
    time.sleep(GRACE_SECONDS if ready.is_set() or "alembic" in sys.modules else 0)


if __name__ == "__main__":
    main(int(sys.argv[1]), "schedule" in sys.argv)
    os._exit(0)  # Tearing down the interpreter would keep the run waiting for a second.
