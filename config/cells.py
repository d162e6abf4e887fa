"""Dates and numbers as spreadsheets write them. One that can be read in two ways is refused."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?Z?|12:00(:00)? ?AM)$", re.IGNORECASE)


def read_date(cell: str) -> date:
    """A date with a year of four digits, whose day and month cannot be taken for each other."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", MIDNIGHT.sub("", cell))
    parts = re.split(r"[\s,./-]+", text.casefold())
    orders = []
    if len(parts) == 3 and re.fullmatch(r"\d{4}", parts[0]):
        orders = [parts]
    elif len(parts) == 3 and re.fullmatch(r"\d{4}", parts[2]):
        orders = [parts[::-1], [parts[2], parts[0], parts[1]]]
    readings = set()
    for year, month, day in orders:
        with suppress(ValueError):
            number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
            readings.add(date(int(year), number, int(day)))
    if len(readings) > 1:
        raise ValueError(f"{cell!r} may be {min(readings)} or {max(readings)}; write it as one of those")
    if not readings:
        raise ValueError(f"{cell!r} is not a full date; write year, month and day, such as 2034-02-15")
    return readings.pop()


def read_number(cell: str, fraction: bool = False) -> float:
    """A number with a decimal point or comma, and perhaps marks between its thousands.

    A `fraction` has no thousands, and may be written as a percentage.
    """
    percent = fraction and cell.endswith("%")
    text = (cell[:-1] if percent else cell).strip().replace("−", "-")
    readings = set()
    for point, marks in ((".", r"[,\s'’_]"), (",", r"[.\s'’_]")):
        whole = r"\d*" if fraction else rf"(\d*|[1-9]\d{{0,2}}({marks}\d{{3}})+)"
        if re.fullmatch(rf"[+-]?(?=[{point}]?\d){whole}([{point}]\d*)?([eE][+-]?\d{{1,2}})?", text):
            number = Decimal(re.sub(marks, "", text).replace(",", "."))
            readings.add(float(number / 100 if percent else number))
    if len(readings) > 1:
        low, high = sorted(readings, key=abs)
        raise ValueError(f"{cell!r} may be {high:.0f} or {low:g}; write {high:.0f} or {low:.4f}")
    if not readings:
        raise ValueError(f"{cell!r} is not a number")
    return readings.pop()
