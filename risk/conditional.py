"""The moves to expect of some series, given those of others."""

from typing import NamedTuple

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.threads import one_thread

# Moves that vary less than this are rounding in a constant price.
STILL = 1e-10
# A principal component with less than this share of the first one's variance is minor. Of two series,
# their difference is minor once their correlation passes 0.9.
MINOR = 0.05
# One with less than this share of the first one's standard deviation is rounding.
ROUNDING = 1e-6
# The slope on a minor component, or on a neighbouring day, counts only beyond so many standard errors.
EVIDENT = 3.0
# A regression is given at least so many days for each component.
DAYS_EACH = 6


class ConditionalMean(NamedTuple):
    """`moves` and `explained`, the share of variance that the regression explains, are by series.

    `distance` is the Mahalanobis distance of the given moves over the root of the number of days. For least
    squares, it is the standard error of a move as a multiple of what that series does by itself in a day.
    """

    moves: Floats
    explained: Floats
    distance: float


@one_thread()
def conditional_mean(given: Floats, others: Floats, moves: Floats) -> ConditionalMean:
    """What the `others` do when the `given` series make `moves`. Both have a past move in each row.

    It is cov(others, given) inv(cov(given)) moves, with two changes. Slopes on the day before and the day
    after are added, since a market that has closed follows a day later. And those slopes, like the ones on
    minor components of the given series, are multiplied by max(0, 1 - (3 / t)^4), where t is the slope over
    White's standard error. Otherwise two shocks that pull near twins apart would multiply mere noise.

    >>> past = np.random.default_rng(0).multivariate_normal([0, 0], [[4, 2], [2, 4]], 50_000)
    >>> conditional_mean(past[:, :1], past[:, 1:], np.array([-0.2])).moves.round(2).tolist()
    [-0.1]
    """
    spreads, others = given.std(axis=0), others - others.mean(axis=0)
    live = spreads > STILL
    if not live.any():
        return ConditionalMean(np.zeros(others.shape[1]), np.zeros(others.shape[1]), 0.0)
    standard = (given - given.mean(axis=0))[:, live] / spreads[live]
    scores, sizes, directions = np.linalg.svd(standard, full_matrices=False)
    point = directions @ (moves[live] / spreads[live]) / np.maximum(sizes, ROUNDING * sizes[0])
    kept = min(int((sizes > ROUNDING * sizes[0]).sum()), len(given) // DAYS_EACH)
    major = min(int((sizes**2 >= MINOR * sizes[0] ** 2).sum()), kept)

    # In this order the neighbouring days explain only what the day itself leaves.
    padded = np.pad(scores[:, :major], ((1, 1), (0, 0)))
    basis, triangle = np.linalg.qr(np.hstack([scores[:, :kept], padded[:-2], padded[2:]]))
    lasting = np.linalg.lstsq(triangle.T, np.r_[point[:kept], point[:major], point[:major]])[0]
    slopes = basis.T @ others
    variances = (basis**2).T @ (others - basis @ slopes) ** 2
    doubts = np.divide(EVIDENT**2 * variances, slopes**2, out=np.ones(slopes.shape), where=slopes**2 > 0)
    slopes[major:] *= 1 - doubts[major:].clip(max=1) ** 2

    total = (others**2).sum(axis=0)
    explained = np.divide((slopes**2).sum(axis=0), total, out=np.ones(len(total)), where=total > 0)
    return ConditionalMean(lasting @ slopes, explained, float(np.linalg.norm(point)))


@one_thread()
def unexplained(given: Floats, others: Floats) -> Floats:
    """What is left of each row of `others` beyond its mean and its least-squares fit on `given`."""
    given, others = given - given.mean(axis=0), others - others.mean(axis=0)
    return others - given @ np.linalg.lstsq(given, others, rcond=ROUNDING)[0]
