"""Quasi-random points, from which every scenario is made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from tailwatch.risk.arrays import Floats

# Beyond one coordinate per asset, a family may use two for mixing or frailty variables.
EXTRA_DIMENSIONS = 2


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


def sobol_points(draws: int, assets: int, seed: int) -> Points:
    """Scrambled Sobol points."""
    from scipy.stats import qmc

    cube = qmc.Sobol(assets + EXTRA_DIMENSIONS, seed=seed).random(draws)
    return Points(np.asfortranarray(cube + 2.0**-31))
