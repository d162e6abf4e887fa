"""Exports hold what the views do, appear whole, and overwrite nothing of the user's."""

import errno
import os

import duckdb
import pyarrow.parquet as pq
import pytest

from tailwatch.config import InputError, TailwatchError
from tailwatch.storage import checkpoint, export, open_views
from tailwatch.storage.export import export_views
from tailwatch.storage.store import Store
from tests.storage.test_store import write

BOTH = pytest.mark.parametrize("name", ["risk.duckdb", "tables"])


def exported(output, view):
    if output.is_dir():
        return pq.read_table(output / f"{view}.parquet").to_pylist(maps_as_pydicts="strict")
    with duckdb.connect(output, read_only=True) as database:
        return database.sql(f"FROM {view}").to_arrow_table().to_pylist(maps_as_pydicts="strict")


def pnl(output):
    return [row["pnl"] for row in exported(output, "actual_pnl")]


@pytest.fixture
def store(tmp_path):
    write(tmp_path / "store", {0: 1.0})
    return tmp_path / "store"


@BOTH
@pytest.mark.slow
def test_every_current_view_is_exported_with_each_row_once(finished, monkeypatch, name):
    monkeypatch.setattr(checkpoint, "INTERVAL", 0)
    monkeypatch.setattr(checkpoint, "FAN_OUT", 1)
    checkpoint.checkpoint(Store(finished.store), "run")
    finished.tailwatch("export", "--output", name)
    views = open_views(finished.store)
    for view in [view for view in views if not view.endswith("_history")]:
        assert exported(finished.folder / name, view) == views.rows(f"FROM {view}"), view


@BOTH
@pytest.mark.slow
def test_a_failed_export_keeps_the_last_and_the_next_replaces_it(store, tmp_path, monkeypatch, name):
    output = tmp_path / "bi" / name
    export_views(open_views(store), output)
    write(store, {0: 2.0})

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(export, "sync", full)
        with pytest.raises(TailwatchError, match="No space left on device"):
            export_views(open_views(store), output)
    assert pnl(output) == [1]
    export_views(open_views(store), output)
    assert pnl(output) == [2]
    assert list(output.parent.iterdir()) == [output]


@pytest.mark.slow
def test_a_folder_is_replaced_where_the_system_cannot_swap(store, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "_exchange", lambda *_: False)
    export_views(open_views(store), tmp_path / "tables")
    write(store, {0: 2.0})
    export_views(open_views(store), tmp_path / "tables")
    assert pnl(tmp_path / "tables") == [2]
    assert {path.name for path in tmp_path.iterdir()} == {"store", "tables"}


@pytest.mark.slow
def test_a_tool_that_holds_the_file_neither_blocks_an_export_nor_is_disturbed(store, tmp_path):
    export_views(open_views(store), output := tmp_path / "risk.duckdb")
    write(store, {0: 2.0})
    with duckdb.connect(output) as tool:
        export_views(open_views(store), output)
        assert tool.sql("SELECT pnl FROM actual_pnl").fetchall() == [(1,)]
    assert pnl(output) == [2]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("own.duckdb", "is not an export"),
        ("own", "holds ledger.parquet, which is not from an export"),
        (".", "not from an export"),
        ("own/ledger.parquet", "ends in .duckdb, or a folder"),
        ("store/tables", "inside the store"),
    ],
)
def test_the_users_own_files_are_kept(store, tmp_path, name, said):
    with duckdb.connect(tmp_path / "own.duckdb") as database:
        database.execute("CREATE TABLE ledger AS SELECT 1")
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "ledger.parquet").write_text("mine")
    with pytest.raises(InputError, match=said):
        export_views(open_views(store), tmp_path / name)


@pytest.mark.slow
def test_each_run_exports_and_a_failure_there_stops_nothing_else(project):
    project.configure({"models": ["historical"]}, export="tables")
    project.tailwatch("run", "--as-of", "2020-10-05")
    assert [run["outcome"] for run in exported(project.folder / "tables", "runs")] == ["completed"]
    (project.folder / "tables" / "notes.txt").write_text("mine")
    assert "FAILED: export" in project.tailwatch("run", code=1).err
    assert str(project.value("SELECT max(as_of) FROM forecasts")) == "2020-10-06"
    assert list(project.query("FROM runs")["outcome"]) == ["completed", "failed"]
