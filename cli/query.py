"""`tailwatch query`"""

import io
import sys
from pathlib import Path
from typing import Literal, TextIO

import pyarrow as pa
import pyarrow.parquet as pq

from tailwatch.cli.options import CONFIG, Config, KnownAt, check_output
from tailwatch.cli.output import show
from tailwatch.config import InputError, load_settings
from tailwatch.config.locations import locate
from tailwatch.config.whole_files import write_whole
from tailwatch.storage import open_views


def query(
    sql: str,
    /,
    *,
    known_at: KnownAt = None,
    format: Literal["table", "csv", "json", "parquet"] | None = None,
    output: str | None = None,
    config: Config = CONFIG,
) -> None:
    """Run read-only SQL over the store's views.

    Parameters
    ----------
    sql
        One SELECT, in DuckDB's dialect. "SHOW TABLES" lists the views and "DESCRIBE ledger" a view's columns.
    format
        How to write the result; by default a table, or what the ending of --output says.
    output
        A file or s3:// address to write in place of stdout.
    """
    store = load_settings(config).store
    location = locate(output) if output else None
    ending = location.suffix.lower().lstrip(".") if location else ""
    chosen = format or (ending if ending in ("csv", "json", "parquet") else "table")
    if location:
        check_output(location, store)
    elif chosen == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not for the terminal; add --output FILE")
    result = open_views(store, known_at).arrow(sql)
    if location is None:
        _write(result, chosen, sys.stdout)
    elif isinstance(location, Path):  # Written in place, since it may be a pipe or a device.
        with location.open("w", encoding="utf-8", newline="") as file:
            _write(result, chosen, file)
    else:
        memory = io.BytesIO()
        with io.TextIOWrapper(memory, encoding="utf-8", newline="", write_through=True) as text:
            _write(result, chosen, text)
            write_whole(location, memory.getvalue())


def _write(result: pa.Table, format: str, file: TextIO) -> None:
    if format == "parquet":
        pq.write_table(result, file.buffer)
        return
    names = _distinct(result.column_names)
    show(result.rename_columns(names).to_pylist(maps_as_pydicts="strict"), format, names, file)


def _distinct(names: list[str]) -> list[str]:
    return [f"{name}_{names[:i].count(name)}" if name in names[:i] else name for i, name in enumerate(names)]
