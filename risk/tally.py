"""The compiled loops of `Scenarios.risk`. Returns are shaped (assets, scenarios) here."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Floats
from tailwatch.risk.compiled import kernel

Integers = NDArray[np.int64]

# The sampling error comes from the spread among this many runs of successive scenarios.
BATCHES = 16


@kernel
def revalue(columns: Floats, exposures: Floats) -> tuple[bool, Floats, Floats]:
    """Whether every P&L is finite; each scenario's P&L; and a copy with its row in the last bits.

    Sorting the copy ranks the scenarios several times faster than `argsort` does.
    """
    assets, count = columns.shape
    pnl = np.zeros(count)
    for asset in range(assets):
        exposure, column = exposures[asset], columns[asset]
        for row in range(count):
            pnl[row] += exposure * column[row]
    keys = np.empty(count)
    pnl_bits, key_bits, kept = pnl.view(np.int64), keys.view(np.int64), ~_row_mask(count)
    finite = 0
    for row in range(count):
        key_bits[row] = pnl_bits[row] & kept | row
        finite += abs(pnl[row]) < np.inf
    return finite == count, pnl, keys


@kernel
def tally(
    columns: Floats,
    ascending: Floats,
    exposures: Floats,
    pnl: Floats,
    keys: Floats,
    measures: int,
    firsts: Integers,
    ends: Integers,
    weights: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Apply `Ranks` to the sorted keys: losses, their errors, quantiles, losses alone and contributions."""
    assets, count = columns.shape
    rows, ranked = np.empty(count, np.uint32), np.empty(count)
    key_bits, mask = keys.view(np.int64), _row_mask(count)
    for rank in range(count):
        rows[rank] = key_bits[rank] & mask
        ranked[rank] = pnl[rows[rank]]
    losses, errors = np.zeros(measures), np.zeros(measures)
    alone, shares = np.zeros((measures, assets)), np.zeros((measures, assets))
    for m in range(measures):
        weight, first = weights[ends[m] : ends[m + 1]], firsts[m]
        losses[m] -= _dot(weight, ranked[first:])
        errors[m] = _sampling_error(ranked, rows, first, weight)
        for asset in range(assets):
            exposure, own = exposures[asset], ascending[asset]
            single = _dot(weight, own[first:]) if exposure >= 0 else _dot(weight, own[::-1][first:])
            alone[m, asset] -= exposure * single
            shares[m, asset] -= exposure * _dot_at(weight, columns[asset], rows[first:])
    quantiles, highest = np.empty(len(firsts) - measures), -np.inf
    for m in range(measures, len(firsts)):
        # Rounding must not let the quantiles of tied scenarios fall.
        highest = max(highest, _dot(weights[ends[m] : ends[m + 1]], ranked[firsts[m] :]))
        quantiles[m - measures] = highest
    return losses, errors, quantiles, alone, shares


@kernel
def _sampling_error(ranked: Floats, rows: NDArray[np.uint32], first: int, weight: Floats) -> float:
    """The standard error of a weighted mean of ranks, from the batch totals of each scenario's influence.

    One more scenario at some rank would push each later one up a rank: that change is its influence.
    """
    count = len(ranked)
    totals, per_row, influence = np.zeros(BATCHES), BATCHES / count, 0.0
    for rank in range(min(first + len(weight), count - 1) - 1, -1, -1):
        if rank >= first:
            influence += weight[rank - first] * (ranked[rank + 1] - ranked[rank])
        totals[np.uint32(rows[rank] * per_row)] += influence
    return float(np.sqrt(totals.var() * BATCHES**2 / (BATCHES - 1)))


@kernel
def _dot(weight: Floats, values: Floats) -> float:
    """Four running sums do not wait on each other, and fix the order of addition."""
    a = b = c = d = 0.0
    whole = len(weight) // 4
    for step in range(whole):
        a += weight[4 * step] * values[4 * step]
        b += weight[4 * step + 1] * values[4 * step + 1]
        c += weight[4 * step + 2] * values[4 * step + 2]
        d += weight[4 * step + 3] * values[4 * step + 3]
    for place in range(4 * whole, len(weight)):
        a += weight[place] * values[place]
    return (a + b) + (c + d)


@kernel
def _dot_at(weight: Floats, values: Floats, rows: NDArray[np.uint32]) -> float:
    total = 0.0
    for place in range(len(weight)):
        total += weight[place] * values[rows[place]]
    return total


@kernel
def _row_mask(count: int) -> int:
    mask = 1
    while mask < count - 1:
        mask = 2 * mask + 1
    return mask
