"""A wide book's figures by asset are most of what it stores, so they are kept to six significant digits."""

import numpy as np

from tailwatch.risk.block import WIDE
from tailwatch.risk.numerics.arrays import Floats

# The store compresses each byte of a number apart from the others, so bytes of zeros take no room.
DROPPED_BITS = 32


def rounded(figures: Floats, keep_sums: bool) -> Floats:
    """Figures shaped (rows, assets), each within 5e-7 of itself. Those of a narrow book stay as they are.

    With `keep_sums`, each row's largest figure takes up what the others lost.
    """
    if figures.shape[1] <= WIDE:
        return figures
    bits = np.ascontiguousarray(figures).view(np.int64) + (1 << DROPPED_BITS - 1)
    short = (bits >> DROPPED_BITS << DROPPED_BITS).view(np.float64)
    if keep_sums:
        short[np.arange(len(short)), np.abs(figures).argmax(axis=1)] += (figures - short).sum(axis=1)
    return short
