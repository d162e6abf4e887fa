"""Products and solutions with a large lower triangular matrix.

SciPy's `dtrmm` and `dtrsm` are no quicker, and keep every other thread waiting.
"""

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import fused, inlined

Reals = NDArray[np.floating]
Four = tuple[float, float, float, float]

# A solution is found for so many rows at a time, and a product for so many columns.
STRIP, RUN = 80, 256


@fused
def times(lower: Floats, right: Reals, out: Floats) -> None:
    """Write `lower @ right` to the start of each row of `out`, in the precision of `right`.

    Unlike BLAS, this adds each entry's terms in one order on every processor. That matters in single
    precision, whose rounding a replay would notice. Four rows are made at once, from four at a time.
    """
    size, columns = len(lower), right.shape[1]
    padded = np.zeros((size + 3, size + 3), right.dtype)
    for i in range(size):
        for j in range(i + 1):
            padded[i, j] = lower[i, j]
    for begin in range(0, columns, RUN):
        for i in range(0, size, 4):
            sums = np.zeros((4, min(RUN, columns - begin)), right.dtype)
            p, q, r, s = sums[0], sums[1], sums[2], sums[3]
            for j in range(0, i + 1, 4):
                a, b = _four(padded, i, j), _four(padded, i + 1, j)
                c, d = _four(padded, i + 2, j), _four(padded, i + 3, j)
                w, x = right[j, begin:], right[min(j + 1, size - 1), begin:]
                y, z = right[min(j + 2, size - 1), begin:], right[min(j + 3, size - 1), begin:]
                for t in range(len(p)):
                    given = w[t], x[t], y[t], z[t]
                    p[t], q[t] = _added(p[t], a, given), _added(q[t], b, given)
                    r[t], s[t] = _added(r[t], c, given), _added(s[t], d, given)
            for k in range(min(4, size - i)):
                found, row = sums[k], out[i + k, begin:]
                for t in range(len(found)):
                    row[t] = found[t]


@inlined
def _four(matrix: Reals, row: int, column: int) -> Four:
    return matrix[row, column], matrix[row, column + 1], matrix[row, column + 2], matrix[row, column + 3]


@fused
def _added(total: float, a: Four, x: Four) -> float:
    return total + a[0] * x[0] + a[1] * x[1] + a[2] * x[2] + a[3] * x[3]


def solved(lower: Floats, right: Floats) -> Floats:
    """The x with `lower @ x = right`."""
    x = np.empty(right.shape)
    for top in range(0, len(lower), STRIP):
        end = top + STRIP
        rest = right[top:end] - lower[top:end, :top] @ x[:top] if top else right[:end]
        np.matmul(np.linalg.inv(lower[top:end, top:end]), rest, out=x[top:end])
    return x
