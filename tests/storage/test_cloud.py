"""A project with everything on S3 gives what a local one does, and a store can be copied either way."""

import io
from datetime import UTC, datetime

import duckdb
import pyarrow.parquet as pq
import pytest

from tailwatch.config import InputError, load_settings
from tailwatch.config.bucket import Bucket
from tailwatch.config.errors import SourceError, StoreError
from tailwatch.config.locations import S3Address, locate
from tailwatch.config.sources import Source
from tailwatch.prices.sources import fetch
from tailwatch.storage import lease, open_views
from tailwatch.storage.copy import copy_commits
from tailwatch.storage.export import export_views
from tailwatch.storage.store import Store
from tailwatch.storage.verify import verify
from tailwatch.tasks.backtest import task as backtest
from tests.storage.test_store import read, write

CLOSES = "date,close\n2020-01-02,10.25\n2020-01-03,11.25\n2020-01-06,12.25\n"


def test_every_command_works_with_nothing_on_disk(project, finished, s3):
    files = Bucket(s3)
    files.put("in/prices.csv", (project.folder / "prices.csv").read_bytes())
    (project.folder / "prices.csv").unlink()
    project.store = s3 / "store"
    project.configure(
        store=project.store,
        report=s3 / "morning.html",
        export=s3 / "tables",
        sources={"files": {"path": s3 / "in/*.csv"}},
    )
    project.tailwatch("run")
    assert project.results() == finished.results()
    assert project.value("SELECT origin FROM files") == f"{s3}/in/prices.csv"
    assert b"</html>" in files.get("morning.html").content
    exported = pq.read_table(io.BytesIO(files.get("tables/ledger.parquet").content))
    assert exported.to_pylist() == open_views(finished.store).rows("FROM ledger")

    day = project.value("SELECT min(target_date) FROM exceptions")
    project.tailwatch("annotate", day, "a bad day")
    assert project.tailwatch("status").out
    assert str(s3) in project.tailwatch("explain", "--model", "t").out
    project.tailwatch("replay", "--as-of", "2020-07-29")
    project.tailwatch("query", "SELECT note FROM notes", "--output", s3 / "notes.csv")
    assert files.get("notes.csv").content == b"note\na bad day\n"
    assert "is not a page" in project.tailwatch("report", "--output", s3 / "notes.csv", code=2).err
    assert (
        "inside the store" in project.tailwatch("query", "FROM notes", "--output", s3 / "store/x", code=2).err
    )
    assert [path.name for path in project.folder.iterdir()] == ["tailwatch.toml"]

    head = project.tailwatch("verify", "--format", "json").json()[0]["head"]
    assert head in project.tailwatch("copy", "backup").out
    assert "Copied 0 commits" in project.tailwatch("copy", "backup", project.store).out


def test_a_run_that_is_overtaken_starts_again_and_writes_nothing_twice(project, finished, s3, monkeypatch):
    project.store = s3
    project.configure(store=s3)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.1)
    monkeypatch.setattr(lease.Lease, "_renew", lambda *_: None)
    settle = backtest.settle

    def stall_while_another_run_finishes(*arguments):
        monkeypatch.setattr(backtest, "settle", settle)
        project.tailwatch("run")
        return settle(*arguments)

    monkeypatch.setattr(backtest, "settle", stall_while_another_run_finishes)
    assert "Starting again" in project.tailwatch("run").err
    assert project.results() == finished.results()
    assert project.versions() == finished.versions()


def test_positions_and_actual_pnl_can_be_on_s3(project, s3):
    Bucket(s3).put("held.csv", b"asset,units\nA,5\nB,-2\n")
    Bucket(s3).put("pnl.csv", b"date,pnl\n2020-10-05,-1.5\n2020-10-06,2.5\n")
    book = {
        "units": None,
        "positions": s3 / "held.csv",
        "actual_pnl": s3 / "pnl.csv",
        "models": ["historical"],
    }
    project.configure(book)
    project.tailwatch("backfill", "--from", "2020-10-06")
    assert list(project.query("FROM holdings")["amount"]) == [5, -2]
    assert list(project.query("FROM actual_pnl")["pnl"]) == [-1.5, 2.5]


@pytest.mark.parametrize("path", ["", "A.csv", "*.csv", "**", "**/*.csv", "*/[CD].csv", "old [1]", "**.csv"])
def test_an_address_finds_the_files_that_a_local_path_does(s3, tmp_path, path):
    for name in ("A.csv", "^B %20#.csv", ".E.csv", "sub/C.csv", "sub/deep/D.csv", "old [1]/F.csv"):
        Bucket(s3).put(name, CLOSES.encode())
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(CLOSES)

    def found(root):
        deliveries = fetch(Source(path=root / path, check_complete=False), None, datetime.now(UTC))
        return {
            (each.origin.removeprefix(str(root)), each.sha256, *each.reading.adjusted) for each in deliveries
        }

    assert found(s3) == found(tmp_path) != set()


