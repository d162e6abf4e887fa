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
    moved, traded = returns != 0, days > 0
    still = traded & ~moved & prices
    pairs = still[1:] & still[:-1]
    own = np.flatnonzero(pairs.any(axis=0))
    own = own[moved[:, own].sum(axis=0, dtype=np.int32) >= FEWEST_MOVES]
    if not len(own):
        return returns, days
    repeated = np.zeros((len(own), len(days)), bool)
    repeated[:, 1:] = pairs.T[own]
    repeated[:, :-1] |= pairs.T[own]
    # With the columns laid end to end, each repeat is spanned by the next close, if that is in its column.
    repeats, closes = np.flatnonzero(repeated), np.flatnonzero(traded.T[own] & ~repeated)
    following = np.append(closes, -1)[closes.searchsorted(repeats)]
    ends, skipped = np.unique(following[following // len(days) == repeats // len(days)], return_counts=True)
    returns, days, spanning = returns.copy("K"), days.copy("K"), (ends % len(days), own[ends // len(days)])
    spanned = days[spanning] + variance_ratio(skipped + 1) - 1
    returns[spanning] *= np.sqrt(days[spanning] / spanned)
    days[spanning] = spanned
    days[repeats % len(days), own[repeats // len(days)]] = 0
    return returns, days


def stale_columns(returns: Floats, days: Floats) -> Flags:
    """The series that are not fixed, but have hardly ever moved or have only repeated their close of late."""
    recent = slice(-STALE_DATES, None)
    unmoved = (days[recent] > 0).sum(axis=0) > STALE_DATES / 2
    unmoved &= ~returns[recent].any(axis=0)
    moves = (returns != 0).sum(axis=0, dtype=np.int32)
    return (moves > 0) & (unmoved | ((moves < FEWEST_MOVES) & (days > 0).all(axis=0)))
