"""Products and solutions with a large lower triangular matrix, a strip of rows at a time.

These are as quick as SciPy's `dtrmm` and `dtrsm`, which would keep every other thread waiting.
"""

import numpy as np

from tailwatch.risk.numerics.arrays import Floats

STRIP = 80


def times(lower: Floats, right: Floats, out: Floats) -> None:
    """Write `lower @ right`."""
    for top in range(0, len(lower), STRIP):
        end = top + STRIP
        np.matmul(lower[top:end, :end], right[:end], out=out[top:end])


def solved(lower: Floats, right: Floats) -> Floats:
    """The x with `lower @ x = right`."""
    x = np.empty(right.shape)
    for top in range(0, len(lower), STRIP):
        end = top + STRIP
        rest = right[top:end] - lower[top:end, :top] @ x[:top] if top else right[:end]
        np.matmul(np.linalg.inv(lower[top:end, top:end]), rest, out=x[top:end])
    return x
