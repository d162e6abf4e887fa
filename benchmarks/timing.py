"""Stopwatches for CPU time, and a reading of peak memory."""

import resource
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import process_time
from typing import Any
from unittest.mock import patch


def cpu_seconds(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """Each job's least CPU time. The jobs take turns, so that a busy spell slows them all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own in zip(jobs, times, strict=True):
            start = process_time()
            job()
            own.append(process_time() - start)
    return [min(own) for own in times]


@contextmanager
def stopwatches(*watched: tuple[str, object, str]) -> Iterator[Counter[str]]:
    """Total the CPU time inside each (label, owner, function's name), less that inside the others."""
    totals: Counter[str] = Counter()

    def timed(label: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            start = process_time() - totals.total()
            try:
                return function(*args, **options)
            finally:
                totals[label] += process_time() - totals.total() - start

        return call

    with ExitStack() as stack:
        for label, owner, name in watched:
            stack.enter_context(patch.object(owner, name, timed(label, getattr(owner, name))))
        yield totals


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
