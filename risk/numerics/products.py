"""Sums of products of a few long rows, where a call to BLAS would cost more than its work."""

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel, reduction

Three = tuple[float, float, float]


@kernel
def weighted_products(weights: Floats, left: Floats, right: Floats, lower: bool) -> Floats:
    """(left * weights) @ right.T, over the length of `weights`. With `lower`, only that triangle is set."""
    sums = np.zeros((len(left), len(right)))
    for top in range(0, len(left), 3):
        for first in range(0, top + 1 if lower else len(right), 3):
            tile = _tile(weights, left, top, right, first)
            for i in range(min(3, len(left) - top)):
                for j in range(min(3, len(right) - first)):
                    sums[top + i, first + j] = tile[i][j]
    return sums


@kernel
def mirror(matrix: Floats) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@reduction
def _tile(weights: Floats, left: Floats, top: int, right: Floats, first: int) -> tuple[Three, Three, Three]:
    """Three rows by three, so that each value is read once for three products. The last rows are repeated."""
    i, j = len(left) - 1, len(right) - 1
    a, b, c = left[top], left[min(top + 1, i)], left[min(top + 2, i)]
    x, y, z = right[first], right[min(first + 1, j)], right[min(first + 2, j)]
    ax = ay = az = bx = by = bz = cx = cy = cz = 0.0
    for t in range(len(weights)):
        wa, wb, wc = weights[t] * a[t], weights[t] * b[t], weights[t] * c[t]
        ax, ay, az = ax + wa * x[t], ay + wa * y[t], az + wa * z[t]
        bx, by, bz = bx + wb * x[t], by + wb * y[t], bz + wb * z[t]
        cx, cy, cz = cx + wc * x[t], cy + wc * y[t], cz + wc * z[t]
    return (ax, ay, az), (bx, by, bz), (cx, cy, cz)
