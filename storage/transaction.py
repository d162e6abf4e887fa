"""Writing a commit, so that it is either whole or absent. Writers take turns, and readers take no lock."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, wraps
from typing import ParamSpec, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from tailwatch.config.bucket import S3Error
from tailwatch.config.errors import StoreError
from tailwatch.config.locations import is_within
from tailwatch.storage.backend import ConflictError
from tailwatch.storage.batch import Batch
from tailwatch.storage.clock import commit_time
from tailwatch.storage.lock import tell
from tailwatch.storage.manifest import DataFile, Manifest
from tailwatch.storage.store import Snapshot, Store
from tailwatch.storage.tables import CLOCK_STEPS, PROVENANCE, REALS, TABLES, TEXT, Table
from tailwatch.storage.views import Views

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

ROW_GROUP = 32_768
REDOS = 5


class Transaction:
    """Rows on their way into one commit. It is made on top of its `snapshot`, or not at all."""

    def __init__(self, snapshot: Snapshot, run_id: str, message: str) -> None:
        self.snapshot, self.run_id, self.message = snapshot, run_id, message
        self.number = snapshot.commit + 1
        self.time = commit_time(snapshot.head.written_at if snapshot.head else None)
        self.live: list[DataFile] | None = None
        self.published = False
        self._rows: dict[str, list[pa.Table]] = {}
        self._files: dict[DataFile, pa.Buffer] = {}

    @cached_property
    def views(self) -> Views:
        """The store just before this commit."""
        return Views(self.snapshot)

    def add(self, table: Table, rows: pa.Table) -> None:
        if len(rows):
            self._rows.setdefault(table.name, []).append(rows)

    def add_batch(self, batch: Batch) -> None:
        for table, rows in batch.drain():
            self.add(table, rows)

    def add_first(self, table: Table, rows: pa.Table, since: int) -> None:
        """Add the rows whose keys no other run has written after commit `since`."""
        self.add(table, self.views.unwritten(table, rows, since, self.run_id))

    def add_file(self, table: str, rows: pa.Table, tier: int = 0) -> DataFile:
        """Add rows that already carry their provenance."""
        sink = pa.BufferOutputStream()
        repeated = [field.name for field in rows.schema if field.type == TEXT]
        # Byte by byte, lists of numbers compress well, and rounded ones best.
        split = [f"{field.name}.list.element" for field in rows.schema if field.type == REALS]
        options = {"compression": "zstd", "use_dictionary": repeated, "use_byte_stream_split": split}
        pq.write_table(rows, sink, ROW_GROUP, store_schema=False, **options)
        content = sink.getvalue()
        sha256 = hashlib.sha256(content).hexdigest()
        path = f"tables/{table}/{self.number:010d}-{sha256[:8]}.parquet"
        file = DataFile(table, path, sha256, len(rows), content.size, tier)
        self._files[file] = content
        return file

    def publish(self, store: Store) -> None:
        if not self._rows and not self._files and self.live is None:
            return
        self._note_clock_step()
        for name, parts in self._rows.items():
            rows = pa.concat_tables(parts)
            # The store could never shed a key written twice.
            if (key := list(TABLES[name].key)) and len(rows.group_by(key).aggregate([])) < len(rows):
                raise StoreError(f"refusing to write the same row of {name} twice in one commit")
            for (column, kind), value in zip(
                PROVENANCE.items(), (self.number, self.run_id, self.time), strict=True
            ):
                rows = rows.append_column(column, pa.repeat(pa.scalar(value, kind), len(rows)))
            self.add_file(name, rows)
        files = list(self._files)
        parent, time = self.snapshot.hash, self.time.isoformat()
        if self.live is not None:
            self.live += [file for file in files if file not in self.live]
        manifest = Manifest(self.number, parent, time, self.run_id, self.message, files, self.live)
        store.backend.publish(manifest, {file.path: content for file, content in self._files.items()})
        store.note_commit(self.snapshot.after(manifest))
        self.published = True

    def _note_clock_step(self) -> None:
        """Record that time ran backwards, so that readers do not search the commits as if in order."""
        if (head := self.snapshot.head) and head.written_at > self.time:
            self.add(CLOCK_STEPS, CLOCK_STEPS.rows([{"previous": head.written_at}]))
            tell(
                f"Commit {head.number} is dated {head.written_at:%Y-%m-%d %H:%M} UTC, but this machine's "
                f"clock says {self.time:%Y-%m-%d %H:%M}. One of the clocks is wrong; going on with this one."
            )


@contextmanager
def transaction(store: Store, run_id: str, message: str) -> Iterator[Transaction]:
    """Commit what the body adds, unless it raises or adds nothing.

    On S3, a writer that stalls can lose the lock. If another then commits, this raises `ConflictError`.
    """
    with writing(store, f"run {run_id}, {message}"):
        opened = Transaction(store.latest(), run_id, message)
        yield opened
        opened.publish(store)


@contextmanager
def writing(store: Store, purpose: str) -> Iterator[None]:
    """Hold the writers' lock, and word any failure to write."""
    try:
        with store.backend.lock.held(purpose, store.lock_wait_minutes):
            store.backend.prepare()
            yield
    except (OSError, S3Error) as error:
        if isinstance(error, S3Error) and not is_within(error.address, store.root):
            raise
        cause = error.problem if isinstance(error, S3Error) else error.strerror or str(error)
        raise StoreError(
            f"cannot write to the store {store.root}: {cause}. Earlier commits are safe"
        ) from error


def redone_on_conflict(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Call `work` again after a conflict. It must read the store afresh, and add only what is missing."""

    @wraps(work)
    def redone(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for _ in range(REDOS):
            try:
                return work(*arguments, **keywords)
            except ConflictError as error:
                tell(f"Starting again: {error}")
        return work(*arguments, **keywords)

    return redone
