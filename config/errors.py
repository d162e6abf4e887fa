"""Errors that reach the user as one message, without a traceback, and the wording that messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

MAX_LISTED = 20


class TailwatchError(Exception):
    """A run or a check failed."""

    exit_code = 1


class InputError(TailwatchError, ValueError):
    """The settings, the arguments or a file are wrong. Trying again cannot help."""

    exit_code = 2


class SourceError(TailwatchError):
    """A live source gave no usable reply, even after its retries."""


class StoreError(TailwatchError):
    """The store is damaged or cannot be written."""


class FitError(TailwatchError):
    """A model cannot be fitted to this window."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, with the nearest name or else the choices."""
    choices = {choice.casefold(): choice for choice in known}
    if near := get_close_matches(name.casefold(), choices, n=1):
        return f"unknown {kind} {name!r}; did you mean {choices[near[0]]!r}?"
    if not choices:
        return f"unknown {kind} {name!r}; there are none"
    return f"unknown {kind} {name!r}; choose from {listed(sorted(choices.values()))}"


def listed(names: Iterable[object], most: int = MAX_LISTED) -> str:
    """Join names with commas, cutting a long list short."""
    items = [str(name) for name in names]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def span(dates: Any) -> str:
    """Name some dates briefly: `2008-10-06`, or `3 dates from 2008-10-06 to 2008-10-09`."""
    return str(dates[0]) if len(dates) == 1 else f"{len(dates):,} dates from {dates[0]} to {dates[-1]}"
