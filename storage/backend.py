"""What a store needs from the place that holds its files."""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pyarrow as pa
import pyarrow.dataset as ds

from tailwatch.config.errors import StoreError
from tailwatch.config.locations import Location
from tailwatch.storage.lock import WritersLock
from tailwatch.storage.manifest import FORMAT, DataFile, Manifest

FORMAT_PATH = "format.json"
FORMAT_CONTENT = json.dumps({"format": FORMAT}).encode()

Contents = Mapping[str, bytes | pa.Buffer]


class ConflictError(StoreError):
    """Another writer took this commit's number. Nothing was committed, so the work can be done again."""


class Backend(ABC):
    """A store's files, by their paths from `root`."""

    root: Location
    lock: WritersLock

    @abstractmethod
    def read(self, path: str) -> bytes | None:
        """A file's content, or None if it is missing."""

    def read_each(self, paths: Iterable[str]) -> Iterator[bytes | None]:
        return map(self.read, paths)

    @abstractmethod
    def dataset(self, files: Sequence[DataFile], schema: pa.Schema) -> ds.Dataset:
        """The rows of some Parquet files."""

    @abstractmethod
    def last_commit(self) -> int:
        """The highest number that a manifest has, or 0."""

    @abstractmethod
    def data_paths(self) -> set[str]:
        """Every Parquet file, whether or not a commit lists it."""

    @abstractmethod
    def pending(self) -> list[Manifest]:
        """The commits that are under way, or were when their writers died."""

    @abstractmethod
    def prepare(self) -> None:
        """Make the store ready for a commit. The caller holds the lock."""

    @abstractmethod
    def publish(self, manifest: Manifest, contents: Contents) -> None:
        """Write a commit's files and then, unless its number is taken, its manifest. It needs the lock."""


def commit_path(number: int) -> str:
    return f"commits/{number:010d}.json"


def highest_commit(names: Iterable[str]) -> int:
    return max((int(name[:10]) for name in names if re.fullmatch(r"\d{10}\.json", name)), default=0)
