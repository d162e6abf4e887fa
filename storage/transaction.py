"""Writing a commit, so that it is either whole or absent.

Under the store's lock, the manifest is first saved as `pending.json`, then its files are written,
then it is linked to its number. A crash before the link leaves the pending manifest, which tells
the next writer what to clear away. Readers take no lock.
"""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tailwatch.config.errors import StoreError
from tailwatch.storage.batch import Batch
from tailwatch.storage.manifest import FORMAT, DataFile, Manifest
from tailwatch.storage.store import Snapshot, Store
from tailwatch.storage.tables import PROVENANCE, REALS, TABLES, TEXT, Table
from tailwatch.storage.views import Views

ROW_GROUP = 32_768


class Transaction:
    """Rows on their way into one commit. No other writer can commit while it is open."""

    def __init__(self, snapshot: Snapshot, run_id: str, message: str) -> None:
        self.snapshot, self.run_id, self.message = snapshot, run_id, message
        self.number = snapshot.commit + 1
        # Times never run backwards, even if the clock does, so that commits can be searched by time.
        self.time = max(datetime.now(UTC), snapshot.head.written_at) if snapshot.head else datetime.now(UTC)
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
        if not self._files and self.live is None:
            return
        files = list(self._files)
        parent, time = self.snapshot.hash, self.time.isoformat()
        manifest = Manifest(self.number, parent, time, self.run_id, self.message, files, self.live)
        _write({store.pending: manifest.encode()})
        _write({store.root / file.path: content for file, content in self._files.items()})
        os.link(store.pending, store.manifest_path(self.number))
        _sync(store.commits)
        self.published = True


@contextmanager
def transaction(store: Store, run_id: str, message: str) -> Iterator[Transaction]:
    """Commit what the body adds, unless it raises or adds nothing."""
    try:
        store.commits.mkdir(parents=True, exist_ok=True)
        with (store.root / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            _clear_pending(store)
            if not store.format.exists():
                _write({store.pending: json.dumps({"format": FORMAT}).encode()})
                store.pending.rename(store.format)
            try:
                opened = Transaction(store.latest(), run_id, message)
                yield opened
                opened.publish(store)
            finally:
                _clear_pending(store)
    except OSError as error:
        cause = error.strerror or str(error)
        raise StoreError(
            f"cannot write to the store {store.root}: {cause}. Earlier commits are safe"
        ) from error


def _clear_pending(store: Store) -> None:
    if not store.pending.exists():
        return
    # An unreadable pending manifest was cut short, which is before any of its files were begun.
    with suppress(StoreError):
        pending = Manifest.read(store.pending)
        if not store.manifest_path(pending.number).exists():
            for file in pending.files:
                (store.root / file.path).unlink(missing_ok=True)
    store.pending.unlink()


def _write(contents: Mapping[Path, bytes | pa.Buffer]) -> None:
    """Write them all before syncing any, so that the disk can flush them together."""
    folders = {path.parent for path in contents}
    for folder in [folder for folder in folders if not folder.is_dir()]:
        folder.mkdir(parents=True)
        folders |= {folder.parent, folder.parent.parent}
    for path, content in contents.items():
        with path.open("xb") as file:
            file.write(content)
    for path in [*contents, *folders]:
        _sync(path)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
