"""Newton's method for a maximum under bounds and linear constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot

MAX_STEPS = 200
MAX_HALVINGS = 30
# A step that promises less log-likelihood than this is the last. It leaves about the square of it.
TOLERANCE = 1e-4
# Where the surface is not concave, a small promise says little, so it must be far smaller.
DAMPED_TOLERANCE = 1e-7
# The share of its promise that a step must deliver.
SUFFICIENT = 0.05
# Steps stop this far inside a constraint, so that rounding cannot cross it. Twice as near counts as on it.
CLEARANCE = 1e-9
# Curvature added across the constraints that hold, and the least added in every direction, in units of
# the Hessian's diagonal.
STIFFNESS = 30.0
MIN_DAMPING = 1e-4
MAX_DAMPING = 1e8
MAX_PIVOTS = 200


@dataclass(frozen=True, eq=False)
class Region:
    """The vectors x within `bounds`, shaped (parameters, 2), that have `a @ x >= b`."""

    bounds: Floats
    a: Floats
    b: Floats

    @classmethod
    def box(cls, bounds: list[tuple[float, float]]) -> Self:
        return cls(np.array(bounds, dtype=float).reshape(-1, 2), np.empty((0, len(bounds))), np.empty(0))

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.bounds[:, 0]), self.bounds[:, 1])


def maximise(
    value: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    region: Region,
) -> tuple[Floats, float]:
    """The local maximum uphill from `start`, and its value. Raises `FitError`.

    `derivatives` gives the gradient and Hessian, and is called only where `value` was called last.
    """
    x = region.clip(start)
    height = value(x)
    for _ in range(MAX_STEPS):
        trial, promise, concave = step(x, *derivatives(x), region.bounds, region.a, region.b)
        if not math.isfinite(promise + height):
            break
        reached = value(trial)
        if is_last(promise, concave, reached - height):
            return trial, reached
        for _ in range(MAX_HALVINGS):
            if reached > height + SUFFICIENT * promise:
                break
            trial, promise = (x + trial) / 2, promise / 2
            reached = value(trial)
        else:
            break
        x, height = trial, reached
    raise FitError("Newton's method did not converge")


@kernel
def is_last(promise: float, concave: bool, gain: float) -> bool:
    """Whether a step ends the climb."""
    return promise < (TOLERANCE if concave else DAMPED_TOLERANCE) and gain > -TOLERANCE


@kernel
def cholesky(matrix: Floats) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if it is not positive definite."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i == j and not rest > 0:
                return False
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]
    return True


@kernel
def solve(factor: Floats, right: Floats) -> Floats:
    """The x with factor @ factor.T @ x = right."""
    x = np.empty(len(right))
    for i in range(len(x)):
        rest = right[i]
        for k in range(i):
            rest -= factor[i, k] * x[k]
        x[i] = rest / factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        rest = x[i]
        for k in range(i + 1, len(x)):
            rest -= factor[k, i] * x[k]
        x[i] = rest / factor[i, i]
    return x


@kernel
def _walls(x: Floats, bounds: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Bounds and constraints alike as normals @ move + room >= 0."""
    normals, room = np.empty((len(b) + 2 * len(x), len(x))), np.empty(len(b) + 2 * len(x))
    for wall in range(len(b)):
        room[wall] = dot(a[wall], x) - b[wall] - CLEARANCE
        for i in range(len(x)):
            normals[wall, i] = a[wall, i]
    count = len(b)
    for i in range(len(x)):
        for side in range(2):
            if abs(bounds[i, side]) < np.inf and bounds[i, 0] < bounds[i, 1]:
                room[count] = abs(x[i] - bounds[i, side])
                for j in range(len(x)):
                    normals[count, j] = 1 - 2 * side if i == j else 0
                count += 1
    return normals[:count], room[:count]


@kernel
def _curvature(hessian: Floats, normals: Floats, room: Floats) -> tuple[Floats, bool]:
    """The Cholesky factor of -hessian, made positive definite, and whether that took no damping.

    At a maximum on a wall, the surface need be concave only along the wall. Stiffening it across the
    wall keeps the convergence quadratic there, which damping in every direction would not.
    """
    size = len(hessian)
    factor, diagonal = np.empty((size, size)), np.empty(size)
    for i in range(size):
        diagonal[i] = abs(hessian[i, i]) + 1
    stiffness = damping = 0.0
    while True:
        for i in range(size):
            for j in range(i + 1):
                factor[i, j] = -hessian[i, j]
            factor[i, i] += damping * diagonal[i]
        for wall in range(len(room)):
            if stiffness > 0 and room[wall] < CLEARANCE:
                softness = 0.0
                for i in range(size):
                    softness += normals[wall, i] ** 2 / diagonal[i]
                for i in range(size):
                    for j in range(i + 1):
                        factor[i, j] += stiffness / softness * normals[wall, i] * normals[wall, j]
        if cholesky(factor) or damping > MAX_DAMPING:
            return factor, damping == 0
        damping = max(4 * damping, MIN_DAMPING) if stiffness > 0 else 0.0
        stiffness = STIFFNESS


@kernel
def _best_move(factor: Floats, gradient: Floats, normals: Floats, room: Floats) -> Floats:
    """Maximise the quadratic model within the walls, by Murty's least-index pivoting on those that hold."""
    held, count = np.empty(len(room), np.int64), 0
    holds = np.zeros(len(room), np.bool_)
    free = solve(factor, gradient)
    move = free
    for _ in range(MAX_PIVOTS):
        gram, overshoot = np.empty((count, count)), np.empty(count)
        for i in range(count):
            response = solve(factor, normals[held[i]])
            overshoot[i] = -dot(normals[held[i]], free) - room[held[i]]
            for j in range(i + 1):
                gram[i, j] = dot(normals[held[j]], response)
            gram[i, i] *= 1 + 1e-13  # Walls that meet in a corner may be linearly dependent.
        cholesky(gram)
        forces, pushed = solve(gram, overshoot), gradient.copy()
        wrong = len(room)
        for i in range(count):
            wrong = min(wrong, held[i]) if forces[i] < 0 else wrong
            for j in range(len(pushed)):
                pushed[j] += forces[i] * normals[held[i], j]
        move = solve(factor, pushed)
        for wall in range(wrong):
            if not holds[wall] and dot(normals[wall], move) + room[wall] < -CLEARANCE / 100:
                wrong = wall
                break
        if wrong == len(room):
            break
        holds[wrong], count = not holds[wrong], 0
        for wall in range(len(room)):
            held[count] = wall
            count += holds[wall]
    return move


@kernel
def step(
    x: Floats, gradient: Floats, hessian: Floats, bounds: Floats, a: Floats, b: Floats
) -> tuple[Floats, float, bool]:
    """The maximum of the quadratic model at x, the gain it promises, and whether the surface is concave.

    A parameter whose bounds are equal stays put; its derivatives are overwritten.
    """
    for i in range(len(x)):
        if bounds[i, 0] == bounds[i, 1]:
            gradient[i] = 0.0
            for j in range(len(x)):
                hessian[i, j] = hessian[j, i] = -1.0 if i == j else 0.0
    normals, room = _walls(x, bounds, a, b)
    factor, concave = _curvature(hessian, normals, room)
    move = _best_move(factor, gradient, normals, room)
    trial = np.empty(len(x))
    for i in range(len(x)):
        trial[i] = min(x[i] + move[i], bounds[i, 1])
        if trial[i] < bounds[i, 0] + CLEARANCE / 100:
            trial[i] = bounds[i, 0]
    return trial, dot(gradient, move) / 2, concave
