"""`tailwatch query`"""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Literal

import pyarrow.parquet as pq

from tailwatch.cli.options import CONFIG, Config, KnownAt, check_output
from tailwatch.cli.output import show
from tailwatch.config import InputError, load_settings
from tailwatch.storage import open_views


def query(
    sql: str,
    /,
    *,
    known_at: KnownAt = None,
    format: Literal["table", "csv", "json", "parquet"] | None = None,
    output: Path | None = None,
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
        A file to write in place of stdout.
    """
    store = load_settings(config).store
    ending = output.suffix.lower().lstrip(".") if output else ""
    chosen = format or (ending if ending in ("csv", "json", "parquet") else "table")
    if output:
        check_output(output, store)
    elif chosen == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not for the terminal; add --output FILE")
    result = open_views(store, known_at).arrow(sql)
    if chosen == "parquet":
        pq.write_table(result, output or sys.stdout.buffer)
        return
    names = _distinct(result.column_names)
    rows = result.rename_columns(names).to_pylist(maps_as_pydicts="strict")
    with output.open("w", encoding="utf-8", newline="") if output else nullcontext(sys.stdout) as file:
        show(rows, chosen, names, file)


def _distinct(names: list[str]) -> list[str]:
    return [f"{name}_{names[:i].count(name)}" if name in names[:i] else name for i, name in enumerate(names)]
