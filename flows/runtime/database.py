"""The local server's SQLite database: built by one server at a time, and rebuilt if it is damaged.

It is never deleted, only renamed, and only for what is wrong with the file itself.
"""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

# A larger file takes too long to read through at the start of every command.
CHECKED_BYTES = 100_000_000
# The tables that a user's runs, secrets and alerts fill first.
_IN_USE = ("flow", "block_document", "variable", "automation")


@dataclass(frozen=True)
class ServerStart:
    """`path` is None for a database of the user's own choosing, which is left alone."""

    path: Path | None
    maybe_unfinished: bool = False
    warning: str = ""

    def discard_unfinished(self) -> bool:
        """After a failed start: set the database aside if its building was cut short, and it is unused."""
        if not (self.path and self.maybe_unfinished and _is_unused(self.path)):
            return False
        _set_aside(self.path, "unused")
        return True


@contextmanager
def starting(thorough: bool) -> Iterator[ServerStart]:
    """Hold while the server starts. With `thorough`, the whole file is checked whatever its size."""
    from prefect.settings import get_current_settings

    home, path = get_current_settings().home, _default_path()
    home.mkdir(parents=True, exist_ok=True)
    with (home / "tailwatch.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if path is None:
            yield ServerStart(None)
            return
        warning, marker = "", home / "prefect.db.unfinished"
        if path.exists() and (fault := damage(path, thorough or path.stat().st_size < CHECKED_BYTES)):
            warning = (
                f"Prefect's database was damaged ({fault}), so it was moved to {_set_aside(path, 'damaged')} "
                "and rebuilt. The store is not affected; create again any Prefect block that you had made"
            )
        if not (existed := path.exists()):
            marker.touch()
            # Prefect notes here that it has registered the block types, which the new database lacks.
            (home / "memo_store.toml").unlink(missing_ok=True)
        yield ServerStart(path, existed and marker.exists(), warning)
        marker.unlink(missing_ok=True)


def damage(path: Path, thorough: bool = True) -> str | None:
    """What SQLite finds wrong with a file. One that is only locked or unreadable is not damaged."""
    try:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("SELECT count(*) FROM sqlite_master")
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone() if thorough else ("ok",)
    except sqlite3.DatabaseError as error:
        primary = error.sqlite_errorcode & 0xFF
        return str(error) if primary in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) else None
    return None if verdict == "ok" else verdict.splitlines()[-1]


def diagnosis() -> str:
    """For a server that does not work: where its database is, and what to do."""
    if (path := _default_path()) is None:
        return "check its settings, and the database that PREFECT_SERVER_DATABASE_CONNECTION_URL names"
    if path.exists() and (fault := damage(path)):
        found = f"is damaged ({fault})"
    else:
        found = "may be unwritable, on a full disk, incomplete or made by a later Prefect"
    return (
        f"its database, {path}, {found}. To have it rebuilt, move {path.name}* away and run again; "
        "that loses Prefect's history and blocks, but nothing in the store"
    )


def _default_path() -> Path | None:
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    path, url = settings.home / "prefect.db", settings.server.database.connection_url
    return path if url and url.get_secret_value().endswith(str(path)) else None


def _is_unused(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path)) as connection:
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            rows = (connection.execute(f"SELECT 1 FROM {name} LIMIT 1") for name in _IN_USE if name in tables)
            return not any(found.fetchone() for found in rows)
    except sqlite3.Error:
        return False


def _set_aside(path: Path, why: str) -> Path:
    kept = path.with_name(f"{why}-{datetime.now(UTC):%Y%m%dT%H%M%S}-{path.name}")
    # The log goes first, since one that is left behind would be replayed into the next database.
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.replace(f"{kept}{suffix}")
    return kept
