"""Prices in a file, a folder or the files that match a pattern."""

import re
import time
from contextlib import suppress
from datetime import date, datetime
from functools import partial
from pathlib import Path

from tailwatch.config.errors import InputError
from tailwatch.config.locations import Location, S3Address, locate
from tailwatch.config.sources import Source
from tailwatch.prices.files.formats import DATA_SUFFIX, is_clutter, stem
from tailwatch.prices.files.read import read_hashed
from tailwatch.prices.files.reading import NothingWantedError
from tailwatch.prices.sources.delivery import Delivery
from tailwatch.prices.sources.endings import LastRow, lacks_index, last_row
from tailwatch.prices.sources.retry import FetchError, with_retries

# For how long a file must have been left alone. One that ends within a row is the likelier to go on.
QUIET_SECONDS = 0.25
QUIET_SECONDS_WITHIN_A_ROW = 2.0
WILDCARD = r"[*?[]"


def fetch(source: Source, start: date | None, now: datetime) -> list[Delivery]:
    """Read every file whole, since any row of it may have been corrected."""
    assert source.path is not None
    if isinstance(source.path, S3Address):
        from tailwatch.prices.sources.objects import fetch_objects  # It builds on this file.

        return fetch_objects(source.path, source)
    files = find_files(source.path)
    deliveries = []
    for file in files:
        try:
            deliveries.append(with_retries(partial(_read_at_rest, file, source), str(file), source.retries))
        except NothingWantedError:
            if len(files) == 1:
                raise
    return deliveries


def cut_short(found: str) -> str:
    """The message on a file whose last row seems unfinished."""
    return (
        f"it seems cut short: its last row has no line break and {found}. If the file is whole, "
        "end it with a line break, or set check_complete = false for its source"
    )


def signs_of_a_cut(error: InputError, row: LastRow | None, index_is_missing: bool) -> str | None:
    """The message on an unreadable file, if its end suggests that it was cut short."""
    if index_is_missing:
        return "it is cut short, or still being written; export it again"
    if row and row.lacks_cells and not isinstance(error, NothingWantedError):
        return cut_short("has fewer cells than the rows above")
    return None


def _read_at_rest(file: Path, source: Source) -> Delivery:
    """Read a file, and refuse what was read if the file changes meanwhile or just after."""
    before, row, is_cut = _state(file), None, False
    if not source.check_complete or before is None:
        reading, sha256 = read_hashed(file, source, set_aside=True)
        return Delivery(str(file), sha256, reading)
    with suppress(OSError):  # The reader words that error.
        row, is_cut = last_row(file), lacks_index(file)
    quiet = QUIET_SECONDS_WITHIN_A_ROW if row else QUIET_SECONDS
    try:
        reading, sha256 = read_hashed(file, source, set_aside=True)
    except InputError as error:
        _check_unchanged(file, before, quiet)
        if problem := signs_of_a_cut(error, row, is_cut):
            raise FetchError(problem, passing=False) from None
        raise
    _check_unchanged(file, before, quiet)
    return Delivery(str(file), sha256, reading, before[0], row)


def _state(file: Path) -> tuple[float, int] | None:
    """When a file was modified, and its size. None for a pipe, or for a file that has gone."""
    with suppress(OSError):
        if file.is_file():
            status = file.stat()
            return status.st_mtime, status.st_size
    return None


def _check_unchanged(file: Path, before: tuple[float, int], quiet: float) -> None:
    if (age := abs(time.time() - before[0])) < quiet:
        time.sleep(quiet - age)
    if _state(file) != before:
        raise FetchError(
            "it changed while it was being read; run again once it is written, or have it written "
            "under another name and then renamed"
        )


def find_files(path: Location) -> list[Path]:
    """The local files that a path stands for, sorted. Whatever part of it exists is taken literally."""
    if not isinstance(path := locate(path), Path):
        raise InputError(f"{path} is not a local path")
    if path.is_dir():
        root, found = path, [f for f in path.iterdir() if is_data(f.name)]
    elif path.exists():
        return [path]
    else:
        root = next(parent for parent in path.parents if parent.is_dir())
        pattern = path.relative_to(root).as_posix()
        if not re.search(WILDCARD, pattern):
            raise InputError(f"there is no file or folder {path}")
        found = list(
            root.glob(re.sub(r"(?<=[^/])\*\*+|\*\*+(?=[^/])", "*", re.sub(r"\*\*$", "**/*", pattern)))
        )
    files = [f for f in found if f.is_file() and not any(map(is_clutter, f.relative_to(root).parts))]
    if not files:
        raise InputError(f"no price files in {path}; expected CSV, text, Excel or Parquet files")
    return sorted(files)


def is_data(name: str) -> bool:
    return bool(DATA_SUFFIX.search(name)) and stem(name).lower() not in ("readme", "license")
