"""Read-only SQL over a snapshot of the store."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from tailwatch.config.errors import InputError, StoreError, unknown
from tailwatch.config.interrupts import is_interrupt
from tailwatch.config.locations import Location
from tailwatch.storage.database import Database, public_views
from tailwatch.storage.store import KnownAt, Snapshot, Store
from tailwatch.storage.tables import Table

if TYPE_CHECKING:
    from pandas import DataFrame


class Views(Mapping[str, "DataFrame"]):
    """The store's views at one commit. `views["ledger"]` is a DataFrame; `views.query(sql)` is another."""

    def __init__(self, snapshot: Snapshot, database: Database | None = None) -> None:
        self.snapshot, self._database = snapshot, database or Database()

    def at(self, snapshot: Snapshot) -> "Views":
        """Those of another commit of the same store, which need not be set up afresh."""
        return self if snapshot is self.snapshot else Views(snapshot, self._database)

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
        with self._explaining():
            return self._database.select(self.snapshot, sql, parameters)

    def remembered(self, sql: str) -> pa.Table:
        """As `arrow`, for one of Tailwatch's own queries, which the steps of a run repeat."""
        with self._explaining():
            return self._database.remembered(self.snapshot, sql)

    def unwritten(self, table: Table, rows: pa.Table, since: int, run_id: str) -> pa.Table:
        """The rows whose keys no other run has written after commit `since`."""
        key = ", ".join(table.key)
        theirs = f'SELECT {key} FROM stored.{table.name} WHERE "commit" > $since AND run_id <> $run_id'
        sql = f"SELECT * FROM mine ANTI JOIN ({theirs}) USING ({key})"
        return table.columns(self.arrow(sql, mine=rows, since=since, run_id=run_id))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (duckdb.Error, OSError, pa.ArrowException, RuntimeError) as error:
            raise self._explained(error) from None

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
