"""Rows on which to fit or replay dependence, from series that were observed on different days."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from tailwatch.risk.engine.noise import normal_noise
from tailwatch.risk.factors import Ints
from tailwatch.risk.numerics.arrays import Flags, Floats

# If this share of the rows is complete, a fit needs no others.
ENOUGH_COMPLETE = 0.75
# A pair with fewer days in common has its correlation drawn toward one that is usual among shares.
FEWEST_DAYS, USUAL_CORRELATION = 20, 0.5
# More series than this are filled a part at a time, each from its own. Inverting all their correlations
# would take longer than the forecast, and a window holds too few days to learn much from so many.
MOST_TOGETHER, PART = 1000, 250


def rows_to_fit(seen: Flags) -> Flags:
    """The complete rows if they are enough. Otherwise those with a pair, or failing that with anything."""
    counts = seen.sum(axis=1)
    for fewest in (seen.shape[1], 2):
        if (counts >= fewest).mean() >= ENOUGH_COMPLETE:
            return counts >= fewest
    return counts > 0


def filled(series: Sequence[Floats], places: Ints, seen: Flags, names: Sequence[str], dates: Ints) -> Ints:
    """`places`, each entry's index in its series, with one chosen for each entry that was not `seen`.

    A missing entry's normal score is drawn given the rest of its row, under the correlations of the pairs
    that were seen together. It takes the series' own value of that rank. So the gaps neither weaken
    the correlations, as zeros would, nor change the series' distribution.
    """
    if seen.all():
        return places
    places, seen = np.asfortranarray(places), np.asfortranarray(seen)
    orders = [_order(values) for values in series]
    scores, noise = np.zeros(seen.shape, order="F"), np.zeros(seen.shape, order="F")
    for column, order in enumerate(orders):
        own = np.empty(len(order))
        own[order] = _rank_scores(len(order))
        scores[:, column] = own.take(places[:, column], mode="wrap") * seen[:, column]
    with_gaps = np.flatnonzero(~seen.all(axis=0)).tolist()
    for column in with_gaps:
        noise[:, column] = normal_noise(f"gap in {names[column]}", dates)
    for part in _parts(seen):
        scores[:, part] = _drawn(scores[:, part], seen[:, part], noise[:, part])
    chosen = places.copy("F")
    for column in with_gaps:
        gaps, order = ~seen[:, column], orders[column]
        chosen[gaps, column] = order.take((ndtr(scores[gaps, column]) * len(order)).astype(int), mode="clip")
    return chosen


def _order(values: Floats) -> Ints:
    """A stable `argsort`. Without ties, the usual one gives the same in a fraction of the time."""
    order = values.argsort()
    ascending = values[order]
    return values.argsort(kind="stable") if (ascending[1:] == ascending[:-1]).any() else order


@lru_cache(maxsize=256)
def _rank_scores(count: int) -> Floats:
    return ndtri((np.arange(count) + 0.5) / count)


def _parts(seen: Flags) -> list[slice]:
    """The runs of series that are filled together. Any without a gap is left out."""
    size = seen.shape[1]
    count = 1 if size <= MOST_TOGETHER else -(-size // PART)
    parts = (slice(size * part // count, size * (part + 1) // count) for part in range(count))
    return [part for part in parts if not seen[:, part].all()]


def _drawn(scores: Floats, seen: Flags, noise: Floats) -> Floats:
    """With precision P, the missing m given the seen s are N(-P[m,m]⁻¹ P[m,s] x[s], P[m,m]⁻¹)."""
    precision, drawn = _precision(scores, seen), scores.copy()
    pulls, patterns, with_gaps = np.zeros(scores.shape), defaultdict(list), ~seen.all(axis=0)
    pulls[:, with_gaps] = scores @ precision[:, with_gaps]
    for row in np.flatnonzero(~seen.all(axis=1)):
        patterns[seen[row].tobytes()].append(row)
    for rows in patterns.values():
        missing = np.flatnonzero(~seen[rows[0]])
        gaps, own = np.ix_(rows, missing), precision[np.ix_(missing, missing)]
        drawn[gaps] = np.linalg.solve(own, np.linalg.cholesky(own) @ noise[gaps].T - pulls[gaps].T).T
    return drawn


def _precision(scores: Floats, seen: Flags) -> Floats:
    """The inverse of the pairwise correlations. `scores` is zero where nothing was seen."""
    squares = _sums_where_seen(scores**2, seen)
    weights = np.minimum(_sums_where_seen(seen.astype(np.float64), seen) / FEWEST_DAYS, 1)
    scales = np.sqrt(squares * squares.T)
    correlation = np.divide(scores.T @ scores, scales, out=np.zeros(scales.shape), where=scales > 0)
    correlation = weights * correlation + (1 - weights) * USUAL_CORRELATION
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    # Small eigenvalues are noise where series are many, or where pairs from different days disagree.
    floor = max(min(seen.shape[1] / len(seen), 0.5) ** 2, -values[0])
    halves = vectors / np.sqrt(np.maximum(values, floor))
    return np.asarray(halves @ halves.T)


def _sums_where_seen(values: Floats, seen: Flags) -> Floats:
    """Entry (i, j) sums column i of `values` over the rows on which j was seen, which for most is all."""
    sums, with_gaps = np.tile(values.sum(axis=0)[:, None], seen.shape[1]), ~seen.all(axis=0)
    sums[:, with_gaps] = values.T @ seen[:, with_gaps].astype(np.float64)
    return sums
