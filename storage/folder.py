"""A store in a local folder.

Under the lock, a manifest is first saved as `pending.json`, then its files are written, then it is linked
to its number. A crash before the link leaves the pending manifest, which tells the next writer what to
clear away.
"""

import fcntl
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
from pyarrow.fs import LocalFileSystem

from tailwatch.config.errors import InputError, StoreError
from tailwatch.config.whole_files import sync
from tailwatch.storage.backend import (
    FORMAT_CONTENT,
    FORMAT_PATH,
    Backend,
    Contents,
    commit_path,
    highest_commit,
)
from tailwatch.storage.lock import WritersLock
from tailwatch.storage.manifest import DataFile, Manifest

PENDING = "pending.json"


class FolderBackend(Backend):
    root: Path

    def __init__(self, root: Path) -> None:
        self.root, self.lock = root, FileLock(root)
        if root.exists() and not root.is_dir():
            raise InputError(f"the store must be a folder, but {root} is a file")

    def read(self, path: str) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            return (self.root / path).read_bytes()
        return None

    def dataset(self, files: Sequence[DataFile], schema: pa.Schema) -> ds.Dataset:
        paths = [str(self.root / file.path) for file in files]
        return ds.FileSystemDataset.from_paths(paths, schema, ds.ParquetFileFormat(), LocalFileSystem())

    def last_commit(self) -> int:
        commits = self.root / "commits"
        return highest_commit(os.listdir(commits) if commits.is_dir() else [])  # noqa: PTH208 (twice as fast)

    def data_paths(self) -> set[str]:
        return {path.relative_to(self.root).as_posix() for path in self.root.glob("tables/*/*.parquet")}

    def pending(self) -> list[Manifest]:
        # An unreadable pending manifest was cut short, which is before any of its files were begun.
        with suppress(StoreError):
            return [Manifest.decode(self.read(PENDING), self.root / PENDING)]
        return []

    def prepare(self) -> None:
        self._clear_pending()
        if not (self.root / FORMAT_PATH).exists():
            self._write({PENDING: FORMAT_CONTENT})
            (self.root / PENDING).rename(self.root / FORMAT_PATH)

    def publish(self, manifest: Manifest, contents: Contents) -> None:
        try:
            self._write({PENDING: manifest.encode()})
            self._write(contents)
            os.link(self.root / PENDING, self.root / commit_path(manifest.number))
            sync(self.root / "commits")
        finally:
            self._clear_pending()

    def _clear_pending(self) -> None:
        for pending in self.pending():
            if not (self.root / commit_path(pending.number)).exists():
                for file in pending.files:
                    (self.root / file.path).unlink(missing_ok=True)
        (self.root / PENDING).unlink(missing_ok=True)

    def _write(self, contents: Contents) -> None:
        """Write them all before syncing any, so that the disk can flush them together."""
        paths = [self.root / path for path in contents]
        folders = {path.parent for path in paths}
        for folder in [folder for folder in folders if not folder.is_dir()]:
            folder.mkdir(parents=True)
            folders |= {folder.parent, folder.parent.parent}
        for path, content in zip(paths, contents.values(), strict=True):
            with path.open("xb") as file:
                file.write(content)
        for path in [*paths, *folders]:
            sync(path)


class FileLock(WritersLock):
    """`flock` on the file `lock`, in which the holder names itself. The system frees it if that one dies."""

    root: Path

    def take(self, holder: str) -> bool:
        (self.root / "commits").mkdir(parents=True, exist_ok=True)
        file = (self.root / "lock").open("ab", buffering=0)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            return False
        self._file = file
        with suppress(OSError):  # On a full disk, the lock holds without a name.
            file.truncate(0)
            file.write(holder.encode(errors="replace"))
        return True

    def release(self) -> None:
        file = self._file  # Once the lock is free, another thread may take it.
        with suppress(OSError), file:
            file.truncate(0)

    def holder(self) -> str:
        named = (self.root / "lock").read_text(encoding="utf-8", errors="replace")
        # Another program, such as a backup, writes no name, and may have found that of a killed run.
        with suppress(OSError, StopIteration):
            process = self._locking_process()
            if not named.startswith(f"process {process} "):
                return f"process {process} ({Path(f'/proc/{process}/comm').read_text().strip()})"
        return named or f"another program, which 'lsof {self.root / 'lock'}' names"

    def _locking_process(self) -> str:
        """Linux lists each lock with its process and its file's inode."""
        inode = f":{(self.root / 'lock').stat().st_ino}"
        locks = (line.split() for line in Path("/proc/locks").read_text().splitlines())
        return next(lock[4] for lock in locks if lock[1] == "FLOCK" and lock[5].endswith(inode))
