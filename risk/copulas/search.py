"""Newton searches for the top of a log-likelihood in a few parameters.

From yesterday's estimate one step is usually enough. SciPy's searches cannot use so good a start:
they take several times the evaluations, and each call costs more than a whole fit here.
"""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.numerics.arrays import Flags, Floats

MAX_ROUNDS = 100
# Distances are counted in steps, the spacing of the differences: a fraction of a standard error.
FIRST_REACH = 32.0
SHORTEST = 0.25
TOUCHING = 0.01
# A move is the last if it gains less log-likelihood than this, or gains just what its parabola foresaw.
NEGLIGIBLE = 1e-4
# With many assets the likelihood is so sharp that a larger miss still puts its top within this many steps.
NEAR = 2e-4


def maximise_scalar(
    function: Callable[[float], float], start: float, step: float, low: float, high: float
) -> tuple[float, float]:
    """The best argument between `low` and `high`, and the value there."""
    if not math.isfinite(start):
        raise FitError("the search has no finite start")
    best = min(max(start, low), high)
    height, reach = function(best), FIRST_REACH * step
    for _ in range(MAX_ROUNDS):
        centre = min(max(best, low + step), high - step)
        middle = height if centre == best else function(centre)
        left, right = function(centre - step), function(centre + step)
        slope, bend = (right - left) / 2, 2 * middle - left - right
        if not math.isfinite(slope + bend):
            raise FitError("the likelihood is not finite")
        aim = centre + step * slope / bend if bend > 0 else math.copysign(math.inf, slope)
        while True:
            trial = min(max(aim, best - reach, low), best + reach, high)
            moved, reached = abs(trial - best), function(trial)
            if reached > height:
                break
            if moved <= SHORTEST * step:
                return best, height
            reach = moved / 4
        offset = (trial - centre) / step
        miss = reached - middle - offset * (slope - bend * offset / 2)
        if reached - height < NEGLIGIBLE or (trial == aim and abs(miss) < max(NEGLIGIBLE, NEAR * bend)):
            return trial, reached
        best, height, reach = trial, reached, max(reach, 2 * moved)
    raise FitError("the search did not settle")


def derivatives(
    function: Callable[[Floats], float], point: Floats, height: float, steps: Floats
) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian, per step, at a point where the function equals `height`."""
    moves = np.diag(steps)
    up = np.array([function(point + move) for move in moves])
    down = np.array([function(point - move) for move in moves])
    bend = np.diag(2 * height - up - down)
    for i, j in combinations(range(len(point)), 2):
        bend[i, j] = bend[j, i] = up[i] + up[j] - height - function(point + moves[i] + moves[j])
    if not np.isfinite(bend).all():
        raise FitError("the likelihood is not finite")
    return (up - down) / 2, bend


def maximise(function: Callable[[Floats], float], start: Floats, box: Floats) -> tuple[Floats, float]:
    """The best point and the value there. Each row of `box` gives a parameter's low, high and step.

    The function must be defined one step beyond the box.
    """
    if not np.isfinite(start).all():
        raise FitError("the search has no finite start")
    low, high, steps = box.T
    best = start.clip(low, high)
    height, reach = function(best), FIRST_REACH
    for _ in range(MAX_ROUNDS):
        slope, bend = derivatives(function, best, height, steps)
        below, above = (best - low) / steps, (high - best) / steps
        while True:
            move = _feasible_move(slope, bend, below < TOUCHING, above < TOUCHING, reach)
            # Stopping at the first bound keeps the move uphill, which clipping it would not.
            share = min([1.0, *np.where(move > 0, above, below)[move != 0] / np.abs(move[move != 0])])
            trial = (best + share * move * steps).clip(low, high)
            length, gain = share * math.hypot(*move), function(trial) - height
            if gain > 0:
                break
            if length <= SHORTEST:
                return best, height
            reach = length / 4
        best, height = trial, height + gain
        as_foreseen = length < reach and abs(gain - slope @ move / 2) < min(10 * NEGLIGIBLE, gain / 10)
        if share == 1 and (gain < NEGLIGIBLE or as_foreseen):
            return best, height
        reach = max(reach, 2 * length)
    raise FitError("the search did not settle")


def _feasible_move(slope: Floats, bend: Floats, at_low: Flags, at_high: Flags, reach: float) -> Floats:
    """Newton's move, held to `reach` along each axis of curvature, in the parameters that are free to go."""
    move, free = slope, np.ones(len(slope), dtype=bool)
    while True:
        blocked = np.where(move > 0, at_high, at_low) & (move != 0)
        if move is not slope and not blocked.any():
            return move
        free &= ~blocked
        curvatures, axes = np.linalg.eigh(bend[free][:, free])
        along, move = slope[free] @ axes, np.zeros(len(slope))
        move[free] = axes @ (along / np.maximum(curvatures, np.abs(along) / reach + 1e-300))
