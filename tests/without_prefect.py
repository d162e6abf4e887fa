"""The real flows and steps, called as plain functions, for the tests of logic that need no server."""

from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import pytest


@contextmanager
def without_prefect(events):
    """Run flows and tasks in this thread, with no retries. Each event's name and payload go to `events`."""
    from prefect import Flow, Task

    from tailwatch.flows.runtime.runners import Workers
    from tailwatch.tasks.forecast.rows import compute

    def call(self, *arguments, wait_for=None, return_state=False, **keywords):
        future = attempt(self.fn, *arguments, **keywords)
        return future if return_state else future.result()

    def attempt(function, *arguments, **keywords):
        """Stands for a task's future or state."""
        future = Future()
        future.task_run_id, future.state_details = None, SimpleNamespace(task_run_id=None)
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future

    def submit(job, _after):
        return attempt(compute, job)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Flow, "__call__", call)
        patch.setattr(Task, "__call__", call)
        patch.setattr("tailwatch.cli.launch.prefect_api", lambda **_: nullcontext())
        patch.setattr("tailwatch.tasks.announce.server.server_name", lambda: "prefect")
        patch.setattr(
            "tailwatch.flows.forecast.open_runner", lambda *_: nullcontext(Workers(submit, lambda: 1))
        )
        patch.setattr("tailwatch.tasks.announce.task.create_table_artifact", lambda *_: None)
        patch.setattr(
            "tailwatch.tasks.announce.server.emit_event",
            lambda name, _, payload: events.append((name, payload)),
        )
        yield
