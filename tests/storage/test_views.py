"""The views, and the limits of a query."""

import os
import signal
import threading

import pandas as pd
import pyarrow as pa
import pytest

from tailwatch.config import InputError
from tailwatch.config.errors import StoreError
from tailwatch.storage import open_views
from tailwatch.storage.folder import FolderBackend
from tailwatch.storage.store import Store
from tailwatch.storage.views import Views

PROMISED = {
    "prices": "asset date close",
    "margin_fits": "portfolio as_of asset status loglik params",
    "copula_fits": "portfolio as_of model status loglik params",
    "forecasts": "portfolio model as_of horizon level var es status",
    "ledger": "portfolio model as_of target_date horizon level var es pnl exception",
    "exceptions": "portfolio model as_of target_date horizon level var es pnl exception",
    "coverage": "portfolio model as_of horizon level span test n exceptions statistic p_value",
    "runs": "started_at who command versions settings prefect_run_id outcome",
}


@pytest.mark.slow
def test_every_view_is_a_dataframe_with_the_promised_columns(finished):
    views = dict(open_views(finished.store))
    assert all(isinstance(frame, pd.DataFrame) for frame in views.values())
    for name, columns in PROMISED.items():
        assert len(views[name])
        assert set(columns.split()) <= set(views[name])
        assert {*columns.split(), "commit"} <= set(views[f"{name}_history"])
    assert set(open_views(finished.store).query("SHOW TABLES")["name"]) == set(views)


def test_a_query_can_neither_write_nor_read_outside_the_store(finished, tmp_path):
    files, target = finished.files(), tmp_path / "leak.csv"
    parquet, outside = next(finished.store.glob("tables/prices/*")), finished.folder / "prices.csv"
    views = open_views(finished.store)
    for sql in (
        f"COPY ledger TO '{target}'",
        f"WITH c AS (COPY ledger TO '{target}') SELECT 1",
        f"WITH c AS (COPY (SELECT 1) TO '{parquet}') SELECT 1",
        f"EXPLAIN ANALYZE COPY ledger TO '{target}'",
        f"SELECT * FROM read_csv('{outside}')",
        f"SELECT * FROM '{outside}'",
        f"SELECT * FROM read_text('{outside}')",
        f"SELECT * FROM glob('{tmp_path}/*')",
        f"ATTACH '{target}'",
        "SET enable_external_access = true",
        "SELECT 1; DROP VIEW ledger",
        "DELETE FROM ledger",
        "CREATE TABLE mine AS SELECT 1",
        "",
    ):
        with pytest.raises(InputError):
            views.query(sql)
    assert not target.exists()
    assert finished.files() == files
    assert len(views["ledger"]) == 196


@pytest.mark.parametrize("name", ["LEDGER", '"ledger"', "main.ledger", "memory.main.ledger"])
def test_a_view_is_found_however_it_is_spelt(finished, name):
    assert finished.value(f"SELECT count(ledger.pnl) FROM {name}") == 196


def test_an_unknown_view_gets_the_near_name(finished):
    with pytest.raises(InputError, match="unknown view 'forcasts'; did you mean 'forecasts'"):
        finished.query("FROM forcasts")


@pytest.mark.slow
def test_ctrl_c_during_a_query_stays_an_interrupt(tmp_path):
    views = Views(Store(tmp_path).latest())
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        views.rows("SELECT sum(hash(range)) FROM range(1_000_000_000)")


def test_so_does_ctrl_c_as_duckdb_calls_back_into_python(tmp_path, monkeypatch):
    class Interrupted:
        def __arrow_c_stream__(self, requested_schema=None):
            raise KeyboardInterrupt

    monkeypatch.setattr(FolderBackend, "dataset", lambda *_: Interrupted())
    with pytest.raises(KeyboardInterrupt):
        Views(Store(tmp_path).latest()).rows("FROM prices")


def test_a_file_that_arrow_cannot_decode_is_the_stores_fault(tmp_path, monkeypatch):
    def refuse(*_):
        raise pa.ArrowNotImplementedError("unknown codec")

    monkeypatch.setattr(FolderBackend, "dataset", refuse)
    with pytest.raises(StoreError, match="cannot read the store: unknown codec"):
        Views(Store(tmp_path).latest()).rows("FROM prices")


@pytest.mark.slow
def test_views_that_share_a_database_each_see_their_own_commit(finished):
    store = Store(finished.store)
    first = Views(store.snapshot(1))
    for commit in (store.last_commit(), 2, 1, store.last_commit(), 4):
        shared, own = first.at(store.snapshot(commit)), Views(store.snapshot(commit))
        for view in ("prices", "ledger", "coverage"):
            sql = f"SELECT count(*) FROM {view}"
            assert shared.remembered(sql) == shared.arrow(sql) == own.arrow(sql)
    assert not len(first["coverage"])
