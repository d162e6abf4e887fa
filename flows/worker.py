"""A worker of `flows.pool`, which lives only while its stdin is open.

It imports no Prefect, so it starts in about a second.
"""

import os
import sys
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection

from tailwatch.tasks.job import Computed, Job, compute


def main(descriptor: int) -> None:
    threading.Thread(target=_follow_stdin, daemon=True).start()
    with Connection(descriptor) as pipe, suppress(EOFError, OSError):
        while True:
            pipe.send(_outcome(pipe.recv()))


def _outcome(job: Job) -> Computed | Exception:
    try:
        return compute(job)
    except Exception as error:
        error.add_note(traceback.format_exc())  # Pickling drops the traceback.
        return error


def _follow_stdin() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main(int(sys.argv[1]))
