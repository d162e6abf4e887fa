"""Fill `${NAME}` from the environment, and keep what was filled in out of messages and logs."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from urllib.parse import quote, unquote

from tailwatch.config.errors import InputError

PLACEHOLDER = re.compile(r"\$\{(\w+)\}")
# A message may cut a secret short. A start as long as this is hidden too.
MIN_TELLING = 6
# They log addresses, redirects and faults, any of which may hold a secret.
HTTP_LOGGERS = (
    "httpx",
    *(f"httpcore.{part}" for part in ("connection", "http11", "http2", "proxy", "socks")),
)

_quiet = ContextVar("quiet", default=False)


class Secrets:
    """The environment's values for the placeholders in some texts."""

    def __init__(self, origin: str, *texts: str) -> None:
        names = sorted({name for text in texts for name in PLACEHOLDER.findall(text)})
        self._values = {name: os.environ.get(name, "").strip() for name in names}
        for name, value in self._values.items():
            if not value:
                raise InputError(f"{origin}: the environment variable {name} is not set; export it first")
            if not value.isprintable():
                raise InputError(f"{origin}: the environment variable {name} holds a control character")

    def fill(self, text: str) -> str:
        return PLACEHOLDER.sub(lambda found: self._values[found[1]], text)

    def fill_address(self, url: str) -> str:
        """Escape values in the query and the login. Elsewhere a value may be a whole part of the address."""
        login = re.match(r"\w+://[^/?]*@", url)

        def value(found: re.Match[str]) -> str:
            escaped = "?" in url[: found.start()] or (login and found.start() < login.end())
            return quote(self._values[found[1]], safe="") if escaped else self._values[found[1]]

        return PLACEHOLDER.sub(value, url)

    def are_in(self, url: str) -> bool:
        return any(value in text for value in self._values.values() for text in (url, unquote(url)))

    def hide(self, text: str) -> str:
        """Put the placeholders back."""
        for name, value in self._values.items():
            for form in {value, quote(value, safe=""), repr(value)[1:-1]}:
                for length in range(len(form), min(len(form), MIN_TELLING) - 1, -1):
                    text = text.replace(form[:length], f"${{{name}}}")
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
