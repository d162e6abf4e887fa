"""Where blocks are computed: in processes on this machine, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from tailwatch.config import InputError, TailwatchError
from tailwatch.flows.options import Runner
from tailwatch.flows.runtime.pool import Pool, worker_count
from tailwatch.tasks.forecast.job import Job
from tailwatch.tasks.forecast.rows import Computed, compute
from tailwatch.tasks.forecast.task import forecast_block

QUEUED_PER_WORKER = 2  # Enough that no worker waits for a commit, and few enough to keep memory flat.
IN_PROCESS_BLOCKS = 2  # For so little work, starting processes costs more than it saves.
DASK_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Workers:
    """`capacity` says how many blocks to have under way."""

    submit: Callable[[Job, list[Any]], PrefectFuture[Any]]
    capacity: Callable[[], int]


def open_runner(runner: Runner, dask_address: str | None, blocks: int) -> AbstractContextManager[Workers]:
    workers = min(worker_count(), blocks)
    if runner == "dask" or dask_address:
        return _dask(dask_address, workers)
    return _local(workers if workers > 1 and blocks > IN_PROCESS_BLOCKS else 0)


@contextmanager
def _local(processes: int) -> Iterator[Workers]:
    capacity = QUEUED_PER_WORKER * processes or 1
    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolTaskRunner[Any](capacity))
        here = partial(compute, threads=worker_count())
        execute = stack.enter_context(closing(Pool(processes))) if processes else here
        yield Workers(
            lambda job, after: threads.submit(forecast_block, _arguments(job, execute), after),
            lambda: capacity,
        )


@contextmanager
def _dask(address: str | None, processes: int) -> Iterator[Workers]:
    from prefect_dask import DaskTaskRunner

    cluster = {
        "n_workers": processes,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "silence_logs": logging.CRITICAL,
    }
    options: dict[str, Any] = {"address": address} if address else {"cluster_kwargs": cluster}
    with DaskTaskRunner(**options, client_kwargs={"timeout": DASK_WAIT_SECONDS}) as dask:
        try:
            dask.client.wait_for_workers(1, timeout=DASK_WAIT_SECONDS)
        except ValueError as error:
            raise InputError(f"cannot use {address!r} as a Dask address: {error}") from None
        except OSError as error:
            raise TailwatchError(
                f"no Dask worker answers at {address or 'the local cluster'}: {error}"
            ) from None
        yield Workers(
            lambda job, after: dask.submit(forecast_block, _arguments(job), after),
            lambda: QUEUED_PER_WORKER * max(sum(dask.client.nthreads().values()), 1),
        )


def _arguments(job: Job, execute: Callable[[Job], Computed] = compute) -> dict[str, Any]:
    return {"label": str(job), "work": partial(execute, job)}
