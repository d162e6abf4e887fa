"""Lists of instruments in CSV files: a row for each, and a column for each key of its terms."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tailwatch.config.cells import date_readings, number_readings, proven_styles
from tailwatch.config.errors import unknown
from tailwatch.config.instruments import KINDS, TERMS, Terms
from tailwatch.config.section import explain

MAX_BYTES = 10_000_000
DELIMITERS = ",;\t|"
COLUMNS = ("name", *dict.fromkeys(key for kind in KINDS.values() for key in kind.model_fields))
# Any other column is refused, since it may be a term under another name.
REMARKS = ("comment", "comments", "cusip", "description", "isin", "note", "notes", "remarks")
DATES = ("maturity", "expiry")
NUMBERS = ("frequency", "face", "strike", "multiplier")
FRACTIONS = ("coupon", "dividend_yield")
FRACTIONS_OR_NAMES = ("volatility", "rate")
NUMERIC = re.compile(r"[\d\s.,%()+−-]+([eE][+-]?\d+)?")
WORDS = {"kind": str.casefold, "right": str.casefold, "currency": str.upper}
# UTF-32 first: its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def with_listed_instruments(given: Any, folder: str | Path) -> Any:
    """Settings as given, with the rows of their `instrument_files` added to their `instruments`."""
    if not isinstance(given, dict) or "instrument_files" not in given:
        return given
    files, instruments = given["instrument_files"], given.get("instruments", {})
    files = [files] if isinstance(files, str | Path) else files
    if not isinstance(files, list | tuple) or not all(isinstance(file, str | Path) for file in files):
        raise ValueError('instrument_files: give a list of paths, such as ["bonds.csv"]')
    if not isinstance(instruments, dict):
        return given
    instruments, places = dict(instruments), dict.fromkeys(instruments, "[instruments]")
    for file in files:
        for place, name, terms in read_instruments(Path(folder) / Path(file).expanduser()):
            if name in places:
                raise ValueError(f"{place}: {name} is also in {places[name]}; keep one of the two")
            instruments[name], places[name] = terms, place
    return given | {"instruments": instruments, "instrument_files": files}


def read_instruments(path: Path) -> Iterator[tuple[str, str, Terms]]:
    """The place, name and terms of each row. Raises `ValueError`, naming the file and the row."""
    text = _text(path)
    header_row, delimiter, header = _header(path, text)
    rows = {
        f"{path}, row {row}": cells
        for row, cells in _rows(path, text, delimiter)
        if row > header_row and any(cells) and [_key(cell) for cell in cells] != header
    }
    styles = proven_styles(
        _readings(key, cell) or ()
        for cells in rows.values()
        for key, cell in zip(header, cells, strict=False)
    )
    for place, cells in rows.items():
        try:
            stated = _stated(header, cells)
            name = stated.pop("name")
            terms = TERMS.validate_python({key: _cell(key, cell, styles) for key, cell in stated.items()})
        except ValidationError as error:
            raise ValueError(f"{place} ({name}): {explain(error)}") from None
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        yield place, name, terms


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"instrument_files: cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is over {MAX_BYTES // 10**6} MB; that is not a list of instruments")
    encoding = next((name for mark, name in MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw:
        raise ValueError(f'{path} is not CSV text; save it as "CSV UTF-8"')
    try:
        return re.sub(r"\r+\n?", "\n", raw.decode(encoding)).replace("\ufeff", "").rstrip("\x1a")
    except UnicodeDecodeError as error:
        row = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f'{path}, row {row}: this is not UTF-8; save the file as "CSV UTF-8"') from None


def _rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row, cells in enumerate(reader, start=1):
            yield row, [cell.replace("\xa0", " ").strip() for cell in cells]
    except csv.Error as error:
        raise ValueError(f"{path}, row {reader.line_num}: {error}; look for an unclosed quote") from None


def _key(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.casefold())


def _header(path: Path, text: str) -> tuple[int, str, list[str]]:
    """The header's row, the delimiter and the keys. Titles may stand above it."""
    for delimiter in DELIMITERS:
        for row, cells in _rows(path, text, delimiter):
            keys = [_key(cell) for cell in cells]
            if "name" in keys and "kind" in keys:
                for key in filter(None, keys):
                    if key not in COLUMNS + REMARKS:
                        problem = unknown("column", key, COLUMNS)
                        raise ValueError(f"{path}, row {row}: {problem} (call it notes to have it ignored)")
                    if keys.count(key) > 1:
                        raise ValueError(f"{path}, row {row}: two columns are called {key}; keep one")
                return row, delimiter, keys
    raise ValueError(f"{path} needs a header with the columns name and kind, and one for each of the terms")


def _stated(header: list[str], cells: list[str]) -> dict[str, str]:
    """The cells of a row that are not empty, by key."""
    if any(cell for at, cell in enumerate(cells) if at >= len(header) or not header[at]):
        raise ValueError("a cell has no heading; put quotes around any cell that holds the delimiter")
    stated = {key: cell for key, cell in zip(header, cells, strict=False) if cell and key not in REMARKS}
    for key in ("name", "kind"):
        if key not in stated:
            raise ValueError(f"there is no {key}; fill it in, or delete the row")
    return stated


def _readings(key: str, cell: str) -> Mapping[str, date | float] | None:
    """What a date or number means in each style that it fits, or None for a word."""
    if key in DATES:
        return date_readings(cell)
    if key in NUMBERS:
        return number_readings(cell)
    if key in FRACTIONS or (key in FRACTIONS_OR_NAMES and NUMERIC.fullmatch(cell)):
        return number_readings(cell, fraction=True)
    return None


def _cell(key: str, cell: str, styles: set[str]) -> date | float | str:
    """A cell's value. One that fits two styles is read only if the file's other cells prove just one."""
    readings = _readings(key, cell)
    if readings is None:
        return WORDS.get(key, str)(cell)
    if not readings:
        wanted = "a full date; write year, month and day, as in 2034-02-15" if key in DATES else "a number"
        raise ValueError(f"{key}: {cell!r} is not {wanted}")
    values = sorted({readings[style] for style in readings.keys() & styles or readings})
    if len(values) > 1:
        one, other = (str(value) if key in DATES else f"{value:.4f}" for value in values)
        raise ValueError(f"{key}: {cell!r} can be read in two ways; write {one} or {other}")
    return values[0]
