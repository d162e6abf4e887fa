"""The code of commit 04ee0cf in a process of its own, which takes turns with today's code."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np

from benchmarks.commands import scratch

HELP = "holds the package tailwatch as it was at commit 04ee0cf, as after 'pip install --target FOLDER'"

WALKER = """
import sys, time, numpy as np
from tailwatch.config.models import Model
from tailwatch.risk.block import Block, Book
from tailwatch.risk.walk import walk

def timed(returns, previous):
    days, size = len(returns) - 869, returns.shape[1]
    models = {name: Model.named(name, size) for name in ("gaussian", "t", "clayton", "gumbel", "frank")}
    wanted = dict.fromkeys(models, np.ones(days, bool))
    book = Book("fund", models, tuple(map(float, sys.argv[1:])), (1,), np.ones((days, size)), wanted)
    start = time.process_time()
    result = walk(Block(tuple(map(str, range(size))), returns, 870, 4096, 0, (book,), previous))
    assert not result.failures
    return time.process_time() - start, result.fits[-1]

returns = np.load("returns.npy")
timed(returns[:871, :20], None)
for line in sys.stdin:
    first, days = map(int, line.split())
    seconds, previous = timed(returns[first : first + days + 869], previous if first else None)
    print(seconds, flush=True)
"""


def variables(package: Path | None) -> dict[str, str]:
    """The environment of a process that imports `tailwatch` from a folder, or else as this one does."""
    return os.environ | ({"PYTHONPATH": str(package.resolve())} if package else {})


@contextmanager
def walker(
    package: Path, returns: np.ndarray, levels: tuple[float, ...]
) -> Iterator[Callable[[int, int], float]]:
    """Gives the CPU time of the five default copulas on so many dates from one. Date 0 is the anchor."""
    with scratch() as folder:
        np.save(folder / "returns.npy", returns)
        command = [sys.executable, "-c", WALKER, *map(str, levels)]
        with Popen(command, cwd=folder, env=variables(package), stdin=PIPE, stdout=PIPE, text=True) as other:

            def seconds(first: int, dates: int) -> float:
                assert other.stdout
                print(first, dates, file=other.stdin, flush=True)
                return float(other.stdout.readline())

            yield seconds
