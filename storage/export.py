"""The current views as plain tables, for tools that cannot read the store."""

import ctypes
import mmap
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from tailwatch.config.errors import InputError, TailwatchError
from tailwatch.config.locations import Location, S3Address, is_within
from tailwatch.config.whole_files import draft_of, sync, write_whole
from tailwatch.storage.database import SEALED
from tailwatch.storage.views import Views

# It starts each table's comment, which is how an earlier export is told from a file of the user's own.
MARK = "Tailwatch export of commit"
DATABASE_SUFFIXES = (".duckdb", ".ddb", ".db")
# The drivers of BI tools lag behind DuckDB.
OLDEST_READER = "v1.0.0"

_OTHER_FORMATS = (".csv", ".json", ".parquet", ".sqlite", ".xls", ".xlsx", ".html")
_LEFT_BY_FILE_MANAGERS = (".ds_store", "thumbs.db", "desktop.ini")
_AT_FDCWD, _EXCHANGE = -100, 2  # The flag has this value on both Linux and macOS.


def export_views(views: Views, output: Location) -> list[str]:
    """Replace `output`, a DuckDB file or a folder of Parquet files, with the current views. Returns them."""
    if is_within(output, views.snapshot.root):
        raise InputError(f"{output} is inside the store, which only runs may write to")
    if output.suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"cannot export to {output}: name a file that ends in .duckdb, or a folder. "
            "'tailwatch query --output' writes a single table"
        )
    names = [name for name in views if not name.endswith("_history")]
    is_database = output.suffix.lower() in DATABASE_SUFFIXES
    try:
        if isinstance(output, S3Address):
            _upload(views, names, output, is_database)
        elif is_database:
            _replace_database(views, names, output.resolve())
        else:
            _replace_folder(views, names, output.resolve())
    except (OSError, duckdb.Error) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise TailwatchError(f"cannot export to {output}: {cause}. Any earlier export is kept") from None
    return names


def _upload(views: Views, names: list[str], output: S3Address, is_database: bool) -> None:
    if is_database:
        with tempfile.TemporaryDirectory() as folder:
            write_whole(output, _database(views, names, Path(folder)).read_bytes())
        return
    # S3 replaces one object at a time. With all of them ready, the spell of mixed files is short.
    for name, content in {name: _parquet(views, name) for name in names}.items():
        write_whole(output / f"{name}.parquet", content)


def _replace_database(views: Views, names: list[str], output: Path) -> None:
    if output.exists() and not _is_export(output):
        raise InputError(f"{output} exists and is not an export, so it is kept; name another file")
    if (log := output.with_name(f"{output.name}.wal")).exists():
        raise InputError(
            f"a program has changed {output} and not closed it, as {log.name} shows; close that program or "
            "delete both files, and open exports read-only"
        )
    with draft_of(output) as draft:
        draft.mkdir()
        database = _database(views, names, draft)
        sync(database)
        database.replace(output)


def _replace_folder(views: Views, names: list[str], output: Path) -> None:
    if output.is_file():
        raise InputError(f"{output} is a file; name a folder, or a file that ends in .duckdb")
    if output.is_mount() or output == Path.cwd():
        raise InputError(f"an export replaces its folder, which {output} cannot be; name a folder inside it")
    for path in sorted(output.iterdir()) if output.exists() else ():
        if path.name.lower() not in _LEFT_BY_FILE_MANAGERS and not _is_export(path):
            raise InputError(
                f"{output} holds {path.name}, which is not from an export; name a folder for that alone"
            )
    with draft_of(output) as draft:
        draft.mkdir()
        for name in names:
            (draft / f"{name}.parquet").write_bytes(_parquet(views, name))
        for path in [*draft.iterdir(), draft]:
            sync(path)
        _put_in_place(draft, output)


def _put_in_place(draft: Path, output: Path) -> None:
    if output.exists():
        draft.chmod(output.stat().st_mode)
    with suppress(OSError):  # This works unless the folder holds an earlier export.
        draft.rename(output)
        return
    if _exchange(draft, output):
        return
    with draft_of(output) as old:
        output.rename(old)
        try:
            draft.rename(output)
        finally:
            if not output.exists():
                old.rename(output)


def _database(views: Views, names: list[str], folder: Path) -> Path:
    path = folder / "export.duckdb"
    with duckdb.connect(path, config=SEALED | {"storage_compatibility_version": OLDEST_READER}) as database:
        for name in names:
            database.from_arrow(_table(views, name)).create(name)
            database.execute(f"COMMENT ON TABLE {name} IS '{_stamp(views)}'")
        database.execute("CHECKPOINT")  # Closing would do it too, but would hide a failure.
    return path


def _parquet(views: Views, name: str) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(_table(views, name).replace_schema_metadata({"comment": _stamp(views)}), sink)
    return sink.getvalue().to_pybytes()


def _table(views: Views, name: str) -> pa.Table:
    return views.arrow(f"FROM {name}")


def _stamp(views: Views) -> str:
    return f"{MARK} {views.snapshot.commit}, head hash {views.snapshot.hash}"


def _is_export(path: Path) -> bool:
    """Search the bytes, since DuckDB will not open a file that a BI tool holds. An empty file may go too."""
    if not path.is_file() or not path.stat().st_size:
        return path.is_file() and path.suffix.lower() in DATABASE_SUFFIXES
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.rfind(MARK.encode()) >= 0


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, if the system and the file system can."""
    system, paths = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    if hasattr(system, "renameat2"):
        return system.renameat2(_AT_FDCWD, paths[0], _AT_FDCWD, paths[1], _EXCHANGE) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(*paths, _EXCHANGE) == 0