def test_a_source_that_is_absent_down_or_cut_says_which(s3, s3_server):
    def fetched():
        return fetch(Source(path=s3 / "A.csv"), None, datetime.now(UTC))

    with pytest.raises(InputError, match=f"no price files at {s3}/A.csv"):
        fetched()
    Bucket(s3).put("A.csv", b"PAR1" + bytes(99))
    with pytest.raises(SourceError, match="cut short"):
        fetched()
    s3_server.fault = lambda *_: "busy"
    with pytest.raises(SourceError, match="503 SlowDown"):
        fetched()


def test_a_copy_goes_there_and_back_byte_for_byte_and_resumes(s3, s3_server, tmp_path):
    original, back = tmp_path / "original", tmp_path / "back"
    for day in range(4):
        write(original, {day: 1.0})
    s3_server.fault = lambda method, key: method == "PUT" and key.endswith("0003.json") and "denied"
    with pytest.raises(StoreError, match="AccessDenied"):
        copy_commits(Store(original), Store(s3))
    assert verify(Store(s3)).problems == []
    s3_server.fault = lambda *_: None
    assert copy_commits(Store(original), Store(s3))[0] == 2
    assert copy_commits(Store(s3), Store(back)) == (4, Store(original).latest().hash)

    def contents(root):
        return {path.relative_to(root): path.read_bytes() for path in root.rglob("*") if path.is_file()}

    assert contents(back) == contents(original)


def test_a_copy_overwrites_no_history_and_spreads_no_damage(tmp_path):
    original, twin = tmp_path / "original", tmp_path / "twin"
    write(original, {0: 1.0})
    copy_commits(Store(original), Store(twin))
    write(twin, {1: 2.0})
    with pytest.raises(InputError, match=r"is ahead .* copy the other way"):
        copy_commits(Store(original), Store(twin))
    write(original, {1: 3.0})
    with pytest.raises(InputError, match="another history"):
        copy_commits(Store(original), Store(twin))
    assert read(twin) == {0: 1, 1: 2}
    with pytest.raises(InputError, match="inside it"):
        copy_commits(Store(original), Store(original / "backup"))
    max(original.glob("tables/actual_pnl/*")).write_bytes(b"")
    with pytest.raises(StoreError, match="was altered"):
        copy_commits(Store(original), Store(tmp_path / "third"))
    assert read(tmp_path / "third") == {0: 1}


def test_copy_fails_if_an_earlier_copy_is_damaged(project):
    write(project.store, {0: 1.0})
    project.tailwatch("copy", "backup")
    next(project.folder.glob("backup/tables/files/*")).unlink()
    assert "is missing" in project.tailwatch("copy", "backup", code=1).out


def test_a_database_is_exported_to_s3(s3, tmp_path):
    write(tmp_path / "store", {0: 1.5})
    export_views(open_views(tmp_path / "store"), s3 / "risk.duckdb")
    (tmp_path / "risk.duckdb").write_bytes(Bucket(s3).get("risk.duckdb").content)
    with duckdb.connect(tmp_path / "risk.duckdb", read_only=True) as database:
        assert database.sql("SELECT pnl FROM actual_pnl").fetchall() == [(1.5,)]


@pytest.mark.parametrize(
    "given",
    ["gs://b/p", "az://b", "file:///p", "s3:/b/p", "s3:b", "s3//b", "s3://", " s3://b", "s3a://b", "s3:///p"],
)
@pytest.mark.parametrize("key", ["store", "report", "export"])
def test_another_address_never_becomes_a_folder(project, key, given):
    project.configure(**{key: given})
    with pytest.raises(InputError, match=f"{key}: .*s3://bucket/prefix"):
        load_settings(project.folder / "tailwatch.toml")


def test_addresses_and_paths_are_told_apart(project):
    assert locate("S3://b/p/q/") == S3Address("b", "p/q")
    for path in ("s3", "s3/store", "./s3:/b", "C:/store", "2024-03-01T18:00/store"):
        assert not isinstance(locate(path), S3Address)
    with pytest.raises(InputError, match="no credentials") as raised:
        locate("s3://key:hush@b/p")
    assert "hush" not in str(raised.value)
    project.configure(store="s3://b/p")
    settings = load_settings(project.folder / "tailwatch.toml")
    assert settings.model_dump(mode="json")["store"] == "s3://b/p"
