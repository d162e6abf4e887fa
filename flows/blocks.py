"""Run a plan's blocks side by side, and commit each as it finishes."""

from itertools import islice
from queue import SimpleQueue
from typing import Any

from prefect.futures import PrefectFuture

from tailwatch.flows.options import Runner
from tailwatch.flows.progress import progress
from tailwatch.flows.runners import open_runner
from tailwatch.tasks.job import Job
from tailwatch.tasks.plan import Plan
from tailwatch.tasks.run import Run
from tailwatch.tasks.steps import commit_block


def forecast(run: Run, plan: Plan, runner: Runner, dask_address: str | None) -> None:
    """A block that still fails after its retries is named, and stops no other."""
    if not len(plan):
        return
    jobs = iter(plan)
    running: dict[PrefectFuture[Any], Job] = {}
    finished: SimpleQueue[PrefectFuture[Any]] = SimpleQueue()
    with (
        open_runner(runner, dask_address, len(plan)) as workers,
        progress("Forecasting", len(plan)) as advance,
    ):
        for _ in range(len(plan)):
            for job in islice(jobs, max(workers.capacity() - len(running), 0)):
                future = workers.submit(job)
                running[future] = job
                future.add_done_callback(finished.put)
            future = finished.get()
            job = running.pop(future)
            try:
                computed = future.result()
            except Exception as error:
                run.fail(f"block {job}", error)
            else:
                commit_block(run, job, computed)
            advance()
