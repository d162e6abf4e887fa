"""What a run has to say."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tailwatch.config import TailwatchError
from tailwatch.config.interrupts import is_interrupt
from tailwatch.storage.backend import ConflictError


class Notice(NamedTuple):
    """A line of the run's output. `kind` is `failure`, `stale`, `degraded` or `note`."""

    kind: str
    subject: str
    text: str

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}"


def note(subject: str, text: str) -> Notice:
    return Notice("note", subject, text)


def failure(subject: str, cause: str | BaseException) -> Notice:
    """A failure that stops nothing else. An error that was not meant for users is named by its type."""
    foreseen = isinstance(cause, str | TailwatchError)
    return Notice("failure", subject, str(cause) if foreseen else f"{type(cause).__name__}: {cause}")


def has_failure(notices: Iterable[Notice]) -> bool:
    return any(notice.kind == "failure" for notice in notices)


@contextmanager
def isolated(subject: str, notices: list[Notice]) -> Iterator[None]:
    """Turn an error in the body into a failure among `notices`, so that the other portfolios go on."""
    try:
        yield
    except Exception as error:
        if is_interrupt(error) or isinstance(error, ConflictError):  # A conflict starts the run again.
            raise
        notices.append(failure(subject, error))
