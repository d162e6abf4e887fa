"""The writers' lock on S3, where nothing frees a lock when its holder dies.

The object `lock` is empty or names its holder, and changes only by conditional puts. The holder keeps
rewriting it, so one that stands still is taken over. The lease only saves writers from wasted work: if one
that was taken for dead goes on, the put-if-absent of its manifest fails.
"""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from threading import Event, Lock, Thread
from time import monotonic
from uuid import uuid4

from tailwatch.config.bucket import Bucket, S3Error, S3Object
from tailwatch.storage.lock import WritersLock

LEASE_SECONDS = 15.0
RENEWALS_PER_LEASE = 5
# S3 refuses requests from a clock that is 15 minutes out, so a lease that seems older than this has lapsed.
SURELY_LAPSED = timedelta(minutes=20)
PATH = "lock"


class Lease(WritersLock):
    """`took_over` is set when a holder seems to have died."""

    longest_pause = 1.0

    def __init__(self, bucket: Bucket) -> None:
        super().__init__(bucket.root)
        self.took_over = False
        self._bucket, self._mark = bucket, uuid4().hex
        self._threads = Lock()  # Those that share this object also take turns.
        self._etag: str | None = None  # Of this writer's last put.
        self._watched: S3Object | None = None
        self._watched_since = 0.0

    def patience(self, seconds: float) -> float:
        return max(seconds, 1.5 * LEASE_SECONDS)  # Otherwise a killed run would lock out the next ones.

    def take(self, holder: str) -> bool:
        if not self._threads.acquire(blocking=False):
            return False
        is_taken = False
        try:
            is_taken = self._claim(holder)
        finally:
            if not is_taken:
                self._threads.release()
        if is_taken:
            self._done = Event()
            self._renewer = Thread(target=self._renew, args=(holder,), daemon=True)
            self._renewer.start()
        return is_taken

    def release(self) -> None:
        try:
            self._done.set()
            self._renewer.join()
            held, self._etag = self._etag, None
            if held:
                with suppress(S3Error):  # Then it lapses.
                    self._etag = self._bucket.put_if(PATH, b"", held)
        finally:
            self._threads.release()

    def holder(self) -> str:
        content = self._watched.content if self._watched else b"another writer"
        return content.decode(errors="replace").partition("\n")[0]

    def _claim(self, holder: str) -> bool:
        # Most often nobody has touched the lock since this writer freed it, which saves reading it.
        if self._etag and self._put(holder, self._etag):
            return True
        found = self._bucket.get(PATH)
        # This writer finds its own mark if a fault or Ctrl-C cut off its last put or release.
        if found and found.content and self._mark.encode() not in found.content:
            if not self._has_lapsed(found):
                return False
            self.took_over = True
        return self._put(holder, found.etag if found else None)

    def _put(self, holder: str, etag: str | None) -> bool:
        content = f"{holder}\n{self._mark} {uuid4().hex}"  # Each put must have an ETag of its own.
        self._etag = self._bucket.put_if(PATH, content.encode(errors="replace"), etag)
        return self._etag is not None

    def _renew(self, holder: str) -> None:
        while self._etag and not self._done.wait(LEASE_SECONDS / RENEWALS_PER_LEASE):
            with suppress(S3Error):
                self._put(holder, self._etag)

    def _has_lapsed(self, found: S3Object) -> bool:
        """Timed on this machine alone, as the writers' clocks need not agree."""
        if not self._watched or found.etag != self._watched.etag:
            self._watched, self._watched_since = found, monotonic()
        is_old = datetime.now(UTC) - found.modified > SURELY_LAPSED
        return is_old or monotonic() - self._watched_since > LEASE_SECONDS
