"""Read-only SQL over a snapshot of the store."""

import re
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from tailwatch.config.errors import InputError, StoreError, unknown
from tailwatch.config.interrupts import is_interrupt
from tailwatch.config.locations import Location
from tailwatch.storage.store import KnownAt, Snapshot, Store
from tailwatch.storage.tables import PROVENANCE, TABLES, Table

if TYPE_CHECKING:
    from pandas import DataFrame

# DuckDB itself may touch no file at all: the store reaches it only as Arrow datasets.
SEALED: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}
_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)
_INTERNAL = ("inputs", "assessments")
_NAME = re.compile(r"(?:\w+\.)?\w+")


class Views(Mapping[str, "DataFrame"]):
    """The store's views at one commit. `views["ledger"]` is a DataFrame; `views.query(sql)` is another."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._defined: set[str] = set()

    @cached_property
    def _database(self) -> duckdb.DuckDBPyConnection:
        database = duckdb.connect(config=dict(SEALED))
        database.execute(
            "CREATE SCHEMA stored; CREATE SCHEMA latest; "
            "SET TimeZone = 'UTC'; SET enable_progress_bar = false; "
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        return database

    def __getitem__(self, view: str) -> "DataFrame":
        if view not in public_views():
            raise KeyError(unknown("view", view, public_views()))
        return self.query(f"SELECT * FROM {view}")

    def __iter__(self) -> Iterator[str]:
        return iter(public_views())

    def __len__(self) -> int:
        return len(public_views())

    def query(self, sql: str, **parameters: Any) -> "DataFrame":
        """Run one SELECT, in which `$name` stands for a keyword argument."""
        return self.arrow(sql, **parameters).to_pandas(date_as_object=False, maps_as_pydicts="strict")

    def rows(self, sql: str, **parameters: Any) -> list[dict[str, Any]]:
        """As `query`, giving a dictionary for each row."""
        return self.arrow(sql, **parameters).to_pylist(maps_as_pydicts="strict")

    def arrow(self, sql: str, **parameters: Any) -> pa.Table:
        """As `query`, giving an Arrow table. A parameter that is an Arrow table is read by its name."""
        tables = {
            name: parameters.pop(name) for name in list(parameters) if isinstance(parameters[name], pa.Table)
        }
        try:
            statements = self._database.extract_statements(sql)
            if len(statements) != 1 or statements[0].type not in _READING:
                raise InputError("the store is read-only: give exactly one SELECT statement")
            # Asking what there is to query needs every view; otherwise only those named are defined.
            catalogue = re.search(r"(?i)\bshow\b|information_schema|duckdb_|pragma|query_table", sql)
            self._define(" ".join(public_views()) if catalogue else sql)
            for name, table in tables.items():
                self._database.register(name, table)
            return self._database.sql(sql, params=parameters or None).to_arrow_table()
        except (duckdb.Error, OSError, pa.ArrowException, RuntimeError) as error:
            raise self._explained(error) from None
        finally:
            for name in tables:
                self._database.unregister(name)

    def unwritten(self, table: Table, rows: pa.Table, since: int, run_id: str) -> pa.Table:
        """The rows whose keys no other run has written after commit `since`."""
        key = ", ".join(table.key)
        theirs = f'SELECT {key} FROM stored.{table.name} WHERE "commit" > $since AND run_id <> $run_id'
        sql = f"SELECT * FROM mine ANTI JOIN ({theirs}) USING ({key})"
        return table.columns(self.arrow(sql, mine=rows, since=since, run_id=run_id))

    def _define(self, sql: str) -> None:
        """Create the views that `sql` may name. Creating them all would double the cost of a query."""
        words = {word.removeprefix("main.") for word in _NAME.findall(sql.lower().replace('"', ""))}
        for name in sorted(words):
            if name in self._defined:
                continue
            schema, _, table = name.partition(".")
            if schema == "stored" and table in TABLES:
                files = [file for file in self.snapshot.files if file.table == table]
                dataset = self.snapshot.backend.dataset(files, TABLES[table].stored_schema)
                self._database.execute("USE stored")
                self._database.from_arrow(dataset).create_view(table)
                self._database.execute("USE main")
            elif name in _definitions():
                self._create(name, _definitions()[name])
            self._defined.add(name)

    def _create(self, name: str, definition: str) -> None:
        self._defined.add(name)  # A definition may use its own name for a column.
        try:
            self._define(definition)
        finally:
            self._defined.remove(name)  # So that a failed download is tried again by the next query.
        if "$assessed" in definition:
            commits = self._database.sql('SELECT DISTINCT "commit" FROM latest.assessments').fetchall()
            definition = definition.replace("$assessed", ", ".join(str(n) for (n,) in commits) or "0")
        self._database.execute(f"CREATE VIEW {name} AS {definition}")

    def _explained(self, error: Exception) -> BaseException:
        message = str(error)
        if is_interrupt(error):
            return KeyboardInterrupt()
        if type(error) is RuntimeError:  # Some of the errors from Arrow are its subclasses.
            return error
        if isinstance(error, duckdb.PermissionException):
            return InputError("a query can neither write nor read outside the store")
        if absent := re.search(r'Table with name "?([^"\s]+)"? does not exist', message):
            return InputError(unknown("view", absent[1], public_views()))
        if not isinstance(error, duckdb.Error) or re.search(r"reading the (Arrow source|stream)", message):
            return StoreError(f"cannot read the store: {message}\n'tailwatch verify' names what is damaged")
        return InputError(f"the query failed: {message}")


def open_views(store: str | Location = "store", known_at: KnownAt = None) -> Views:
    """Open a store, in a folder or on S3, as it stands or as it stood at a commit number or time."""
    return Views(Store(store).snapshot(known_at))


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
    written = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8")
    return views | dict(re.findall(r"(?s)CREATE VIEW (\S+) AS\n(.*?);", written))
