"""The writers' lock: who holds it, and how long to wait for it."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from time import monotonic, sleep

from tailwatch.config.errors import StoreError
from tailwatch.config.locations import Location
from tailwatch.config.versions import who

SILENT_SECONDS = 3.0  # Runs that take turns wait this long for each other as a matter of course.


class WritersLock(ABC):
    """Lets one writer at a time read the store and add to it."""

    longest_pause = 0.1

    def __init__(self, root: Location) -> None:
        self.root = root
        self._gave_up = False

    @abstractmethod
    def take(self, holder: str) -> bool:
        """Take the lock if it is free, without waiting."""

    @abstractmethod
    def release(self) -> None:
        """Free the lock. It raises nothing, as the commit may already stand."""

    @abstractmethod
    def holder(self) -> str:
        """Who had the lock when `take` failed."""

    def patience(self, seconds: float) -> float:
        """How long to wait, when asked to wait for `seconds`."""
        return seconds

    @contextmanager
    def held(self, purpose: str, minutes: float) -> Iterator[None]:
        """Hold the lock, or raise `StoreError` after waiting so many minutes for it."""
        # A run that has given up, or was interrupted, must not wait all over again to record that.
        try:
            self._wait(purpose, 0 if self._gave_up else self.patience(60 * minutes))
        except BaseException:
            self._gave_up = True
            raise
        self._gave_up = False
        try:
            yield
        finally:
            self.release()

    def _wait(self, purpose: str, seconds: float) -> None:
        start, has_told = monotonic(), False
        while not self.take(_described(purpose)):
            waited = monotonic() - start
            if waited >= seconds:
                raise StoreError(
                    f"the store {self.root} is still locked after {_duration(seconds)}, by {self.holder()}. "
                    "Let that process finish or end it, then run again; lock_wait_minutes sets the wait"
                )
            if waited >= SILENT_SECONDS and not has_told:
                tell(f"Waiting up to {_duration(seconds)} for the store's lock, held by {self.holder()}")
                has_told = True
            sleep(min(self.longest_pause / 20 + waited / 4, self.longest_pause))


def tell(text: str) -> None:
    """Say something at once. A run's notices would show only when it ends."""
    print("".join(mark if mark.isprintable() else " " for mark in text), file=sys.stderr, flush=True)


def _described(purpose: str) -> str:
    return f"process {os.getpid()} of {who()} since {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC ({purpose})"


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 120 else f"{seconds / 60:,.0f} minutes"
