"""Tests and limits on flat arrays. For a window of one asset they take a fifth of NumPy's time."""

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel


@kernel
def is_within(values: Floats, limit: float) -> bool:
    """Whether every value is a number no further than `limit` from zero."""
    count = 0
    for i in range(len(values)):
        count += abs(values[i]) <= limit
    return count == len(values)


@kernel
def clipped(values: Floats, low: float, high: float) -> Floats:
    """`numpy.clip`. NaN stays NaN."""
    result = np.empty(len(values))
    for i in range(len(values)):
        result[i] = low if values[i] < low else high if values[i] > high else values[i]
    return result
