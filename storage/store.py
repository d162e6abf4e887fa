"""A store, and its state at any commit. Nothing here writes."""

import json
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time

from tailwatch.config.errors import InputError, StoreError
from tailwatch.config.locations import Location, S3Address, locate
from tailwatch.config.settings import LOCK_WAIT_MINUTES
from tailwatch.storage.backend import FORMAT_PATH, Backend, commit_path
from tailwatch.storage.clock import is_future, known_from
from tailwatch.storage.folder import FolderBackend
from tailwatch.storage.manifest import DataFile, Manifest, check_format
from tailwatch.storage.s3 import S3Backend
from tailwatch.storage.tables import CLOCK_STEPS

KnownAt = int | str | date | None


@dataclass(frozen=True)
class Snapshot:
    """The files that hold every row written up to `head`. `checkpoint` is the last one's commit number."""

    backend: Backend
    head: Manifest | None = None
    files: tuple[DataFile, ...] = ()
    checkpoint: int = 0

    @property
    def root(self) -> Location:
        return self.backend.root

    @property
    def commit(self) -> int:
        return self.head.number if self.head else 0

    @property
    def hash(self) -> str:
        return self.head.hash if self.head else ""

    def after(self, manifest: Manifest) -> "Snapshot":
        if manifest.live is not None:
            return Snapshot(self.backend, manifest, tuple(manifest.live), manifest.number)
        return Snapshot(self.backend, manifest, (*self.files, *manifest.files), self.checkpoint)


class Store:
    """Immutable Parquet files and their manifests, in a folder or on S3. It need not exist yet."""

    def __init__(self, root: str | Location, lock_wait_minutes: float = LOCK_WAIT_MINUTES) -> None:
        place = locate(root)
        self.backend = S3Backend(place) if isinstance(place, S3Address) else FolderBackend(place.absolute())
        self.root: Location = self.backend.root
        self.lock_wait_minutes = lock_wait_minutes
        self._latest: Snapshot | None = None
        if (content := self.backend.read(FORMAT_PATH)) is not None:
            try:
                check_format(json.loads(content)["format"], self.root)
            except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
                raise StoreError(
                    f"{self.root / FORMAT_PATH} was altered: it gives no format version"
                ) from None

    def manifest_path(self, number: int) -> Location:
        return self.root / commit_path(number)

    def manifest(self, number: int) -> Manifest:
        return Manifest.decode(self.backend.read(commit_path(number)), self.manifest_path(number))

    def manifests(self, numbers: Sequence[int]) -> Iterator[Manifest]:
        for number, content in zip(numbers, self.backend.read_each(map(commit_path, numbers)), strict=True):
            yield Manifest.decode(content, self.manifest_path(number))

    def last_commit(self) -> int:
        return self.backend.last_commit()

    def latest(self) -> Snapshot:
        """The store as it stands. Later calls read only the commits made since."""
        snapshot = self._latest or self._at(self.last_commit())
        while (content := self.backend.read(commit_path(snapshot.commit + 1))) is not None:
            snapshot = snapshot.after(Manifest.decode(content, self.manifest_path(snapshot.commit + 1)))
        self._latest = snapshot
        return snapshot

    def note_commit(self, snapshot: Snapshot) -> None:
        """Take the state that a commit through this object has made, to save reading it back."""
        self._latest = snapshot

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
        return self._at(self._last_by(_moment(known_at), last))

    def _last_by(self, moment: datetime, last: int) -> int:
        commits, snapshot = range(1, last + 1), self._at(last)
        has_stepped_back = any(file.table == CLOCK_STEPS.name for file in snapshot.files)
        if has_stepped_back or (snapshot.head and is_future(snapshot.head.written_at)):
            return bisect_right(known_from([each.written_at for each in self.manifests(commits)]), moment)
        return bisect_right(commits, moment, key=lambda n: self.manifest(n).written_at)

    def _at(self, commit: int) -> Snapshot:
        since_checkpoint = []
        for manifest in self.manifests(range(commit, 0, -1)):
            since_checkpoint.append(manifest)
            if manifest.live is not None:
                break
        snapshot = Snapshot(self.backend)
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
