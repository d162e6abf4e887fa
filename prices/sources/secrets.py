"""Fill in `${NAME}` and `${block:name}`, and keep every secret out of messages and logs."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from urllib.parse import quote, unquote

from tailwatch.config.addresses import MASK, PLACEHOLDER, literal_secrets, masked
from tailwatch.config.errors import InputError, TailwatchError

PUBLIC_HEADERS = ("accept", "accept-encoding", "accept-language", "content-type", "user-agent")
# A message may cut a secret short. A start as long as this is hidden too.
MIN_TELLING = 6
# They log addresses, redirects and faults, any of which may hold a secret.
HTTP_LOGGERS = (
    "httpx",
    *(f"httpcore.{part}" for part in ("connection", "http11", "http2", "proxy", "socks")),
)

_quiet = ContextVar("quiet", default=False)


def _without_prefect(name: str) -> str:
    raise InputError("only a run can read it; for this command, use an environment variable")


_read_block: Callable[[str], str] = _without_prefect


def read_blocks_with(reader: Callable[[str], str]) -> None:
    """Say how this process gets the value of a Prefect Secret block, since this folder knows no Prefect."""
    global _read_block
    _read_block = reader


class Secrets:
    """The secrets of an address and its headers: those that placeholders name, and those written out.

    `origin` is the address as it may be shown.
    """

    def __init__(self, address: str, headers: Mapping[str, str] | None = None, origin: str = "") -> None:
        self.origin, headers = origin or masked(address), headers or {}
        names = {name for text in (address, *headers.values()) for name in PLACEHOLDER.findall(text)}
        self._values = {name: self._value(name) for name in sorted(names)}
        # A placeholder may stand for a whole address, whose password a message may quote alone.
        written = [found for text in (address, *self._values.values()) for found in literal_secrets(text)]
        for name, value in headers.items():
            if name.lower() not in PUBLIC_HEADERS and not PLACEHOLDER.search(value):
                written.append(re.sub(r"^[A-Za-z]+ ", "", value))  # without a scheme such as Bearer
        # A driver takes what follows an unescaped @ in a password for the host, and names it.
        self._written = {
            form for text in written for form in (text, unquote(text), *re.split("[@;]", text)) if form
        }

    def _value(self, name: str) -> str:
        block = name.removeprefix("block:")
        what = f"the environment variable {name}" if block == name else f"the Secret block {block}"
        try:
            value = (os.environ.get(name, "") if block == name else _read_block(block)).strip()
        except TailwatchError as error:
            raise type(error)(f"{self.origin}: {what}: {error}") from None
        if not value:
            problem = "is not set; export it first" if block == name else "is empty; save a value in it"
            raise InputError(f"{self.origin}: {what} {problem}")
        if not value.isprintable():
            raise InputError(f"{self.origin}: {what} holds a control character")
        return value

    def fill(self, text: str) -> str:
        return PLACEHOLDER.sub(lambda found: self._values[found[1]], text)

    def fill_address(self, url: str) -> str:
        """Escape values in the query and the login. Elsewhere a value may be a whole part of the address."""
        login = re.match(r"[\w+]+://[^/?]*@", url)

        def value(found: re.Match[str]) -> str:
            escaped = "?" in url[: found.start()] or (login and found.start() < login.end())
            return quote(self._values[found[1]], safe="") if escaped else self._values[found[1]]

        return PLACEHOLDER.sub(value, url)

    def are_in(self, url: str) -> bool:
        """Whether an address holds the value of a placeholder."""
        return any(value in text for value in self._values.values() for text in (url, unquote(url)))

    def hide(self, text: str) -> str:
        """Put the placeholders back, and mask what is written out."""
        for name, value in self._values.items():
            text = _replaced(text, value, f"${{{name}}}")
        for value in sorted(self._written, key=len, reverse=True):
            if len(value) < MIN_TELLING:
                text = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", MASK, text)
            else:
                text = _replaced(text, value, MASK)
        return text


def _replaced(text: str, secret: str, substitute: str) -> str:
    for form in {secret, quote(secret, safe=""), repr(secret)[1:-1]}:
        for length in range(len(form), min(len(form), MIN_TELLING) - 1, -1):
            text = text.replace(form[:length], substitute)
    return text


@contextmanager
def unlogged() -> Iterator[None]:
    """Drop what the HTTP libraries log about this thread's requests, and no other thread's."""
    for name in HTTP_LOGGERS:
        logging.getLogger(name).addFilter(_is_loggable)
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def _is_loggable(record: logging.LogRecord) -> bool:
    return not _quiet.get()
