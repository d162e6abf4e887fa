"""Checkpoints, which keep reading fast as commits pile up.

A checkpoint copies small files into packs and lists the files from which to read. It deletes
nothing, so every earlier state stays readable and verifiable.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq

from tailwatch.storage.backend import ConflictError
from tailwatch.storage.manifest import DataFile
from tailwatch.storage.store import Snapshot, Store
from tailwatch.storage.tables import TABLES
from tailwatch.storage.transaction import Transaction, transaction

INTERVAL = 32  # Commits between checkpoints: the most manifests that opening the store usually reads.
FAN_OUT = 8  # Files of one tier that earn a pack, so a row is copied about once per eightfold growth.
SMALL = 2**19  # Opening a larger file costs little beside reading it.
PACK_SIZE = 2**23
BUDGET = 2**25  # Bytes packed by one checkpoint, which bounds its memory. The next one goes on.


def checkpoint(store: Store, run_id: str) -> None:
    """Write a checkpoint, if one is due. After a conflict, it is left to the next run."""
    if not _is_due(store.latest()):
        return
    with suppress(ConflictError), transaction(store, run_id, "checkpoint") as commit:
        if not _is_due(commit.snapshot):
            return
        live, spent = dict.fromkeys(commit.snapshot.files), 0
        for parts in _packable(commit.snapshot.files):
            if spent > BUDGET:
                break
            spent += sum(part.size for part in parts)
            for part in parts:
                del live[part]
            live[_pack(commit, parts)] = None
        commit.live = list(live)


def _is_due(snapshot: Snapshot) -> bool:
    return snapshot.commit - snapshot.checkpoint >= INTERVAL


def _packable(files: tuple[DataFile, ...]) -> Iterator[list[DataFile]]:
    tiers = defaultdict(list)
    for file in files:
        if file.size < SMALL:
            tiers[file.table, file.tier].append(file)
    for tier in tiers.values():
        parts, size = [], 0
        for file in tier:
            parts.append(file)
            size += file.size
            if size > PACK_SIZE:
                yield parts
                parts, size = [], 0
        if len(parts) >= FAN_OUT:
            yield parts


def _pack(commit: Transaction, parts: list[DataFile]) -> DataFile:
    table, tables = TABLES[parts[0].table], []
    contents = commit.snapshot.backend.read_each(part.path for part in parts)
    for part, content in zip(parts, contents, strict=True):
        # A pack gets a hash of its own, which must not come to vouch for altered rows.
        tables.append(pq.ParquetFile(pa.BufferReader(part.checked(content))).read())
    rows = pa.concat_tables(_widened(rows, table.stored_schema) for rows in tables)
    return commit.add_file(table.name, rows, parts[0].tier + 1)


def _widened(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """The rows, with NULL in each column that has been added since they were written."""
    columns = [rows[name] if name in rows.column_names else pa.nulls(len(rows)) for name in schema.names]
    return pa.table(columns, names=schema.names).cast(schema)
