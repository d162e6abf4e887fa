"""Where the factors stood part of the way through a horizon, given only where they ended."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from tailwatch.risk.numerics.arrays import Floats


def on_the_way(moves: Floats, horizon: int, columns: Sequence[int]) -> Callable[[int], Floats]:
    """A function that gives each scenario's moves after k of the horizon's h dates, in some `columns`.

    They are a Brownian bridge: k / h of the whole move, plus a part that is unrelated to it and has
    k (h - k) / h² of its variance. So the first k dates have k / h of the variance, and the rest, which
    a hedge that expires does not cover, has the remainder. Other scenarios supply the unrelated part.
    """

    @cache
    def walk() -> Floats:
        others = moves[:, columns] - moves[:, columns].mean(axis=0)
        orders = np.random.PCG64(0).random_raw((horizon, len(moves))).argsort(axis=1, kind="stable")
        return np.asarray(others[orders].cumsum(axis=0) / np.sqrt(horizon))

    def after(dates: int) -> Floats:
        if dates == horizon:
            return moves
        partial = moves * (dates / horizon)
        if dates:
            partial[:, columns] += walk()[dates - 1] - walk()[-1] * (dates / horizon)
        return partial

    return after
