"""Rows on which to fit or replay dependence, from series that were observed on different days."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs
from scipy.special import ndtr, ndtri

from tailwatch.risk.engine.noise import normal_noise
from tailwatch.risk.factors import Ints
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.numerics.compiled import kernel

# If this share of the rows is complete, a fit needs no others.
ENOUGH_COMPLETE = 0.75
# A pair with fewer days in common has its correlation drawn toward one that is usual among shares.
FEWEST_DAYS, USUAL_CORRELATION = 20, 0.5
# More series than this are filled a part at a time, each from its own. Inverting all their correlations
# would take longer than the forecast, and a window holds too few days to learn much from so many.
MOST_TOGETHER, PART = 1000, 250


def rows_to_fit(seen: Flags) -> Flags:
    """The complete rows if they are enough. Otherwise those with a pair, or failing that with anything."""
    counts = seen.sum(axis=1, dtype=np.int32)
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
    chosen, seen = np.array(places, order="F"), np.asfortranarray(seen)
    for part in _parts(seen):
        _fill(series[part], chosen[:, part], seen[:, part], names[part], dates)
    return chosen


def _fill(series: Sequence[Floats], places: Ints, seen: Flags, names: Sequence[str], dates: Ints) -> None:
    """Choose in place those `places` that were not `seen`."""
    scores, orders = np.empty(seen.shape, order="F"), []
    for values, own_places, own_seen, own_scores in zip(series, places.T, seen.T, scores.T, strict=True):
        for kind in ("quicksort", "stable"):  # Without ties, the first gives the same in far less time.
            order = values.argsort(kind=kind)
            if _score(values, order, _rank_scores(len(order)), own_places, own_seen, own_scores):
                break
        orders.append(order)
    rows = np.flatnonzero(~seen.all(axis=1))
    missing, noise, dates = ~seen[rows], np.zeros((len(rows), len(series))), dates[rows]
    for column in np.flatnonzero(missing.any(axis=0)).tolist():
        noise[:, column] = normal_noise(f"gap in {names[column]}", dates)
    precision = _precision(_correlation(scores, seen), len(seen))
    drawn = _drawn(precision, scores[rows] @ precision, missing, noise)
    (gaps, columns), lengths = missing.nonzero(), np.array([len(order) for order in orders])
    ranks = np.minimum(ndtr(drawn[gaps, columns]) * lengths[columns], lengths[columns] - 1).astype(int)
    places[rows[gaps], columns] = np.concatenate(orders)[(lengths.cumsum() - lengths)[columns] + ranks]


@kernel
def _score(values: Floats, order: Ints, by_rank: Floats, places: Ints, seen: Flags, scores: Floats) -> bool:
    """Give each place that was seen its value's score, and the rest zero. Returns False if values tie."""
    own, ties = np.empty(len(order)), 0
    for rank in range(len(order)):
        own[order[rank]] = by_rank[rank]
        ties += rank > 0 and values[order[rank]] == values[order[rank - 1]]
    for row in range(len(places)):
        scores[row] = own[places[row]] if seen[row] else 0.0
    return ties == 0


@lru_cache(maxsize=256)
def _rank_scores(count: int) -> Floats:
    return ndtri((np.arange(count) + 0.5) / count)


def _parts(seen: Flags) -> list[slice]:
    """The runs of series that are filled together. Any without a gap is left out."""
    size = seen.shape[1]
    count = 1 if size <= MOST_TOGETHER else -(-size // PART)
    parts = (slice(size * part // count, size * (part + 1) // count) for part in range(count))
    return [part for part in parts if not seen[:, part].all()]


def _drawn(precision: Floats, pulls: Floats, missing: Flags, noise: Floats) -> Floats:
    """With precision P, the missing m given the seen s are N(-P[m,m]⁻¹ P[m,s] x[s], P[m,m]⁻¹).

    `pulls` is P[m,s] x[s] for each row. Entries that are not `missing` are zero in the result.
    """
    drawn, patterns = np.zeros(missing.shape), defaultdict(list)
    for row, pattern in enumerate(missing):
        patterns[pattern.tobytes()].append(row)
    for rows in patterns.values():
        columns = missing[rows[0]].nonzero()[0]
        lower = dpotrf(precision.take(columns, axis=0).take(columns, axis=1), lower=True)[0]
        gaps = np.array(rows), columns[:, None]
        drawn[gaps] = dpotrs(lower, lower @ noise[gaps] - pulls[gaps], lower=True)[0]
    return drawn


def _correlation(scores: Floats, seen: Flags) -> Floats:
    """That of each pair over the rows on which both were seen. `scores` is zero where nothing was."""
    whole = np.asarray(seen.all(axis=1))
    present = seen[~whole].astype(np.float64)
    # Entry (i, j) sums the squares of i over the rows on which j was seen.
    on_whole = scores * whole[:, None]
    squares = (scores[~whole] ** 2).T @ present + np.vecdot(on_whole.T, on_whole.T)[:, None]
    scales = np.sqrt(squares * squares.T)
    correlation: Floats = scores.T @ scores / np.where(scales > 0, scales, np.inf)
    if whole.sum() < FEWEST_DAYS:
        weights = np.minimum((whole.sum() + present.T @ present) / FEWEST_DAYS, 1)
        correlation = weights * correlation + (1 - weights) * USUAL_CORRELATION
    np.fill_diagonal(correlation, 1)
    return correlation


def _precision(correlation: Floats, days: int) -> Floats:
    """The inverse of pairwise correlations over so many days, with a floor under their eigenvalues.

    Small ones are noise where series are many, or where pairs from different days disagree.
    """
    floor = min(len(correlation) / days, 0.5) ** 2
    # A Cholesky factor shows that none is below the floor, in far less time than it takes to find them.
    _, failed = dpotrf(correlation - floor * np.eye(len(correlation)), lower=True)
    if not failed:
        lower = dpotri(dpotrf(correlation, lower=True)[0], lower=True)[0]
        return np.asarray(lower.T + np.tril(lower, -1))
    values, vectors = np.linalg.eigh(correlation)
    halves = vectors / np.sqrt(np.maximum(values, max(floor, -values[0])))
    return np.asarray(halves @ halves.T)
