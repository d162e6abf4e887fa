"""Requests to S3, tried again while a fault may pass, with errors that name a remedy."""

import os
import random
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any, TypeVar

from tailwatch.config.errors import InputError, SourceError, TailwatchError
from tailwatch.config.locations import S3Address

if TYPE_CHECKING:
    from obstore.store import S3Store

Item = TypeVar("Item")
Reply = TypeVar("Reply")

RETRIES = 8
FIRST_WAIT_SECONDS = 0.1  # Doubled each time, so that the retries ride out about 20 seconds.
TIMEOUT_SECONDS = 120.0  # For a whole request, which may carry tens of megabytes.
SIDE_BY_SIDE = 16

_CREDENTIALS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_SKIP_SIGNATURE",
)
_NO_CREDENTIALS = (
    "there are no AWS credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or run under an IAM "
    "role. Profiles are not read"
)
_REMEDIES: dict[int | str, str] = {
    "RequestTimeTooSkewed": "set this machine's clock right",
    301: "set AWS_REGION to the bucket's region",
    400: "check AWS_REGION and the credentials",
    401: "check the credentials",
    403: "check the credentials, and that they may list, get, put and delete there",
    404: "create the bucket, or check its name and AWS_ENDPOINT_URL",
    501: "it must support conditional writes",
}


class S3Error(TailwatchError):
    """S3 refused a request, or gave no usable reply even after the retries."""

    def __init__(self, address: S3Address, problem: str) -> None:
        super().__init__(address, problem)
        self.address, self.problem = address, problem

    def __str__(self) -> str:
        return f"{self.address}: {self.problem}"


class _UnmetConditionError(Exception):
    """A conditional put found the object in another state."""


@dataclass(frozen=True)
class S3Object:
    """`path` is relative to the `Bucket`'s root. A listing leaves `content` empty."""

    path: str
    etag: str
    modified: datetime
    size: int
    content: bytes = b""


class Bucket:
    """The objects under `root`, by their paths from there. The empty path is the object at `root` itself."""

    def __init__(self, root: S3Address) -> None:
        self.root = root
        variables = tuple(sorted(pair for pair in os.environ.items() if pair[0].startswith("AWS_")))
        self._client = _client(root.bucket, variables, os.getpid())
        self._has_answered = False

    def get(self, path: str = "", limit: int | None = None) -> S3Object | None:
        """An object, if it exists. One of over `limit` bytes comes without its content."""

        def request() -> S3Object:
            reply = self._client.get(self._key(path))
            meta = reply.meta
            is_wanted = limit is None or meta["size"] <= limit
            return self._described(meta, bytes(reply.bytes()) if is_wanted else b"")

        with suppress(FileNotFoundError):
            return self._send(path, request)
        return None

    def listing(self, folder: str = "", after: str | None = None, deep: bool = True) -> list[S3Object]:
        """The objects in a folder and, if `deep`, below it. A deep listing can start `after` a path."""
        prefix, offset = self._key(folder) or None, after and self._key(after)

        def request() -> Any:
            if deep:
                return self._client.list(prefix, offset=offset).collect()
            return self._client.list_with_delimiter(prefix)["objects"]

        return [self._described(meta) for meta in self._send(folder, request)]

    def put(self, path: str, content: bytes, content_type: str | None = None) -> None:
        """Write an object. S3 shows it whole or not at all."""
        attributes = {"Content-Type": content_type} if content_type else None
        self._send(path, lambda: self._client.put(self._key(path), content, attributes=attributes))

    def put_if(self, path: str, content: bytes, etag: str | None) -> str | None:
        """Write an object if it has that ETag or, for None, is absent. Returns its new ETag, or else None.

        A put whose reply was lost is refused when it is sent again, so finding the same content is success.
        """
        for attempt in range(RETRIES + 1):
            if written := self.try_put(path, content, etag):
                return written
            if found := self.get(path):
                return found.etag if found.content == content else None
            if etag:
                return None
            _pause(attempt)  # S3 also refuses a put while a rival's is under way, and that may have failed.
        raise S3Error(self.root / path, "S3 keeps reporting a conflicting write; try again later")

    def try_put(self, path: str, content: bytes, etag: str | None) -> str | None:
        """As `put_if`, taking S3's refusal at its word."""
        mode: Any = {"e_tag": etag} if etag else "create"
        with suppress(_UnmetConditionError):
            reply = self._send(path, lambda: self._client.put(self._key(path), content, mode=mode), True)
            return reply["e_tag"]
        return None

    def delete(self, path: str) -> None:
        with suppress(FileNotFoundError):
            self._send(path, lambda: self._client.delete(self._key(path)))

    def _key(self, path: str) -> str:
        return (self.root / path).key

    def _described(self, meta: Any, content: bytes = b"") -> S3Object:
        path = meta["path"].removeprefix(self.root.key).lstrip("/")
        return S3Object(path, meta["e_tag"] or "", meta["last_modified"], meta["size"], content)

    def _send(self, path: str, request: Callable[[], Reply], is_conditional: bool = False) -> Reply:
        """Retry here, since obstore repeats no conditional put that timed out, and waits deaf to Ctrl-C."""
        from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError

        start, attempt = monotonic(), 0
        while True:
            try:
                reply = request()
            except (BaseError, OSError, ValueError) as error:
                if is_conditional and isinstance(error, AlreadyExistsError | PreconditionError):
                    raise _UnmetConditionError from None
                if isinstance(error, FileNotFoundError) and "NoSuchBucket" not in str(error):
                    raise
                problem, may_pass = _diagnosis(str(error), self._has_answered)
            else:
                self._has_answered = True
                return reply
            if not may_pass or attempt == RETRIES or monotonic() - start > 2 * TIMEOUT_SECONDS:
                tries = f" (tried {attempt + 1} times)" if attempt else ""
                raise S3Error(self.root / path, problem + tries)
            _pause(attempt)
            attempt += 1


