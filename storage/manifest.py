"""A commit's manifest: the numbered JSON file that makes its Parquet files visible."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, Self

from tailwatch.config.errors import InputError, StoreError
from tailwatch.config.locations import Location

FORMAT = 1


@dataclass(frozen=True)
class DataFile:
    """A Parquet file, by its path in the store. A pack's tier is one above its parts'; others have 0."""

    table: str
    path: str
    sha256: str
    rows: int
    size: int
    tier: int = 0

    def problem(self, content: bytes | None) -> str:
        """What is wrong with the content found under this file's path, if anything."""
        if content is None:
            return f"{self.path} is missing"
        is_intact = hashlib.sha256(content).hexdigest() == self.sha256
        return "" if is_intact else f"{self.path} was altered: it does not match its hash"

    def checked(self, content: bytes | None) -> bytes:
        if (problem := self.problem(content)) or content is None:
            raise StoreError(f"{problem}; 'tailwatch verify' checks the whole store")
        return content


@dataclass(frozen=True)
class Manifest:
    """One commit. `parent` is the hash of the commit before, which chains them all.

    A checkpoint has `live`: a full set of files, holding every row so far, from which reading may start.
    Its own `files` are packs, which repeat earlier rows.
    """

    number: int
    parent: str
    time: str
    run_id: str
    message: str
    files: list[DataFile] = field(default_factory=list)
    live: list[DataFile] | None = None
    format: int = FORMAT

    @property
    def written_at(self) -> datetime:
        return datetime.fromisoformat(self.time)

    @cached_property
    def hash(self) -> str:
        return _hash(asdict(self))

    def encode(self) -> bytes:
        return json.dumps(asdict(self) | {"hash": self.hash}, indent=1).encode()

    @classmethod
    def decode(cls, content: bytes | None, path: Location) -> Self:
        """Read a manifest, checking that it is whole and of a format that this release knows."""
        if content is None:
            raise StoreError(f"{path} is missing; restore it from a backup")
        try:
            fields = json.loads(content)
            check_format(fields["format"], path)
            if fields.pop("hash") != _hash(fields):
                raise StoreError(f"{path} was altered: it does not match its own hash")
            for name in ("files", "live"):
                fields[name] = fields[name] and [DataFile(**file) for file in fields[name]]
            return cls(**fields)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            raise StoreError(f"{path} was altered: it is not a readable manifest") from None


def check_format(found: int, path: Location) -> None:
    if found > FORMAT:
        raise InputError(
            f"{path} has store format version {found}, which is newer than the {FORMAT} that this "
            "release knows; upgrade Tailwatch"
        )


def _hash(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
