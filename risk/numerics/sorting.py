"""Sorting for values that are spread out, as scenarios are. It takes a third of NumPy's time."""

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel

# Beyond so many moves for each value, the values are bunched, and a general sort is quicker.
MOST_MOVES = 8


def sort(values: Floats) -> None:
    """Put a flat, contiguous array of numbers in ascending order."""
    if not sorted_if_spread(values):
        values.sort()


@kernel
def sorted_if_spread(values: Floats) -> bool:
    """Sort in place, or else leave the values in some other order and return False.

    The range is cut into far more equal cells than there are values. A radix sort of two digits
    orders the cells, and an insertion sort orders the few values that share one.
    """
    count = len(values)
    if count < 2:
        return True
    low = high = values[0]
    for value in values:
        low, high = value if value < low else low, value if value > high else high
    if low == high:
        return True
    bits = 4
    while 4 << bits < count and bits < 15:
        bits += 1
    digits, scale = 1 << bits, ((1 << 2 * bits) - 1) / (high - low)
    if not 0 < scale < np.inf:
        return False
    cells, mask = np.empty(count, np.uint32), np.uint32(digits - 1)
    for i in range(count):
        cells[i] = np.int32((values[i] - low) * scale)
    minor, major = np.zeros(digits, np.uint32), np.zeros(digits, np.uint32)
    for cell in cells:
        minor[cell & mask] += 1
        major[(cell >> np.uint32(bits)) & mask] += 1
    minors = majors = 0
    for digit in range(digits):
        minor[digit], minors = minors, minors + minor[digit]
        major[digit], majors = majors, majors + major[digit]
    moved, moved_digits = np.empty(count), np.empty(count, np.uint32)
    for i in range(count):
        place = minor[cells[i] & mask]
        minor[cells[i] & mask] = place + 1
        moved[place], moved_digits[place] = values[i], (cells[i] >> np.uint32(bits)) & mask
    for i in range(count):
        place = major[moved_digits[i]]
        major[moved_digits[i]] = place + 1
        values[place] = moved[i]
    return _inserted(values, MOST_MOVES * count)


@kernel
def _inserted(values: Floats, most_moves: int) -> bool:
    for i in range(1, len(values)):
        value, place = values[i], i
        if value < values[i - 1]:
            while place and value < values[place - 1]:
                values[place] = values[place - 1]
                place -= 1
            values[place] = value
            most_moves -= i - place
            if most_moves < 0:
                return False
    return True
