"""Quasi-random points, from which every scenario is made."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from tailwatch.risk.arrays import Floats
from tailwatch.risk.sobol import scrambled_net

# Beyond one coordinate per asset, a family may use two for mixing or frailty variables.
EXTRA_DIMENSIONS = 2
# Enough for every day of the longest horizon.
CACHED_SETS = 66


@dataclass(frozen=True, eq=False)
class Points:
    """Points in the open unit cube, shaped (draws, assets + EXTRA_DIMENSIONS), in column order.

    The first columns are the most evenly spread, so a sampler spends them on what moves the
    portfolio most: the common factor and the mixing variable. The same object serves every date.
    """

    uniform: Floats

    @cached_property
    def normal(self) -> Floats:
        return np.asfortranarray(ndtri(self.uniform))


@lru_cache(maxsize=CACHED_SETS)
def sobol_points(draws: int, assets: int, seed: int, day: int = 0) -> Points:
    """Scrambled Sobol points for one day of a path, counted from 0. Each day's are independent."""
    random = np.random.PCG64([seed, assets, day])
    cube = scrambled_net(draws, assets + EXTRA_DIMENSIONS, random)
    if day:
        # Two scramblings of one net share its pattern of rows, which would tie a path's days together.
        cube = np.asfortranarray(cube[np.argsort(random.random_raw(draws), kind="stable")])
    return Points(cube)
