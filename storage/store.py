"""A store's folder, and its state at any commit. Nothing here writes."""

import json
import os
import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from pathlib import Path

from tailwatch.config.errors import InputError, StoreError
from tailwatch.storage.manifest import DataFile, Manifest, check_format

KnownAt = int | str | date | None


@dataclass(frozen=True)
class Snapshot:
    """The files that hold every row written up to `head`. `checkpoint` is the last one's commit number."""

    root: Path
    head: Manifest | None = None
    files: tuple[DataFile, ...] = ()
    checkpoint: int = 0

    @property
    def commit(self) -> int:
        return self.head.number if self.head else 0

    @property
    def hash(self) -> str:
        return self.head.hash if self.head else ""

    def after(self, manifest: Manifest) -> "Snapshot":
        if manifest.live is not None:
            return Snapshot(self.root, manifest, tuple(manifest.live), manifest.number)
        return Snapshot(self.root, manifest, (*self.files, *manifest.files), self.checkpoint)


class Store:
    """A folder of immutable Parquet files and the manifests that list them. It need not exist yet."""

    def __init__(self, root: str | Path) -> None:
        self.root = Path(root).absolute()
        self.commits = self.root / "commits"
        self.pending = self.root / "pending.json"
        self.format = self.root / "format.json"
        self._latest: Snapshot | None = None
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"the store must be a folder, but {self.root} is a file")
        if self.format.exists():
            try:
                check_format(json.loads(self.format.read_bytes())["format"], self.root)
            except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
                raise StoreError(f"{self.format} was altered: it gives no format version") from None

    def manifest_path(self, number: int) -> Path:
        return self.commits / f"{number:010d}.json"

    def manifest(self, number: int) -> Manifest:
        return Manifest.read(self.manifest_path(number))

    def last_commit(self) -> int:
        names = os.listdir(self.commits) if self.commits.is_dir() else []  # noqa: PTH208 (twice as fast)
        return max((int(name[:10]) for name in names if re.fullmatch(r"\d{10}\.json", name)), default=0)

    def latest(self) -> Snapshot:
        """The store as it stands. Later calls read only the commits made since."""
        snapshot = self._latest or self._at(self.last_commit())
        while self.manifest_path(snapshot.commit + 1).exists():
            snapshot = snapshot.after(self.manifest(snapshot.commit + 1))
        self._latest = snapshot
        return snapshot

    def snapshot(self, known_at: KnownAt = None) -> Snapshot:
        """The store at a commit number or a time. A date means its end; the default zone is UTC."""
        last = self.last_commit()
        if last == 0:
            raise InputError(f"there is no store at {self.root} yet; 'tailwatch run' creates it")
        if known_at is None:
            return self._at(last)
        if str(known_at).isdecimal():
            if not 1 <= int(str(known_at)) <= last:
                raise InputError(f"there is no commit {known_at}; the store has commits 1 to {last}")
            return self._at(int(str(known_at)))
        commits = range(1, last + 1)
        return self._at(bisect_right(commits, _moment(known_at), key=lambda n: self.manifest(n).written_at))

    def _at(self, commit: int) -> Snapshot:
        since_checkpoint = []
        for number in range(commit, 0, -1):
            since_checkpoint.append(self.manifest(number))
            if since_checkpoint[-1].live is not None:
                break
        snapshot = Snapshot(self.root)
        for manifest in reversed(since_checkpoint):
            snapshot = snapshot.after(manifest)
        return snapshot


def _moment(known_at: KnownAt) -> datetime:
    text = str(known_at)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"cannot read {text!r} as a commit number or a time; "
            "write 12, 2024-03-01 or 2024-03-01T18:00+01:00"
        ) from None
    if len(text) == len("2024-03-01"):
        moment = datetime.combine(moment, time.max)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
