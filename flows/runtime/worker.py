"""A worker of `pool`, which lives only while its stdin is open.

It imports no Prefect, so it starts in about a second.
"""

import gc
import sys
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection

from tailwatch.flows.runtime.children import exit_with_parent
from tailwatch.tasks.forecast.job import Job
from tailwatch.tasks.forecast.rows import Computed, compute


def main(descriptor: int) -> None:
    exit_with_parent()
    gc.set_threshold(100_000)  # As in the command: the libraries' objects live to the end.
    with Connection(descriptor) as pipe, suppress(EOFError, OSError):
        while True:
            pipe.send(_outcome(pipe.recv()))


def _outcome(job: Job) -> Computed | Exception:
    try:
        return compute(job)
    except Exception as error:
        error.add_note(traceback.format_exc())  # Pickling drops the traceback.
        return error


if __name__ == "__main__":
    main(int(sys.argv[1]))
