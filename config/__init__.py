"""Validated settings and the errors that every folder shares."""

from tailwatch.config.errors import InputError, TailwatchError
from tailwatch.config.load import load_settings
from tailwatch.config.settings import Settings

__all__ = ["InputError", "Settings", "TailwatchError", "load_settings"]
