"""The Prefect API for a command: the one that the user has configured, or else a local server."""

import errno
import os
import select
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO

from tailwatch.config import TailwatchError
from tailwatch.flows.runtime import database
from tailwatch.flows.runtime.children import start_child
from tailwatch.flows.runtime.server import BLIND_SECONDS, GRACE_SECONDS

HOST = "127.0.0.1"
START_SECONDS = 300  # A first start builds Prefect's database, which is slow on a busy machine.
STOP_SECONDS = 15
HISTORY_SECONDS = 10

_QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL", "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL"}


@dataclass(frozen=True)
class LocalServer:
    address: str
    process: subprocess.Popen[bytes]


@contextmanager
def prefect_api(*, scheduling_port: int | None = None, quiet: bool = True) -> Iterator[LocalServer | None]:
    """Make an API current. Yields the local server, if one was needed.

    With `scheduling_port`, that server has a UI and a scheduler; without, it serves just this command.
    """
    if quiet:
        for name, value in _QUIET.items():
            os.environ.setdefault(name, value)
    if os.environ.get("PREFECT_API_URL"):
        _check_configured()
        yield None
        return
    # A profile may still name an API. The server is started first all the same, so that it loads while
    # Prefect does here; it finds that profile too, and leaves.
    with TemporaryFile("w+") as log, _server(scheduling_port, log) as (process, address):
        from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

        if get_current_settings().api.url:
            _check_configured()
            yield None
            return
        _wait_for_start(process, log)
        with temporary_settings({PREFECT_API_URL: f"{address}/api"}):
            try:
                yield LocalServer(address, process)
            except Exception as error:
                if _is_server_error(error):
                    raise TailwatchError(f"the local Prefect server failed: {database.diagnosis()}") from None
                raise
            finally:
                if process.poll() is None:
                    _wait_for_history()


@contextmanager
def _server(port: int | None, log: IO[str]) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
    with _listen(port or 0) as listener:
        address = f"http://{HOST}:{listener.getsockname()[1]}"
        mode = "once" if port is None else "schedule"
        process = start_child(
            "tailwatch.flows.runtime.server", listener.fileno(), mode, stdout=subprocess.PIPE, stderr=log
        )
    try:
        yield process, address
    finally:
        try:
            process.communicate(timeout=STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _listen(port: int) -> socket.socket:
    """The server of a `serve` that was killed keeps its port for a few seconds, as it finishes."""
    patience = time.monotonic() + GRACE_SECONDS + 1
    while True:
        try:
            return socket.create_server((HOST, port))
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > patience:
                raise TailwatchError(
                    f"cannot listen on {HOST}:{port} ({error.strerror}); give another --port, or set "
                    "PREFECT_API_URL to use a Prefect server that is already running"
                ) from None
        time.sleep(0.2)


def _wait_for_start(process: subprocess.Popen[bytes], log: IO[str]) -> None:
    import tailwatch.flows.pipeline  # noqa: F401 (loaded while the server starts)

    assert process.stdout
    answered = select.select([process.stdout], [], [], START_SECONDS)[0]
    if not (line := process.stdout.readline() if answered else b""):
        log.seek(0)
        cause = (log.read().strip().splitlines() or [f"no answer in {START_SECONDS} seconds"])[-1]
        raise TailwatchError(f"the local Prefect server did not start: {cause}")
    if warning := line.decode(errors="replace").strip():
        print(f"warning: {warning}", file=sys.stderr, flush=True)


def _is_server_error(error: Exception) -> bool:
    from prefect.exceptions import PrefectHTTPStatusError

    return isinstance(error, PrefectHTTPStatusError) and error.response.is_server_error


def _check_configured() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            url = client.api_url.copy_with(userinfo=b"")
            raise TailwatchError(
                f"the configured Prefect API, {url}, does not answer ({error}); "
                "start it, or unset PREFECT_API_URL to use a local server"
            )


def _wait_for_history() -> None:
    """Give the server time to record the tasks, which reach it as events, before it is stopped."""
    try:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=HISTORY_SECONDS)
        APILogWorker.drain_all(timeout=HISTORY_SECONDS)
    except (ImportError, AttributeError, TypeError):  # They are no part of Prefect's public interface.
        time.sleep(BLIND_SECONDS)
