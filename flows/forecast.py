"""Run the planned blocks side by side, and commit each as it finishes."""

from collections.abc import Iterator
from itertools import islice
from queue import SimpleQueue
from typing import Any

from prefect.futures import PrefectFuture

from tailwatch.flows.options import Runner
from tailwatch.flows.runtime.progress import progress
from tailwatch.flows.runtime.runners import open_runner
from tailwatch.flows.steps import Steps
from tailwatch.storage.writer import Writer
from tailwatch.tasks.forecast.job import Job
from tailwatch.tasks.forecast.task import Jobs, commit_block
from tailwatch.tasks.notices import Notice, failure


def forecast(
    step: Steps, writer: Writer, jobs: Jobs, runner: Runner, dask_address: str | None
) -> Iterator[Notice]:
    """Yields the plan's notices, then each failure. A block that fails after its retries stops no other."""
    yield from jobs.notices
    if not jobs.count:
        return
    running: dict[PrefectFuture[Any], Job] = {}
    finished: SimpleQueue[PrefectFuture[Any]] = SimpleQueue()
    task_runs = []
    with (
        open_runner(runner, dask_address, jobs.count) as workers,
        progress("Forecasting", jobs.count) as advance,
    ):
        for _ in range(jobs.count):
            for job in islice(jobs.queue, max(workers.capacity() - len(running), 0)):
                future = workers.submit(job, step.last)
                running[future] = job
                future.add_done_callback(finished.put)
            future = finished.get()
            job = running.pop(future)
            task_runs.append(future.task_run_id)
            try:
                computed = future.result()
            except Exception as error:
                yield failure(f"block {job}", error)
            else:
                yield from commit_block(writer, job, computed)
            advance()
    step.follow(task_runs)
