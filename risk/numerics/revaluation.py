"""The compiled loops of `Scenarios.risk`. Returns are shaped (assets, scenarios) here."""

import math

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import inlined, kernel
from tailwatch.risk.numerics.elementary import dot, total
from tailwatch.risk.numerics.sampling_error import Rows, batch_errors, evenness_gains, undrawn_losses
from tailwatch.risk.numerics.sorting import sorted_if_spread

Integers = NDArray[np.int64]

# The cut of a tail is moved at most so many times, until it leaves at most this multiple of what is needed.
TRIES, SURPLUS = 6, 1.2


def lowest(columns: Floats, sign: float, depth: int) -> Floats:
    """The `depth` lowest values of `sign` times each asset's returns, ascending."""
    tails = np.empty((len(columns), depth))
    for asset in _lowest_if_spread(columns, sign, tails):
        tails[asset] = np.sort(sign * columns[asset])[:depth]
    return tails


@kernel
def _lowest_if_spread(columns: Floats, sign: float, tails: Floats) -> Integers:
    """Fill the rows of `tails` without sorting the rest. Returns the assets for which that failed."""
    depth, kept = tails.shape[1], np.empty(columns.shape[1])
    failed, failures = np.empty(len(columns), np.int64), 0
    for asset in range(len(columns)):
        column, size = columns[asset], np.uint64(0)
        limit = _limit(column, sign, depth)
        for row in range(len(column)):
            kept[size] = value = sign * column[row]  # Kept only if the size moves on, which spares a branch.
            size += np.uint64(value <= limit)
        if size >= depth and sorted_if_spread(kept[:size]):
            for rank in range(depth):
                tails[asset, rank] = kept[rank]
        else:
            failed[failures] = asset
            failures += 1
    return failed[:failures]


@kernel
def _limit(column: Floats, sign: float, depth: int) -> float:
    """A value that a few more than `depth` of the signed returns do not exceed."""
    mean = total(column) / len(column)
    spread = math.sqrt(max(dot(column, column) / len(column) - mean * mean, 0.0))
    # A tenth of all returns lie about 1.1 standard deviations below their mean.
    limit, low, high = sign * mean - spread, -np.inf, np.inf
    for _ in range(TRIES):
        count = 0
        for row in range(len(column)):
            count += sign * column[row] <= limit
        if depth <= count <= SURPLUS * depth:
            return limit
        low, high = (limit, high) if count < depth else (low, limit)
        # A tail thins by a factor of e in about half a standard deviation.
        limit += spread / 2 * math.log((1 + SURPLUS) / 2 * depth / (count + 1))
        if not low < limit < high:
            limit = (low + high) / 2
    return high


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
        key_bits[row] = (pnl_bits[row] & kept) | row
        finite += abs(pnl[row]) < np.inf
    return finite == count, pnl, keys


@kernel
def measure_ranked(
    columns: Floats,
    falls: Floats,
    rises: Floats,
    exposures: Floats,
    pnl: Floats,
    keys: Floats,
    levels: int,
    firsts: Integers,
    ends: Integers,
    weights: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Apply `Ranks` to the sorted keys: losses, their errors, quantiles, losses alone and contributions.

    `falls` holds each asset's lowest returns, and `rises` the lowest of their negatives.
    """
    assets, count = columns.shape
    rows, ranked = np.empty(count, np.uint32), np.empty(count)
    key_bits, mask, measures = keys.view(np.int64), _row_mask(count), 2 * levels
    for rank in range(count):
        rows[rank] = key_bits[rank] & mask
    for rank in range(count):
        ranked[rank] = pnl[rows[rank]]
    alone, shares = np.zeros((measures, assets)), np.zeros((measures, assets))
    # The worst scenarios are read in the order in which they lie in memory, which is much the quicker.
    places, worst = _places(rows[: falls.shape[1]], count), np.empty(falls.shape[1])
    for asset in range(assets):
        exposure, column = exposures[asset], columns[asset]
        own = falls[asset] if exposure >= 0 else rises[asset]
        for rank in places:
            worst[rank] = column[rows[rank]]
        for m in range(measures):
            weight, first = weights[ends[m] : ends[m + 1]], firsts[m]
            alone[m, asset] -= abs(exposure) * dot(weight, own[first:])
            shares[m, asset] -= exposure * dot(weight, worst[first:])
    undrawn = undrawn_losses(columns, exposures, ranked, rows)
    losses, errors, quantiles = measure_pnl(ranked, rows, undrawn, levels, firsts, ends, weights)
    return losses, errors, quantiles, alone, shares


@kernel
def measure_pnl(
    ranked: Floats, rows: Rows, undrawn: float, levels: int, firsts: Integers, ends: Integers, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Apply `Ranks` to a book's P&L, given its `undrawn_losses`: losses, their errors and quantiles."""
    measures = 2 * levels
    losses, errors = np.zeros(measures), np.zeros(measures)
    for m in range(measures):
        weight, first = weights[ends[m] : ends[m + 1]], firsts[m]
        losses[m] -= dot(weight, ranked[first:])
        errors[m] = batch_errors(ranked, rows, first, weight)[0]
    var_gain, es_gain = evenness_gains(ranked, rows)
    errors[:levels] *= var_gain
    for m in range(levels, measures):
        # However even the points, nothing averages out how bad the worst scenario might have been.
        errors[m] = np.hypot(es_gain * errors[m], weights[ends[m]] * undrawn)
    quantiles, highest = np.empty(len(firsts) - measures), -np.inf
    for m in range(measures, len(firsts)):
        # Rounding must not let the quantiles of tied scenarios fall.
        highest = max(highest, dot(weights[ends[m] : ends[m + 1]], ranked[firsts[m] :]))
        quantiles[m - measures] = highest
    return losses, errors, quantiles


@kernel
def _places(rows: Rows, count: int) -> Rows:
    """The order that sorts some distinct rows among `count`."""
    ranks, places, found = np.zeros(count, np.uint32), np.empty(len(rows) + 1, np.uint32), np.uint64(0)
    for rank in range(len(rows)):
        ranks[rows[rank]] = rank + 1
    for mark in ranks:
        places[found] = mark - 1
        found += np.uint64(mark > 0)
    return places[:-1]


@inlined
def _row_mask(count: int) -> int:
    """The fewest low bits that can hold every row's number."""
    mask = 1
    while mask < count - 1:
        mask = 2 * mask + 1
    return mask
