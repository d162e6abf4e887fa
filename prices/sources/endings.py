"""What the end of a file says about whether it was written in full."""

import codecs
import csv
import hashlib
import re
from dataclasses import dataclass
from os import SEEK_END
from pathlib import Path
from statistics import median_low

TAIL_BYTES = 200_000
SEPARATORS = "\t;|, "
# With fewer rows, a column may show one way of writing numbers by chance.
MIN_ROWS = 20
# An unusually short number is taken for a cut one if the lost digits could be this share of it.
MATERIAL_LOSS = 0.005
# The first bytes of a format whose index comes last, and the mark of that index.
_INDEXED = {b"PAR1": b"PAR1", b"PK\x03\x04": b"PK\x05\x06"}
_NUMBER = re.compile(r"[^\w.,]?(\d[\d.,']*)%?")


@dataclass(frozen=True)
class LastRow:
    """A last row with no line break after it, and the rows above it, as cells."""

    cells: list[str]
    above: list[list[str]]

    @property
    def cell(self) -> str:
        return self.cells[-1]

    @property
    def lacks_cells(self) -> bool:
        """Whether it starts as the rows above do, unlike a footnote, and stops before any of them."""
        start, firsts = _shape(self.cells[0]), {_shape(row[0]) for row in self.above}
        is_row = start in firsts or (len(self.cells) == 1 and any(f.startswith(start) for f in firsts))
        return is_row and len(self.cells) < min(map(len, self.above))

    @property
    def ends_blank(self) -> bool:
        """Whether it stops at a separator, as none of the rows above does."""
        return not self.cell and all(row[-1] for row in self.above)

    @property
    def has_few_decimals(self) -> bool:
        """Whether the last number has fewer decimals than most above it. A trimmed zero does that too."""
        column = self._column()
        return bool(column) and _decimals(self.cell) < median_low(map(_decimals, column))

    @property
    def lacks_decimals(self) -> bool:
        """Whether the last number is shorter than all above it, in a way that no trimmed zero explains."""
        column, decimals = self._column(), _decimals(self.cell)
        if column and not self.cell.endswith("%") and all(cell.endswith("%") for cell in column):
            return True
        if not column or decimals >= min(map(_decimals, column)):
            return False
        if self.cell.endswith((".", ",")):
            return True
        if len(set(map(_decimals, column))) == 1 and any(re.search(r"[.,]\d+0$", cell) for cell in column):
            return True
        is_material = MATERIAL_LOSS * int(digits(self.cell) or 0) < 1
        return len(column) >= MIN_ROWS and (decimals == 0 or is_material)

    def _column(self) -> list[str]:
        cells = (row[-1] for row in self.above if len(row) == len(self.cells))
        return [cell for cell in cells if _NUMBER.fullmatch(cell)] if _NUMBER.fullmatch(self.cell) else []


def digits(number: str) -> str:
    """A number's digits, without marks or leading zeros."""
    return re.sub(r"\D", "", number).lstrip("0")


def last_row(path: Path) -> LastRow | None:
    """None if the file ends with a line break, or is not text."""
    head, tail = _ends(path)
    encoding = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(head[:2], "latin-1")
    text = tail.decode(encoding, "ignore")
    if re.search(r"[\x00-\x08]", text):
        return None
    # The first line is the header, or is cut where the tail begins.
    *above, last = re.split(r"\r\n|\r|\n", text.removesuffix("\x1a"))[1:] or [""]
    if not last.strip():
        return None
    above = [line for line in above if line.strip()]
    separator = next((mark for mark in SEPARATORS if mark in (above or [last])[-1]), ",")
    try:
        rows = [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in (*above, last)
        ]
    except csv.Error:
        return None
    # Titles and headers hold no number.
    whole = [row for row in rows[:-1] if any(map(_NUMBER.fullmatch, row[1:]))]
    return LastRow(rows[-1], whole)


def lacks_index(path: Path) -> bool:
    """Whether a Parquet file, a workbook or a ZIP archive stops before the index that is written last."""
    head, tail = _ends(path)
    return head in _INDEXED and _INDEXED[head] not in tail[len(head) :]


def grew_from(path: Path, sha256: str) -> bool:
    """Whether the file is one with that hash, which ended with a line break, and then some more rows."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for line in file:
            digest.update(line)
            if digest.hexdigest() == sha256:
                return True
    return False


def _ends(path: Path) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        head, size = file.read(4), file.seek(0, SEEK_END)
        file.seek(max(size - TAIL_BYTES, 0) // 2 * 2)  # UTF-16 comes in pairs of bytes
        return head, file.read(TAIL_BYTES + 1)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", cell)


def _decimals(number: str) -> int:
    found = re.search(r"[.,](\d*)%?$", number)
    return len(found[1]) if found else 0
