"""Worker processes on this machine. They import no Prefect, so they start in about a second."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from tailwatch.tasks.job import Computed, Job, compute

WORKERS_VARIABLE = "TAILWATCH_WORKERS"


def worker_count() -> int:
    """The cores that this process may use, unless the environment gives a number."""
    given = os.environ.get(WORKERS_VARIABLE, "")
    if given.isdecimal() and int(given):
        return int(given)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """A process pool that replaces itself when a worker dies, so that a retry can succeed."""

    def __init__(self, workers: int) -> None:
        self._workers, self._lock, self._closed = workers, threading.Lock(), False
        self._executor = self._start()

    def __call__(self, job: Job) -> Computed:
        executor = self._executor
        try:
            return executor.submit(compute, job).result()
        except BrokenProcessPool:
            with self._lock:
                if self._executor is executor and not self._closed:
                    self._executor = self._start()
            raise

    def close(self) -> None:
        """End the workers, even in the middle of a block."""
        with self._lock:
            self._closed = True
            for process in list(self._executor._processes.values()):
                process.kill()
            self._executor.shutdown(cancel_futures=True)

    def _start(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._workers, multiprocessing.get_context("spawn"), _serve_parent)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
