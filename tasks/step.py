"""What all of Tailwatch's Prefect tasks share."""

import logging
from contextlib import suppress
from typing import Any

from prefect import get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import MissingContextError

# Prefect would otherwise hash every input, and could be set to keep every result.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}


def log(text: str, level: int = logging.INFO) -> None:
    """Add a line to the log of the current task or flow run, if there is one."""
    with suppress(MissingContextError):
        get_run_logger().log(level, "%s", text)


def counted(number: int, noun: str) -> str:
    """Such as `1 block` or `1,200 closes`."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
