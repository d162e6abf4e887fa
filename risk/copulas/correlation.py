"""Correlation matrices: making them usable, and taking them apart."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.copulas.matrices import factor
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel, reduction
from tailwatch.risk.record import OK, joined

Columns = NDArray[np.intp]

REPAIRED = "repaired"
SHRUNK = "shrunk"

# Repair leaves a perfect hedge about 0.2% of one leg's volatility, and an inverse good to ten digits.
MIN_EIGENVALUE = 1e-6
# Copies of one price, rounded differently, correlate more than this; two funds on one index do not.
TWIN_CORRELATION = 0.9999
# With fewer days for each asset, the smallest sample eigenvalues are under a third of the true ones.
MIN_DAYS_PER_ASSET = 5
# The most assets that are few: their correlations are found by likelihood, and make one group.
FEW_ASSETS = 10
STRIP = 32
TWIN_ROWS = 48


@kernel
def unit_diagonal(moments: Floats) -> Floats:
    """Rescale second moments to correlations. A column of zeros is uncorrelated with the rest."""
    size = len(moments)
    scaled, squares = np.empty((size, size)), np.empty(size)
    for i in range(size):
        squares[i] = moments[i, i]
    for i in range(size):
        for j in range(i):
            scale = np.sqrt(squares[i] * squares[j])
            scaled[i, j] = moments[i, j] / scale if scale > 0 else 0.0
        scaled[i, i] = 1.0
    # The mirror image is written a strip at a time, so that what it reads stays in the cache.
    for strip in range(0, size, STRIP):
        for j in range(min(strip + STRIP, size)):
            for i in range(max(strip, j + 1), min(strip + STRIP, size)):
                scaled[j, i] = scaled[i, j]
    return scaled


def targeted(scores: Floats) -> Floats:
    """Correlation targeting: the scores' second moments, rescaled to a unit diagonal."""
    return unit_diagonal(scores.T @ scores)


def pair_mean(matrix: Floats) -> float:
    """The mean over pairs of a symmetric matrix with a unit diagonal."""
    size = len(matrix)
    return (float(matrix.sum()) - size) / (size * (size - 1))


