"""Try a live source again after a fault that may pass."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from typing import TypeVar

from tailwatch.config.errors import SourceError

Result = TypeVar("Result")

FIRST_WAIT_SECONDS = 1.0
MAX_BACKOFF_SECONDS = 30.0
# A server that asks for more is better left to the next run.
MAX_WAIT_SECONDS = 300.0
# `timeout` bounds each wait for bytes. A reply that trickles in is cut off after this many of them.
TIMEOUTS_PER_REPLY = 10


class FetchError(Exception):
    """One attempt failed. `wait` is what the server asked for, in seconds."""

    def __init__(self, problem: str, passing: bool = True, wait: float = 0.0) -> None:
        super().__init__(problem)
        self.passing, self.wait = passing, wait


class RetryError(Exception):
    """A source did not answer, and its caller is to try again after the `backoff`."""


_tries_made: ContextVar[int | None] = ContextVar("tries_made", default=None)


@contextmanager
def retried_by_caller(tries_made: int) -> Iterator[None]:
    """Leave the retries of a source's first request to the caller, by raising `RetryError`.

    Later requests, as for further tickers or files, are retried in place, so that none is made twice.
    """
    token = _tries_made.set(tries_made)
    try:
        yield
    finally:
        _tries_made.reset(token)


def backoff(number: int) -> float:
    """The seconds to wait after a failed try, which is counted from 0."""
    return min(FIRST_WAIT_SECONDS * 2**number, MAX_BACKOFF_SECONDS)


def refusal(status: int, retry_after: str | None) -> FetchError:
    """The fault that an HTTP status stands for."""
    passing = status in (408, 425, 429) or status >= 500
    advice = "" if passing else "; check the key" if status in (401, 403) else "; check the address"
    return FetchError(f"the server answered HTTP {status}{advice}", passing, _seconds(retry_after))


def with_retries(attempt: Callable[[], Result], origin: str, retries: int) -> Result:
    """Call `attempt` up to `retries` + 1 times, doubling the wait. The `SourceError` has no chained cause."""
    made = _tries_made.get()
    _tries_made.set(None)
    for number in range(min(made or 0, retries), retries + 1):
        try:
            return attempt()
        except FetchError as error:
            problem, passing, wait = str(error), error.passing, error.wait
        if wait > MAX_WAIT_SECONDS:
            raise SourceError(f"{origin}: {problem} and asked for a wait of {wait:,.0f} s; try again later")
        if not passing or number == retries:
            break
        if made is not None:
            sleep(max(wait - backoff(number), 0))
            raise RetryError(f"{origin}: {problem}")
        sleep(max(wait, backoff(number)))
    raise SourceError(f"{origin}: {problem}" + (f" (tried {number + 1} times)" if number else ""))


def _seconds(retry_after: str | None) -> float:
    """Retry-After is a number of seconds or a date."""
    text = (retry_after or "").strip()
    if text.replace(".", "", 1).isdecimal():
        return float(text)
    try:
        moment = parsedate_to_datetime(text)
    except ValueError:
        return 0.0
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
