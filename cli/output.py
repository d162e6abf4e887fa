"""Rows to stdout, as a table for people or as CSV or JSON for programs. Remarks go to stderr."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TextIO

from rich.cells import cell_len

Row = Mapping[str, Any]

# A spreadsheet would run text that begins with one of these as a formula.
_FORMULA = re.compile(r"[=+\-@\t\r]")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def show(
    rows: Sequence[Row], format: str, columns: Sequence[str] | None = None, file: TextIO | None = None
) -> None:
    """Print rows. `columns` gives the header when there may be no rows."""
    columns, file = columns or (list(rows[0]) if rows else []), file or sys.stdout
    if format == "json":
        json.dump([_plain(row) for row in rows], file, indent=1, default=str, ensure_ascii=False)
        file.write("\n")
    elif format == "csv":
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_csv_cell, columns))
        writer.writerows([_csv_cell(row[column]) for column in columns] for row in rows)
    elif columns:
        file.write(_table(rows, columns))


def line(text: str = "") -> None:
    """Print a line of a result that is meant for people."""
    print(_printable(text))


def remark(text: str) -> None:
    sys.stdout.flush()
    print(_printable(text), file=sys.stderr, flush=True)


def number(value: float | None, digits: int = 4) -> str:
    """So many significant digits, and every digit before the point."""
    if value is None or not math.isfinite(value):
        return ""
    if value and not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:,.{decimals}f}"


def percent(level: float) -> str:
    return f"{level * 100:g}%"


def rounded(rows: Iterable[Row], digits: int = 4) -> list[Row]:
    """Rows for reading, with floats cut to so many significant digits."""
    return [
        {
            name: number(v, digits) if isinstance(v, float) and name != "level" else v
            for name, v in row.items()
        }
        for row in rows
    ]


def show_figures(rows: Sequence[Row], format: str) -> None:
    """As `show`, rounding in a table only."""
    show(rounded(rows) if format == "table" else rows, format)


def _table(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """Plain aligned text. No cell is cut or wrapped, whatever the terminal's width."""
    laid_out = []
    for column in columns:
        cells = [_table_cell(row[column]) for row in rows]
        numeric = any(cells) and all(
            re.fullmatch(r"[-+±]?[\d,.e+-]*%?", cell) and cell[4:5] != "-" for cell in cells
        )
        width = max(map(cell_len, [column, *cells]))
        padded = [
            (cell, " " * (width - cell_len(cell))) for cell in (_printable(column), "-" * width, *cells)
        ]
        laid_out.append([pad + cell if numeric else cell + pad for cell, pad in padded])
    return "".join("  ".join(cells).rstrip() + "\n" for cells in zip(*laid_out, strict=True))


def _table_cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return _printable(_text(value)).replace("\n", " ")


def _csv_cell(value: Any) -> str:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else _text(value)


def _text(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        return json.dumps(_plain(value), default=str, ensure_ascii=False)
    return "" if _plain(value) is None else str(value)


def _plain(value: Any) -> Any:
    """The value as strict JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral() else float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _printable(text: str) -> str:
    """Keep stored text from steering the terminal."""
    return _CONTROL.sub(" ", text)
