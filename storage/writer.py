"""One run's commits."""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import uuid4

from tailwatch.storage.store import Snapshot, Store
from tailwatch.storage.transaction import Transaction, transaction
from tailwatch.storage.views import Views


class Writer:
    """Commits on behalf of one run. `before` is the store as that run found it."""

    def __init__(self, store: Store) -> None:
        self.store, self.run_id, self.before = store, uuid4().hex[:12], store.latest()
        self.raced = False  # Whether another run has committed since this one began.
        self._seen, self._views = self.before.commit, Views(self.before)

    def views(self) -> Views:
        """The store as it stands. Steps that find it unchanged share the views, which take time to set up."""
        return self._views_of(self.store.latest())

    def _views_of(self, snapshot: Snapshot) -> Views:
        self._views = self._views.at(snapshot)
        return self._views

    @contextmanager
    def commit(self, message: str) -> Iterator[Transaction]:
        with transaction(self.store, self.run_id, message) as commit:
            self.raced |= commit.snapshot.commit != self._seen
            commit.views = self._views_of(commit.snapshot)
            yield commit
        self._seen = commit.number if commit.published else commit.snapshot.commit
