"""Dates and numbers as spreadsheets write them, read in each style that they fit."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from decimal import Decimal

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?Z?|12:00(:00)? ?AM)$", re.IGNORECASE)
# Each decimal mark, with the marks between thousands that go with it.
THOUSANDS = {".": r"[,\s'’_]", ",": r"[.\s'’_]"}


def date_readings(cell: str) -> dict[str, date]:
    """The date if the file puts days first, and if it puts months first. A year needs four digits."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", MIDNIGHT.sub("", cell))
    parts = re.split(r"[\s,./-]+", text.casefold())
    if len(parts) != 3:
        return {}
    if parts[0].isalpha():
        parts = [parts[2], parts[0], parts[1]]
    elif parts[1].isalpha() and len(parts[2]) == 4:
        parts.reverse()
    orders = {"day first": parts[::-1], "month first": [parts[2], parts[0], parts[1]]}
    if len(parts[0]) == 4:
        orders = dict.fromkeys(orders, parts)
    readings = {}
    for style, (year, month, day) in orders.items():
        with suppress(ValueError, OverflowError):
            if len(year) == 4:
                number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
                readings[style] = date(int(year), number, int(day))
    return readings


def number_readings(cell: str, fraction: bool = False) -> dict[str, float]:
    """The number for each decimal mark. A `fraction` has no thousands, and may be a percentage."""
    percent = fraction and cell.endswith("%")
    text = (cell[:-1] if percent else cell).strip().replace("−", "-")
    readings = {}
    for point, marks in THOUSANDS.items():
        whole = r"\d*" if fraction else rf"(\d*|[1-9]\d{{0,2}}({marks}\d{{3}})+)"
        if re.fullmatch(rf"[+-]?(?=[{point}]?\d){whole}([{point}]\d*)?([eE][+-]?\d{{1,2}})?", text):
            number = Decimal(re.sub(marks, "", text).replace(",", "."))
            readings[point] = float(number / 100 if percent else number)
    return readings


def proven_styles(cells: Iterable[Iterable[str]]) -> set[str]:
    """The styles that some cell needs, given the styles that each cell fits."""
    return {fits[0] for fits in map(list, cells) if len(fits) == 1}
