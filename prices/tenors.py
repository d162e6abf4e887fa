"""A curve's tenors on all of the curve's dates, though some start late, pause or end."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from tailwatch.prices.adjustments import Adjusted
from tailwatch.prices.panel import Floats, Series

# A tenor without a quote keeps its place in the curve for so many of the curve's dates.
LONGEST_GAP = 20


def completed(years: Sequence[float], tenors: Sequence[Adjusted]) -> list[Adjusted]:
    """The tenors, of so many `years` each in ascending order, on every date on which any has a quote.

    One without a quote moves as its neighbours do, linearly in the years and flat beyond the ends.
    Its `quoted` level follows for `LONGEST_GAP` dates. After that, as before its first quote, the level is
    NaN, so that the curve is built without it. No date depends on a later one.
    """
    dates = reduce(np.union1d, (tenor.quoted.dates for tenor in tenors))
    own, quoted = np.full((2, len(dates), len(tenors)), np.nan)
    for column, tenor in enumerate(tenors):
        rows = np.searchsorted(dates, tenor.quoted.dates)
        own[rows, column], quoted[rows, column] = tenor.continuous.closes, tenor.quoted.closes
    guessed = _interpolated(np.diff(own, axis=0, prepend=np.nan), np.array(years))
    path = guessed.cumsum(axis=0)
    changes = np.diff(_followed(own, path), axis=0, prepend=np.nan)
    moves, levels = np.where(np.isnan(changes), guessed, changes).cumsum(axis=0), _followed(quoted, path)
    return [Adjusted(Series(dates, a), Series(dates, b)) for a, b in zip(moves.T, levels.T, strict=True)]


def _interpolated(changes: Floats, years: Floats) -> Floats:
    """Each NaN filled from the rest of its row, or with zero if the row has nothing."""
    known, columns = np.isfinite(changes), np.arange(len(years))
    below = np.maximum.accumulate(np.where(known, columns, -1), axis=1)
    above = np.minimum.accumulate(np.where(known, columns, len(years))[:, ::-1], axis=1)[:, ::-1]
    below, above = np.where(below < 0, above, below), np.where(above == len(years), below, above)
    below, above = below.clip(0, len(years) - 1), above.clip(0, len(years) - 1)
    widths = years[above] - years[below]
    weights = np.divide(years - years[below], widths, out=np.zeros(widths.shape), where=widths > 0)
    low, high = (np.take_along_axis(np.nan_to_num(changes), side, axis=1) for side in (below, above))
    return low + weights * (high - low)


def _followed(levels: Floats, path: Floats) -> Floats:
    """The levels, with each short gap filled by the last one plus the change in `path` since."""
    rows = np.arange(len(levels))[:, None]
    last = np.maximum.accumulate(np.where(np.isfinite(levels), rows, 0))
    filled = np.take_along_axis(levels, last, axis=0) + (path - np.take_along_axis(path, last, axis=0))
    return np.where(rows - last <= LONGEST_GAP, filled, np.nan)
