"""Prices in an object on S3, a prefix or the objects that match a pattern."""

import hashlib
import re
from fnmatch import fnmatchcase
from itertools import takewhile

from tailwatch.config.bucket import Bucket, S3Error, S3Object, side_by_side
from tailwatch.config.errors import InputError, SourceError
from tailwatch.config.locations import S3Address
from tailwatch.config.sources import Source
from tailwatch.prices.files.formats import MAX_BYTES, is_clutter, too_large
from tailwatch.prices.files.read import read_bytes
from tailwatch.prices.files.reading import NothingWantedError
from tailwatch.prices.sources.delivery import Delivery
from tailwatch.prices.sources.endings import lacks_index, last_row
from tailwatch.prices.sources.path import WILDCARD, is_data, signs_of_a_cut


def fetch_objects(address: S3Address, source: Source) -> list[Delivery]:
    """An object appears whole, so there is no writer to wait for. But it may be a copy of a cut file."""
    root = S3Address(address.bucket)
    bucket, deliveries = Bucket(root), []
    try:
        if address.key and (single := bucket.get(address.key, MAX_BYTES)):
            return [_read(address, single, source)]
        keys = _find(bucket, address)
        for key, found in zip(keys, side_by_side(lambda key: bucket.get(key, MAX_BYTES), keys), strict=True):
            try:
                deliveries.append(_read(root / key, found, source))
            except NothingWantedError:
                if len(keys) == 1:
                    raise
    except S3Error as error:
        raise SourceError(str(error)) from None
    return deliveries


def _read(address: S3Address, found: S3Object | None, source: Source) -> Delivery:
    if found is None:
        raise SourceError(f"{address} was removed while its folder was being read; run again")
    if found.size > MAX_BYTES:
        raise InputError(f"{address}: {too_large(MAX_BYTES)}")
    content, origin = found.content, str(address)
    row = last_row(content) if source.check_complete else None
    try:
        reading = read_bytes(content, origin, address.name, source, set_aside=True)
    except InputError as error:
        if problem := signs_of_a_cut(error, row, source.check_complete and lacks_index(content)):
            raise SourceError(f"{origin}: {problem}") from None
        raise
    return Delivery(origin, hashlib.sha256(content).hexdigest(), reading, found.modified.timestamp(), row)


def _find(bucket: Bucket, address: S3Address) -> list[str]:
    """The keys that a prefix or a pattern stands for, by the rules for a local folder."""
    parts = address.key.split("/") if address.key else []
    plain = list(takewhile(lambda part: not re.search(WILDCARD, part), parts))
    inside = bucket.listing(address.key, deep=False)
    if inside or plain == parts:
        plain, keys = parts, [each.path for each in inside if is_data(each.path.rpartition("/")[2])]
    else:
        pattern = [*parts[len(plain) :], *(["*"] if parts[-1] == "**" else [])]
        below = bucket.listing("/".join(plain), deep=len(pattern) > 1)
        # A console marks a folder with an empty object, which obstore lists like any other.
        named = [each.path for each in below if each.size or is_data(each.path)]
        keys = [key for key in named if _matches(key.split("/")[len(plain) :], pattern)]
    keys = [key for key in keys if not any(map(is_clutter, key.split("/")[len(plain) :]))]
    if not keys:
        raise InputError(f"no price files at {address}; expected CSV, text, Excel or Parquet files")
    return sorted(keys)


def _matches(parts: list[str], pattern: list[str]) -> bool:
    if not parts or not pattern:
        return parts == pattern
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])