def download(address: S3Address, limit: int) -> bytes:
    """The content of an input file of at most `limit` bytes."""
    try:
        found = Bucket(address).get(limit=limit) if address.key else None
    except S3Error as error:
        raise SourceError(str(error)) from None
    if found is None:
        raise InputError(f"there is no file {address}")
    if found.size > limit:
        raise InputError(f"{address} is over the limit of {limit // 10**6:,} MB")
    return found.content


def side_by_side(request: Callable[[Item], Reply], items: Iterable[Item]) -> Iterator[Reply]:
    """Map in order, a batch at a time, since a request spends most of its time waiting."""
    remaining = iter(items)
    while batch := list(islice(remaining, SIDE_BY_SIDE)):
        with ThreadPoolExecutor(len(batch)) as threads:
            replies = list(threads.map(request, batch))
        yield from replies


@lru_cache(maxsize=8)
def _client(bucket: str, variables: tuple[tuple[str, str], ...], _process: int) -> "S3Store":
    """Kept for its open connections, which a forked process must not share."""
    try:
        from obstore.exceptions import BaseError
        from obstore.store import S3Store
    except ImportError:
        raise InputError("s3:// addresses need the extra 's3'; run: pip install 'tailwatch[s3]'") from None
    aws = {name: value for name, value in variables if value}
    # A profile names other credentials than the machine's role, which obstore would fall back on.
    wants_no_role = aws.get("AWS_EC2_METADATA_DISABLED", "").lower() == "true" or "AWS_PROFILE" in aws
    if wants_no_role and aws.keys().isdisjoint(_CREDENTIALS):
        raise S3Error(S3Address(bucket), _NO_CREDENTIALS)
    endpoint = aws.get("AWS_ENDPOINT_URL_S3") or aws.get("AWS_ENDPOINT_URL") or aws.get("AWS_ENDPOINT")
    if endpoint and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~-]*)?", endpoint):
        raise InputError("AWS_ENDPOINT_URL is not an address; write it as https://host:port")
    if any(re.search(r"[^ -~]", aws.get(name, "")) for name in ("AWS_ACCESS_KEY_ID", "AWS_SESSION_TOKEN")):
        raise InputError("AWS_ACCESS_KEY_ID or AWS_SESSION_TOKEN holds a line break or the like; remove it")
    options: Any = {"timeout": timedelta(seconds=TIMEOUT_SECONDS)}
    try:
        if endpoint and endpoint.startswith("http://"):
            options["allow_http"] = True
        elif "AWS_CA_BUNDLE" in aws:
            options["root_certificate"] = Path(aws["AWS_CA_BUNDLE"]).read_bytes()
        return S3Store(bucket, client_options=options, retry_config={"max_retries": 0})
    except (BaseError, OSError, ValueError) as error:
        raise InputError(f"the AWS variables are wrong: {str(error).splitlines()[0]}") from None


def _diagnosis(error: str, has_answered: bool) -> tuple[str, bool]:
    """What went wrong, and whether it may pass. The reply is not quoted, as it can repeat a session token."""
    if "latest/api/token" in error or "latest/meta-data" in error:
        return _NO_CREDENTIALS, has_answered
    if "redirect" in error.lower() and "status code" not in error:
        return f"S3 answered with a redirect; {_REMEDIES[301]}", False
    if found := re.search(r"status code: (\d{3})", error):
        status, code = int(found[1]), next(iter(re.findall(r"<Code>([\w.]+)</Code>", error)), "")
        answer = f"S3 answered {status} {code}".strip()
        if (status >= 500 and status != 501) or status in (408, 409, 429) or code == "RequestTimeout":
            return answer, True
        return f"{answer}; {_REMEDIES.get(code) or _REMEDIES.get(status, 'check the address')}", False
    if host := re.search(r"Error performing \w+ (https?://[^/\s]+)", error):
        cause = "its certificate is not trusted; see AWS_CA_BUNDLE" if "Certificate" in error else ""
        return f"no answer from {host[1]}; {cause or 'check the network and AWS_ENDPOINT_URL'}", not cause
    return error.partition("\n")[0], True


def _pause(attempt: int) -> None:
    sleep(FIRST_WAIT_SECONDS * 2**attempt * random.SystemRandom().uniform(0.5, 1))
