"""Which code and libraries are at work, and for whom."""

import getpass
import hashlib
import os
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import tailwatch.config
import tailwatch.prices
import tailwatch.risk
import tailwatch.storage
import tailwatch.tasks

LIBRARIES = ("numpy", "scipy", "numba", "arch", "pyvinecopulib", "pandas", "pyarrow", "duckdb", "prefect")


@cache
def code_version() -> str:
    """The release, and a hash of all the source that can move a number."""
    digest = hashlib.sha256()
    for package in (tailwatch.config, tailwatch.prices, tailwatch.risk, tailwatch.storage, tailwatch.tasks):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return f"{version('tailwatch')}+{digest.hexdigest()[:12]}"


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in LIBRARIES}
    return {"tailwatch": code_version(), "python": platform.python_version(), **libraries}


def who() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        user = str(os.getuid())
    return f"{user}@{platform.node()}"
