"""Price files as vendors and people write them, read into one shape."""

from tailwatch.prices.files.read import read_bytes, read_file
from tailwatch.prices.files.reading import Decision, Reading

__all__ = ["Decision", "Reading", "read_bytes", "read_file"]
