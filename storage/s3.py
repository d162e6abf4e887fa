"""A store under a prefix of an S3 bucket.

A manifest is first saved under `pending/`, then its files are written, then it is put under its number if
that is absent. A writer that seems dead may yet finish, so its files are cleared away only once another
commit has taken their number.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.dataset as ds

from tailwatch.config.bucket import Bucket, S3Error, S3Object, side_by_side
from tailwatch.config.errors import StoreError
from tailwatch.config.locations import S3Address
from tailwatch.storage.backend import (
    FORMAT_CONTENT,
    FORMAT_PATH,
    Backend,
    ConflictError,
    Contents,
    commit_path,
    highest_commit,
)
from tailwatch.storage.lease import Lease
from tailwatch.storage.manifest import DataFile, Manifest

# For so long, the pending manifest of a commit that lost its number accounts for files that arrive late.
LATE_UPLOADS = timedelta(days=1)


class S3Backend(Backend):
    lock: Lease

    def __init__(self, root: S3Address) -> None:
        self.root, self._bucket = root, Bucket(root)
        self.lock = Lease(self._bucket)
        self._downloaded: dict[DataFile, pa.Buffer] = {}
        self._last = 0
        self._is_prepared = self._is_swept = False

    def read(self, path: str) -> bytes | None:
        found = self._bucket.get(path)
        return found.content if found else None

    def read_each(self, paths: Iterable[str]) -> Iterator[bytes | None]:
        return side_by_side(self.read, paths)

    def dataset(self, files: Sequence[DataFile], schema: pa.Schema) -> ds.Dataset:
        """Each file is downloaded once and kept in memory, as a worker may have no disk."""
        missing = [file for file in files if file not in self._downloaded]
        for file, content in zip(missing, self.read_each(file.path for file in missing), strict=True):
            # Arrow's own memory, which its threads can free without waiting for Python's lock.
            sink = pa.BufferOutputStream()
            sink.write(file.checked(content))
            self._downloaded[file] = sink.getvalue()
        parquet = ds.ParquetFileFormat()
        return ds.FileSystemDataset(
            [parquet.make_fragment(self._downloaded[file]) for file in files], schema, parquet
        )

    def last_commit(self) -> int:
        later = self._bucket.listing("commits", after=commit_path(self._last))
        self._last = max(self._last, highest_commit(each.path.removeprefix("commits/") for each in later))
        return self._last

    def data_paths(self) -> set[str]:
        return {each.path for each in self._bucket.listing("tables") if each.path.endswith(".parquet")}

    def pending(self) -> list[Manifest]:
        return [manifest for _, manifest in self._pending()]

    def prepare(self) -> None:
        if self._is_prepared:
            return
        # Some servers that imitate S3 ignore the condition, and would let one commit overwrite another.
        if all(self._bucket.try_put(FORMAT_PATH, FORMAT_CONTENT, None) for _ in range(2)):
            raise StoreError(
                f"the server of {self.root} ignores If-None-Match, so commits could be lost; "
                "use one that supports conditional writes"
            )
        self._is_prepared = True

    def publish(self, manifest: Manifest, contents: Contents) -> None:
        pending = f"pending/{manifest.number:010d}-{manifest.hash[:16]}.json"
        self._bucket.put(pending, manifest.encode())
        written = list(side_by_side(lambda path: self._create(path, bytes(contents[path])), contents))
        has_won = all(written) and self._create(commit_path(manifest.number), manifest.encode())
        with suppress(S3Error, StoreError):  # The outcome stands, and a later writer tidies up.
            if has_won or self._clear_away(manifest):
                self._bucket.delete(pending)
            if self.lock.took_over or not self._is_swept:
                self._sweep()
        if not has_won:
            raise ConflictError(
                f"another writer made commit {manifest.number} while this one was held up, "
                f"so '{manifest.message}' has to be done again"
            )

    def _create(self, path: str, content: bytes) -> bool:
        return self._bucket.put_if(path, content, None) is not None

    def _pending(self) -> Iterator[tuple[S3Object, Manifest]]:
        found = self._bucket.listing("pending")
        for each, content in zip(found, self.read_each(each.path for each in found), strict=True):
            with suppress(StoreError):  # It has just been removed, or is someone else's file.
                yield each, Manifest.decode(content, self.root / each.path)

    def _sweep(self) -> None:
        """Clear away what dead writers left."""
        for each, manifest in self._pending():
            winner = self._clear_away(manifest)
            if winner and (winner == manifest or datetime.now(UTC) - each.modified > LATE_UPLOADS):
                self._bucket.delete(each.path)
        self._is_swept, self.lock.took_over = True, False

    def _clear_away(self, pending: Manifest) -> Manifest | None:
        """If a commit has the pending one's number, return it, and delete the files that it does not list."""
        path = commit_path(pending.number)
        if (content := self.read(path)) is None:
            return None
        winner = Manifest.decode(content, self.root / path)
        lost = {file.path for file in pending.files} - {file.path for file in winner.files}
        list(side_by_side(self._bucket.delete, lost))
        return winner
