"""The DuckDB database behind the views. The successive snapshots that one run reads can share one."""

import re
from functools import cache, cached_property
from pathlib import Path
from threading import RLock
from typing import Any

import duckdb
import pyarrow as pa

from tailwatch.config.errors import InputError
from tailwatch.storage.manifest import DataFile
from tailwatch.storage.store import Snapshot
from tailwatch.storage.tables import PROVENANCE, TABLES

# DuckDB itself may touch no file at all: the store reaches it only as Arrow datasets.
SEALED: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}
# An answer up to so many bytes is remembered for as long as the tables behind it stay the same.
SMALL = 100_000

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)
_INTERNAL = ("inputs", "assessments")
_NAME = re.compile(r"(?:\w+\.)?\w+")
_CATALOGUE = re.compile(r"(?i)\bshow\b|information_schema|duckdb_|pragma|query_table")

Files = tuple[DataFile, ...]


class Database:
    """Serves the snapshots of one store. A view is created when a query first names it, and again when
    the files behind it are others. Creating them all would double the cost of a query."""

    def __init__(self) -> None:
        self._created: dict[str, Files] = {}
        self._answers: dict[str, tuple[list[Files], pa.Table]] = {}
        self._lock = RLock()

    @cached_property
    def _connection(self) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect(config=dict(SEALED))
        connection.execute(
            "CREATE SCHEMA stored; CREATE SCHEMA latest; "
            "SET TimeZone = 'UTC'; SET enable_progress_bar = false; "
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        return connection

    def select(self, snapshot: Snapshot, sql: str, parameters: dict[str, Any]) -> pa.Table:
        """A parameter that is an Arrow table is read by its name."""
        tables = {name: value for name, value in parameters.items() if isinstance(value, pa.Table)}
        values = {name: value for name, value in parameters.items() if name not in tables}
        with self._lock:
            statements = self._connection.extract_statements(sql)
            if len(statements) != 1 or statements[0].type not in _READING:
                raise InputError("the store is read-only: give exactly one SELECT statement")
            # Asking what there is to query needs every view.
            for name in _needed(" ".join(public_views()) if _CATALOGUE.search(sql) else sql):
                self._create(snapshot, name)
            try:
                for name, table in tables.items():
                    self._connection.register(name, table)
                return self._connection.sql(sql, params=values or None).to_arrow_table()
            finally:
                for name in tables:
                    self._connection.unregister(name)

    def remembered(self, snapshot: Snapshot, sql: str) -> pa.Table:
        """As `select`, for a query whose answer depends on nothing but the store."""
        files = [_files(snapshot, name) for name in _needed(sql)]
        if sql in self._answers and self._answers[sql][0] == files:
            return self._answers[sql][1]
        answer = self.select(snapshot, sql, {})
        if answer.nbytes <= SMALL:
            self._answers[sql] = files, answer
        return answer

    def _create(self, snapshot: Snapshot, name: str) -> None:
        files = _files(snapshot, name)
        if self._created.get(name) == files:
            return
        if name.startswith("stored."):
            table = name.removeprefix("stored.")
            dataset = snapshot.backend.dataset(files, TABLES[table].stored_schema)
            self._connection.execute("USE stored")
            self._connection.from_arrow(dataset).create_view(table, replace=True)
            self._connection.execute("USE main")
        else:
            definition = _definitions()[name]
            if "$assessed" in definition:
                commits = self._connection.sql('SELECT DISTINCT "commit" FROM latest.assessments').fetchall()
                definition = definition.replace("$assessed", ", ".join(str(n) for (n,) in commits) or "0")
            self._connection.execute(f"CREATE OR REPLACE VIEW {name} AS {definition}")
        self._created[name] = files


def _files(snapshot: Snapshot, name: str) -> Files:
    """Those that a view's own definition rests on. Most read whatever the tables then hold, so have none."""
    if name.startswith("stored."):
        table = name.removeprefix("stored.")
    elif "$assessed" in _definitions()[name]:
        table = "assessments"
    else:
        return ()
    return tuple(file for file in snapshot.files if file.table == table)


def _needed(sql: str) -> list[str]:
    """The views that `sql` may name, each after those that it is made from."""
    found: dict[str, None] = {}

    def add(text: str, above: tuple[str, ...]) -> None:
        for name in _names(text):
            if name not in found and name not in above:  # A definition may use its own name for a column.
                add(_definitions().get(name, ""), (*above, name))
                found[name] = None

    add(sql, ())
    return list(found)


def _names(sql: str) -> list[str]:
    words = {word.removeprefix("main.") for word in _NAME.findall(sql.lower().replace('"', ""))}
    return sorted(words & {*_definitions(), *(f"stored.{table}" for table in TABLES)})


@cache
def public_views() -> list[str]:
    return sorted(name for name in _definitions() if "." not in name)


@cache
def _definitions() -> dict[str, str]:
    provenance = ", ".join(f'"{column}"' for column in PROVENANCE)
    views = {}
    for name, table in TABLES.items():
        if not table.key:
            continue
        key = ", ".join(table.key)
        last = f'max("commit") OVER (PARTITION BY {key})'
        views[f"latest.{name}"] = f'SELECT * FROM stored.{name} QUALIFY "commit" = {last}'
        if name not in _INTERNAL:
            views[name] = f"SELECT * EXCLUDE ({provenance}) FROM latest.{name} ORDER BY {key}"
            views[f"{name}_history"] = f'SELECT * FROM stored.{name} ORDER BY {key}, "commit"'
    written = Path(__file__).with_name("views.sql").read_text(encoding="utf-8")
    return views | dict(re.findall(r"(?s)CREATE VIEW (\S+) AS\n(.*?);", written))
