"""Prices in a file, a folder or the files that match a pattern."""

import re
from datetime import date, datetime
from pathlib import Path

from tailwatch.config.errors import InputError
from tailwatch.config.sources import Source
from tailwatch.prices.files.formats import DATA_SUFFIX, is_clutter, stem
from tailwatch.prices.files.read import read_hashed
from tailwatch.prices.files.reading import NothingWantedError
from tailwatch.prices.sources.delivery import Delivery


def fetch(source: Source, start: date | None, now: datetime) -> list[Delivery]:
    """Read every file whole, since any row of it may have been corrected."""
    assert source.path is not None
    files = find_files(source.path)
    deliveries = []
    for file in files:
        try:
            reading, sha256 = read_hashed(file, source)
        except NothingWantedError:
            if len(files) == 1:
                raise
        else:
            deliveries.append(Delivery(str(file), sha256, reading))
    return deliveries


def find_files(path: Path) -> list[Path]:
    """The files that a path stands for, sorted. Whatever part of it exists is taken literally."""
    if path.is_dir():
        root, found = path, [f for f in path.iterdir() if _is_data(f.name)]
    elif path.exists():
        return [path]
    else:
        root = next(parent for parent in path.parents if parent.is_dir())
        pattern = path.relative_to(root).as_posix()
        if not re.search(r"[*?[]", pattern):
            raise InputError(f"there is no file or folder {path}")
        found = list(
            root.glob(re.sub(r"(?<=[^/])\*\*+|\*\*+(?=[^/])", "*", re.sub(r"\*\*$", "**/*", pattern)))
        )
    files = [f for f in found if f.is_file() and not any(map(is_clutter, f.relative_to(root).parts))]
    if not files:
        raise InputError(f"no price files in {path}; expected CSV, text, Excel or Parquet files")
    return sorted(files)


def _is_data(name: str) -> bool:
    return bool(DATA_SUFFIX.search(name)) and stem(name).lower() not in ("readme", "license")
