"""The most extreme shocks of a pool, made anew for each day of the paths.

Every day uses each of a pool's rows once. Left as they are, one freak shock would be in as many paths as
there are days, and could fill the tail. So on each day, the shock of rank k from either end of n is moved
to its law's quantile at (k + v) / n, where the days' v are spread evenly between 0 and 1.

Shocks that lie close together share their moves. Otherwise two assets that move almost alike could swap
ranks, and be torn apart.
"""

import math

import numpy as np

from tailwatch.risk.factors import Ints
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import exp, total
from tailwatch.risk.numerics.products import weighted_products

# So many shocks at each end are moved.
RANKS = 16
# Shocks are close if they differ by about this share of the usual gap between the two most extreme.
CLOSE = 0.55
# These keep the weights finite where extremes tie, and normal floats where they lie far apart.
LEAST_GAP, FARTHEST = 1e-9, -50.0
GOLDEN = (math.sqrt(5) - 1) / 2
# The extremes are first looked for beyond this share of the least of them that is to be expected.
SEARCHED = 0.8


def extreme_probabilities(paths: int, offsets: Ints) -> Floats:
    """Where `renewed` needs a law's quantiles, shaped (ends, 1 + days, ranks). The first v is one half."""
    spread = ((offsets[0] + 0.5) / paths + GOLDEN * np.arange(len(offsets))) % 1
    tails = (np.arange(RANKS) + np.r_[0.5, spread][:, None]) / paths
    return np.array([tails, 1 - tails])


@kernel
def renewed(pool: Floats, quantiles: Floats) -> tuple[Ints, Floats]:
    """The rows of the pool's extreme shocks, and their values on each day, shaped (days, rows)."""
    days, ones = quantiles.shape[1] - 1, np.ones(RANKS)
    rows, values = np.empty(2 * RANKS, np.intp), np.empty((days, 2 * RANKS))
    shocks, wanted = np.empty(RANKS), np.empty((days, RANKS))
    candidates = _candidates(pool, SEARCHED * quantiles[0, 0, -1], SEARCHED * quantiles[1, 0, -1])
    for end in range(2):
        own, targets = _lowest_rows(pool, candidates, 1.0 - 2 * end), quantiles[end]
        for k in range(RANKS):
            rows[end * RANKS + k], shocks[k] = own[k], pool[own[k]]
        for day in range(days):
            for k in range(RANKS):
                wanted[day, k] = targets[1 + day, k] - shocks[k]
        shares = _shares(shocks, max(CLOSE * abs(targets[0, 1] - targets[0, 0]), LEAST_GAP))
        moves = weighted_products(ones, wanted, shares, False)
        for day in range(days):
            for k in range(RANKS):
                values[day, end * RANKS + k] = shocks[k] + moves[day, k]
    return rows, values


@kernel
def _shares(shocks: Floats, width: float) -> Floats:
    """Row k has the weight of each shock's move in that of shock k."""
    shares, scale = np.empty((len(shocks), len(shocks))), -0.5 / width**2
    for k in range(len(shocks)):
        row, shock = shares[k], shocks[k]
        for j in range(len(row)):
            row[j] = exp(max((shocks[j] - shock) ** 2 * scale, FARTHEST))
        whole = total(row)
        for j in range(len(row)):
            row[j] *= 1 / whole
    return shares


@kernel
def _candidates(pool: Floats, low: float, high: float) -> Ints:
    """The rows of the values beyond two limits, or all the rows if either limit leaves fewer than `RANKS`."""
    flags, below, above = np.zeros(-(-len(pool) // 8) * 8, np.uint8), 0, 0
    for row in range(len(pool)):
        flags[row] = (pool[row] < low) | (pool[row] > high)
    # Few are flagged, so eight flags are tested at once.
    rows, words = np.empty(len(pool), np.intp), flags.view(np.uint64)
    for word in range(len(words)):
        for row in range(8 * word, 8 * word + 8 if words[word] else 0):
            if flags[row]:
                rows[below + above] = row
                below, above = below + (pool[row] < low), above + (pool[row] >= low)
    return rows[: below + above] if min(below, above) >= RANKS else np.arange(len(pool))


@kernel
def _lowest_rows(pool: Floats, candidates: Ints, sign: float) -> Ints:
    """The rows of the `RANKS` lowest values of `sign` times the pool, lowest first."""
    rows, lowest = np.zeros(RANKS, np.intp), np.full(RANKS, np.inf)
    for row in candidates:
        value, rank = sign * pool[row], RANKS - 1
        if value < lowest[rank]:
            while rank and value < lowest[rank - 1]:
                lowest[rank], rows[rank] = lowest[rank - 1], rows[rank - 1]
                rank -= 1
            lowest[rank], rows[rank] = value, row
    return rows
