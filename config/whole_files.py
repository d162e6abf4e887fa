"""Write a file so that a reader sees either the old one or the new one, even after a crash."""

import errno
import fcntl
import glob
import mimetypes
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from tailwatch.config.bucket import Bucket
from tailwatch.config.errors import InputError
from tailwatch.config.locations import Location, S3Address

ABANDONED_SECONDS = 6 * 3600  # A draft this old was left by a process that was killed.
_UNSUPPORTED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.EINVAL)


def write_whole(location: Location, content: bytes) -> None:
    if isinstance(location, S3Address):
        if not location.key:
            raise InputError(f"{location} is a bucket; name a file in it")
        Bucket(location).put("", content, mimetypes.guess_type(location.name)[0])
        return
    with draft_of(location) as draft:
        draft.write_bytes(content)
        sync(draft)
        draft.replace(location)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`, for a file or a folder. Whatever is left under it is removed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for earlier in path.parent.glob(f".{glob.escape(path.name)}.*.draft"):
        with suppress(OSError):
            if time.time() - earlier.stat().st_mtime > ABANDONED_SECONDS:
                _remove(earlier)
    draft = path.with_name(f".{path.name}.{uuid4().hex[:12]}.draft")
    try:
        yield draft
    finally:
        _remove(draft)


def sync(path: Path) -> None:
    """Flush a file or a folder to the disk. On macOS, `fsync` would leave it in the drive's own cache."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
            try:
                fcntl.fcntl(descriptor, full_sync)
                return
            except OSError as error:
                if error.errno not in _UNSUPPORTED:  # As it is on some network file systems.
                    raise
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
