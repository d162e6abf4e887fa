"""A close that is repeated day after day is a price that was not marked, and no sign of calm."""

import numpy as np

from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.spans import variance_ratio

# A series with fewer moves than this in the window has nothing to be fitted to but its repeats.
FEWEST_MOVES = 20
# A price that has not moved on so many dates is stale.
STALE_DATES = 10


def without_repeats(returns: Floats, days: Floats, prices: Flags | bool = True) -> tuple[Floats, Floats]:
    """`returns` and `days`, as in `Legs`, with each run of zeros in the `prices` taken as a closure."""
    still = (returns == 0) & (days > 0) & prices
    pairs = still[1:] & still[:-1] & (np.count_nonzero(returns, axis=0) >= FEWEST_MOVES)
    if not pairs.any():
        return returns, days
    own, returns, days = pairs.any(axis=0), returns.copy("K"), days.copy("K")
    repeated: Flags = np.pad(pairs[:, own], ((1, 0), (0, 0))) | np.pad(pairs[:, own], ((0, 1), (0, 0)))
    kept, counts = (days[:, own] > 0) & ~repeated, repeated.cumsum(axis=0)
    skipped = np.diff(np.maximum.accumulate(counts * kept), axis=0, prepend=0)
    spanned = np.where(kept, days[:, own] + variance_ratio(skipped + 1) - 1, 0)
    returns[:, own] *= np.sqrt(days[:, own] / np.maximum(spanned, 1))
    days[:, own] = spanned
    return returns, days


def stale_columns(returns: Floats, days: Floats) -> Flags:
    """The series that are not fixed, but have hardly ever moved or have only repeated their close of late."""
    recent = slice(-STALE_DATES, None)
    unmoved = (days[recent] > 0).sum(axis=0) > STALE_DATES / 2
    unmoved &= ~returns[recent].any(axis=0)
    moves = np.count_nonzero(returns, axis=0)
    return (moves > 0) & (unmoved | ((moves < FEWEST_MOVES) & (days > 0).all(axis=0)))
