"""The yardsticks of a move: what is usual for a series, and what a split would do. Moves are log returns."""

import numpy as np

from tailwatch.prices.panel import Floats

USUAL_RETURNS = 60
MIN_USUAL_MOVE = 0.002
# Too few returns say nothing, so a series starts with the usual move of a share.
MIN_RETURNS, FIRST_USUAL_MOVE = 10, 0.02
SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40])
# The share moves on the day of a split too: by up to this many usual moves, within these bounds.
SPLIT_NOISE, SPLIT_TOLERANCE = 3.0, (0.02, 0.06)
# Beyond this factor a move is held for a look even if it matches no usual ratio.
ANY_RATIO_FACTOR = 3.0
# A move is undone if one of so many closes leaves no more than this share of it.
SPIKE_CLOSES, SPIKE_REMAINDER = 3, 0.2


def usual_move(earlier: Floats) -> float:
    """The root mean square of the last 60 returns.

    Leaves out carried closes, and the two largest moves so that one error does not hide the next.
    """
    sizes = np.abs(earlier[-USUAL_RETURNS:])
    sizes = np.sort(sizes[sizes > 0])[:-2]
    if len(sizes) < MIN_RETURNS:
        return FIRST_USUAL_MOVE
    return max(MIN_USUAL_MOVE, float(np.sqrt(sizes @ sizes / len(sizes))))


def rebounds(values: Floats) -> np.ndarray:
    """For each row, the first of the next rows that undoes the change to it; 0 if none does."""
    found = np.zeros(len(values), int)
    for lag in range(SPIKE_CLOSES, 0, -1):
        rows = np.arange(1, len(values) - lag)
        before = values[rows - 1]
        back = np.abs(values[rows + lag] - before) <= SPIKE_REMAINDER * np.abs(values[rows] - before)
        found[rows[back]] = rows[back] + lag
    return found


def split_ratio(move: float, usual: float) -> float | None:
    """New shares for each old one in the split that would explain a move: 2 for a halving, 0.1 for ten times.

    None if there is no such split. Reverse splits of 2 for 3 are too rare to count.
    """
    misses = np.abs(abs(move) - np.log(SPLIT_RATIOS))
    ratio = float(SPLIT_RATIOS[misses.argmin()])
    if misses.min() > np.clip(SPLIT_NOISE * usual, *SPLIT_TOLERANCE):
        return None
    if move < 0:
        return ratio
    return 1 / ratio if ratio >= 2 else None


def is_doubtful(move: float, usual: float) -> bool:
    """Whether a move is more often a split or an error than real. A fall by a third is as often a crash."""
    return abs(move) >= np.log(ANY_RATIO_FACTOR) or split_ratio(move, usual) not in (None, 1.5)
