"""Where a file or a folder is: on this machine, or at an `s3://` address."""

import re
from dataclasses import dataclass
from pathlib import Path

from tailwatch.config.errors import InputError

_S3 = re.compile(r"(?i:s3)://([A-Za-z\d][\w.-]*)(?:/(.*))?", re.DOTALL)
# One letter before the colon is a Windows drive.
_SCHEME = re.compile(r"(?i)\s*(?:(s3)(?::|;?//)|([a-z][\w+.-]+):[/\\])")


@dataclass(frozen=True, order=True)
class S3Address:
    """An object, or a prefix that stands for a folder. `key` has no slash at either end."""

    bucket: str
    key: str = ""

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}".removesuffix("/")

    def __truediv__(self, path: str) -> "S3Address":
        return S3Address(self.bucket, f"{self.key}/{path}".strip("/"))

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix


Location = Path | S3Address


def locate(given: str | Location) -> Location:
    """A path or an S3 address. Any other address is refused, so that it cannot become a local folder."""
    if isinstance(given, S3Address):
        return given
    text = str(given)
    if found := _S3.fullmatch(text):
        key = (found[2] or "").removesuffix("/")
        if key and ({"", ".", ".."} & set(key.split("/")) or re.search(r"[\x00-\x1f\x7f]", key)):
            raise InputError(f"{text!r} has a part that is empty, '.', '..' or unprintable; remove it")
        return S3Address(found[1], key)
    # The address is not quoted, since it may hold a password.
    if not (found := _SCHEME.match(text)):
        return Path(given)
    scheme = (found[1] or found[2]).lower()
    if scheme == "s3" and isinstance(given, Path):  # It has lost one of its slashes.
        raise InputError(
            "a local path is needed here; download the file, or give its address in the settings"
        )
    if scheme.startswith("s3"):
        raise InputError("write an S3 address as s3://bucket/prefix, with no credentials in it")
    problem = f"{scheme}:// addresses are not supported here; give a local path or s3://bucket/prefix"
    if scheme.startswith(("http", "postgres")):
        problem += ". A source takes a web address as url, and a database as connection"
    raise InputError(problem)


def is_within(inner: Location, outer: Location) -> bool:
    """Whether `inner` is `outer` or lies under it."""
    if isinstance(inner, Path) and isinstance(outer, Path):
        return inner.resolve().is_relative_to(outer.resolve())
    return isinstance(inner, S3Address) and f"{inner}/".startswith(f"{outer}/")
