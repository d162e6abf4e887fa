"""A search for a better mean among the kinks near a peak, which Newton steps neither cross nor follow.

Each day's error e enters later variances, and so adds about `rise * e^power` to the log-likelihood if it is
positive and `fall * |e|^power` if not. The search keeps those terms for the errors that could change sign,
and takes the rest of the likelihood to be a parabola. A point then costs far less than an evaluation.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.margins.newton import cholesky, solve
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import inlined, kernel
from tailwatch.risk.numerics.elementary import dot, exp, log

# Under a power below 1, the slope by an error grows without limit near zero. The parabola is found as if no
# error were smaller than this.
BLUNT = 0.02
# Kinks count if they lie within so many standard errors of the mean.
REACH = 1.2
# The search tries a cloud of points about the best so far, then a smaller one, and so on. The first is
# this many standard errors wide on each side.
RADIUS = 0.7
SHRINK = 0.45
CLOUDS = 9
FIRST_POINTS = 192
LATER_POINTS = 32
# Keeps the parabola concave in directions in which the likelihood is flat, as a share of its curvature.
DAMPING = 1e-4
# Stands in for an error of zero, which has no logarithm.
TINY = 1e-100


class Kinks(NamedTuple):
    """The weights of each day's error in the log-likelihood, through later variances."""

    rise: Floats
    fall: Floats
    power: float


@kernel
def blunted(errors: Floats) -> Floats:
    """The errors, moved at least `BLUNT` from zero."""
    result = np.empty(len(errors))
    for t in range(len(errors)):
        result[t] = math.copysign(max(abs(errors[t]), BLUNT), errors[t])
    return result


def best_move(
    errors: Floats, de: Floats, kinks: Kinks, gradient: Floats, hessian: Floats, free: NDArray[np.bool_]
) -> tuple[Floats, float]:
    """The most promising move of the mean's parameters, and the log-likelihood that it promises.

    The derivatives are those at `blunted` errors. The parameters that are `free` follow the mean. Where
    the likelihood is not concave in the mean, nothing is promised.
    """
    factor = _mean_curvature(hessian, free, len(de))
    if not cholesky(factor):
        return np.zeros(len(de)), 0.0
    slope, pulls = _in_standard_errors(gradient, de, factor)
    best, gain = _search(errors, pulls, *kinks, slope, _cloud(len(de)))
    return _in_parameters(best, factor), gain


@cache
def _cloud(dimensions: int) -> Floats:
    """Points spread evenly over the cube from -1 to 1, one in each column: Roberts's sequence."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    strides = ratio ** -np.arange(1.0, dimensions + 1)
    points = np.arange(1, FIRST_POINTS + (CLOUDS - 1) * LATER_POINTS + 1)
    return 2 * ((0.5 + np.outer(strides, points)) % 1) - 1


@kernel
def _mean_curvature(hessian: Floats, free: NDArray[np.bool_], means: int) -> Floats:
    """The curvature in the mean, with the free parameters at their best for each.

    It eliminates those parameters one by one, skipping any in which the likelihood is not concave.
    """
    rest = np.empty(hessian.shape)
    for i in range(len(rest)):
        for j in range(len(rest)):
            rest[i, j] = -hessian[i, j] * (1 + DAMPING if i == j else 1)
    for k in range(len(rest) - 1, means - 1, -1):
        concave = rest[k, k] > 0
        for i in range(k):
            concave = concave and rest[i, k] * rest[i, k] < rest[i, i] * rest[k, k]
        if free[k] and concave:
            for i in range(k):
                for j in range(k):
                    rest[i, j] -= rest[i, k] * rest[k, j] / rest[k, k]
    curvature = np.empty((means, means))
    for i in range(means):
        for j in range(means):
            curvature[i, j] = rest[i, j]
    return curvature


@kernel
def _in_standard_errors(gradient: Floats, de: Floats, factor: Floats) -> tuple[Floats, Floats]:
    """The slopes of the likelihood and of each error, in units in which the curvature is the identity."""
    means, days = de.shape
    slope, pulls = np.empty(means), np.empty((means, days))
    for i in range(means):
        slope[i], row, unit = gradient[i], pulls[i], 1 / factor[i, i]
        for t in range(days):
            row[t] = de[i, t] * unit
        for j in range(i):
            slope[i] -= factor[i, j] * slope[j]
            weight, earlier = factor[i, j] * unit, pulls[j]
            for t in range(days):
                row[t] -= weight * earlier[t]
        slope[i] *= unit
    return slope, pulls


@kernel
def _in_parameters(move: Floats, factor: Floats) -> Floats:
    """A move in standard errors, as a move of the mean's parameters."""
    pushed = np.empty(len(move))
    for i in range(len(move)):
        pushed[i] = dot(factor[i, : i + 1], move)
    return solve(factor, pushed)


@kernel
def _near(e: Floats, pulls: Floats) -> NDArray[np.int64]:
    """The days whose errors change sign within `REACH`."""
    days, count = np.empty(len(e), np.int64), 0
    for t in range(len(e)):
        square = 0.0
        for i in range(len(pulls)):
            square += pulls[i, t] * pulls[i, t]
        if e[t] * e[t] < REACH * REACH * square:
            days[count], count = t, count + 1
    return days[:count]


@inlined
def _add_kink(gains: Floats, errors: Floats, rise: float, fall: float, power: float) -> None:
    """Add one day's term to the gain of each point, given that day's error at each."""
    if power == 1:
        for k in range(len(gains)):
            gains[k] += (rise if errors[k] >= 0 else fall) * abs(errors[k])
    else:
        for k in range(len(gains)):
            gains[k] += (rise if errors[k] >= 0 else fall) * exp(power * log(abs(errors[k]) + TINY))


@inlined
def _move_error(moved: Floats, error: float, pulls: Floats, points: Floats) -> None:
    """Fill `moved` with one day's error at each point."""
    for k in range(len(moved)):
        moved[k] = error
    for i in range(len(pulls)):
        pull = pulls[i]
        for k in range(len(moved)):
            moved[k] += pull * points[i, k]


@kernel
def _search(
    e: Floats, pulls: Floats, rise: Floats, fall: Floats, power: float, slope: Floats, cloud: Floats
) -> tuple[Floats, float]:
    """The move u with the most of slope @ u - u @ u / 2 and of the near kinks' terms, and its gain.

    Those terms' own slopes are first taken out of `slope`.
    """
    means, near, base = len(slope), _near(e, pulls), 0.0
    for t in near:
        weight, sign = (rise[t], 1.0) if e[t] >= 0 else (fall[t], -1.0)
        base += weight * exp(power * log(abs(e[t]) + TINY))
        by_e = sign * weight * power * exp((power - 1) * log(max(abs(e[t]), BLUNT)))
        for i in range(means):
            slope[i] -= by_e * pulls[i, t]
    best, gain, used, radius = np.zeros(means), 0.0, 0, RADIUS
    while used < cloud.shape[1]:
        size = LATER_POINTS if used else FIRST_POINTS
        points, gains, moved = np.empty((means, size)), np.zeros(size), np.empty(size)
        for i in range(means):
            for k in range(size):
                points[i, k] = u = best[i] + radius * cloud[i, used + k]
                gains[k] += u * (slope[i] - u / 2)
        for t in near:
            _move_error(moved, e[t], pulls[:, t], points)
            _add_kink(gains, moved, rise[t], fall[t], power)
        for k in range(size):
            if gains[k] - base > gain:
                gain = gains[k] - base
                for i in range(means):
                    best[i] = points[i, k]
        used, radius = used + size, radius * SHRINK
    return best, gain