def conditioned(correlation: Floats, days: int, semidefinite: bool = False) -> tuple[Floats, str]:
    """A positive definite matrix near an estimate from so many days, and a status that says how.

    An estimate from moments is `semidefinite`, so shrinking it may be enough to spare a test of that.
    """
    shrunk, least_eigenvalue = days < MIN_DAYS_PER_ASSET * len(correlation), 0.0
    if shrunk:
        correlation, least_eigenvalue = _shrunk(correlation, days)
    repaired = _has_twins(correlation)
    try:
        if not (semidefinite and least_eigenvalue > 2 * MIN_EIGENVALUE):
            factor(correlation - MIN_EIGENVALUE * np.eye(len(correlation)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        correlation, repaired = unit_diagonal(vectors * values.clip(MIN_EIGENVALUE) @ vectors.T), True
    return correlation, joined(SHRUNK if shrunk else OK, REPAIRED if repaired else OK)


def _shrunk(correlation: Floats, days: int) -> tuple[Floats, float]:
    """Move toward equal correlations, by the share of their spread that is sampling noise.

    Shrinking toward zero instead would understate the risk of every long portfolio. Twins stay twins.
    Also returns a number that no eigenvalue is below, if none of the estimate's was negative.
    """
    if not _has_twins(correlation):
        return _shrunk_distinct(correlation, days)
    distinct, source, sign = twins(correlation)
    if len(distinct) < 2:
        return correlation, 0.0
    kept = _shrunk_distinct(correlation[np.ix_(distinct, distinct)], days)[0]
    return kept[np.ix_(source, source)] * np.outer(sign, sign), 0.0


def _shrunk_distinct(correlation: Floats, days: int) -> tuple[Floats, float]:
    mean = pair_mean(correlation)
    spread, noise = _spread_and_noise(correlation, mean)
    weight = noise / days / spread if noise / days < spread else 1.0
    shrunk = (1 - weight) * correlation
    shrunk += weight * mean
    np.fill_diagonal(shrunk, 1.0)
    return shrunk, weight * min(1 - mean, 1 + (len(shrunk) - 1) * mean)


@reduction
def _spread_and_noise(correlation: Floats, mean: float) -> tuple[float, float]:
    """The means over pairs of (ρ - mean)² and of (1 - ρ²)², which is one day's sampling variance."""
    spread = noise = 0.0
    for i in range(len(correlation)):
        row = correlation[i]
        for j in range(i):
            spread += (row[j] - mean) ** 2
            noise += (1 - row[j] ** 2) ** 2
    pairs = len(correlation) * (len(correlation) - 1) / 2
    return spread / pairs, noise / pairs


@kernel
def _has_twins(correlation: Floats) -> bool:
    for i in range(len(correlation)):
        for j in range(i):
            if abs(correlation[i, j]) > TWIN_CORRELATION:
                return True
    return False


def twins(correlation: Floats) -> tuple[Columns, Columns, Floats]:
    """The distinct columns; for every column, which of those it copies; and with which sign."""
    if not _has_twins(correlation):
        return np.arange(len(correlation)), np.arange(len(correlation)), np.ones(len(correlation))
    first = (np.abs(correlation) > TWIN_CORRELATION).argmax(axis=1)
    for column in range(len(first)):
        first[column] = first[first[column]]
    distinct, source = np.unique(first, return_inverse=True)
    return distinct, source, np.sign(correlation[np.arange(len(first)), first])


def groups(correlation: Floats, days: int) -> list[Columns]:
    """The distinct columns, dealt into groups that are few enough for so many days.

    A large matrix bends to each day's outliers and hides the tails, so searches sum the likelihood
    over groups. A twin is left out: its residual is always zero, which would pass for fat tails.
    """
    return dealt(twins(correlation)[0], days)


def dealt(columns: Columns, days: int) -> list[Columns]:
    """Some columns, in groups that are few enough for so many days."""
    count = -(-len(columns) // max(min(FEW_ASSETS, days // MIN_DAYS_PER_ASSET), 2))
    return [columns[start::count] for start in range(count)]


def distinct_columns(scores: Floats) -> Columns:
    """Those that are not twins of an earlier one. A few rows mostly show that there are no twins.

    Scaled to a length of one, twins lie close together over all their rows, and so over any of them.
    """
    first = scores[:TWIN_ROWS] / np.sqrt(np.maximum(np.vecdot(scores.T, scores.T), 1e-300))
    if _any_close(first.T @ first, 2 * (1 - TWIN_CORRELATION)):
        return twins(targeted(scores))[0]
    return np.arange(scores.shape[1])


@kernel
def _any_close(products: Floats, limit: float) -> bool:
    """Whether a vector's squared distance from another, or from its negative, is within the limit."""
    squares, count = np.empty(len(products)), 0
    for i in range(len(products)):
        squares[i], row = products[i, i], products[i]
        for j in range(i):
            count += squares[i] + squares[j] - 2 * abs(row[j]) <= limit
    return count > 0


def to_partials(correlation: Floats) -> Floats:
    """Partial correlations ρ(i, j | 0..j-1), by rows. Any values in (-1, 1) make a valid matrix."""
    lower = np.linalg.cholesky(correlation)
    unexplained = np.cumsum(lower[:, ::-1] ** 2, axis=1)[:, ::-1]
    below = np.tril_indices(len(lower), -1)
    return lower[below] / np.sqrt(unexplained[below])


def from_partials(partials: Floats, size: int) -> Floats:
    """The inverse of `to_partials`."""
    lower = np.eye(size)
    lower[np.tri(size, k=-1, dtype=bool)] = partials
    lower[:, 1:] *= np.sqrt(np.cumprod(1 - lower[:, :-1] ** 2, axis=1))
    # Many extreme partials together make a matrix that is singular to rounding.
    return unit_diagonal(lower @ lower.T + 1e-12 * np.eye(size))
