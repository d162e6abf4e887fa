"""Compiled algebra for small matrices, where a call to LAPACK costs more than its work."""

import math

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import inlined, kernel

# The most rows that a small matrix has.
SMALL = 16


def factor(matrix: Floats) -> Floats:
    """`numpy.linalg.cholesky`, which raises `LinAlgError` unless the matrix is positive definite."""
    if len(matrix) > SMALL:
        return np.asarray(np.linalg.cholesky(matrix))
    lower = _factor(np.array(matrix, np.float64, order="C"))
    if not lower.item(-1) > 0:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return lower


@kernel
def _factor(matrix: Floats) -> Floats:
    lower = np.zeros(matrix.shape)
    cholesky(matrix, lower)
    return lower


@inlined
def cholesky(matrix: Floats, lower: Floats) -> None:
    """Write the Cholesky factor into the lower triangle of `lower`: NaN unless positive definite."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(rest) if i == j else rest / lower[j, j]


@inlined
def solve_lower(lower: Floats, vector: Floats) -> None:
    """Replace the vector by the solution of a lower triangular system."""
    for i in range(len(vector)):
        rest = vector[i]
        for j in range(i):
            rest -= lower[i, j] * vector[j]
        vector[i] = rest / lower[i, i]


@kernel
def product(left: Floats, right: Floats) -> Floats:
    """The product of two square matrices."""
    size = len(left)
    result = np.zeros((size, size))
    for i in range(size):
        for k in range(size):
            for j in range(size):
                result[i, j] += left[i, k] * right[k, j]
    return result


@kernel
def inverse(matrix: Floats) -> tuple[Floats, float]:
    """The inverse and log determinant, by sweeping. The latter is NaN unless positive definite."""
    size = len(matrix)
    swept = matrix.copy()
    log_determinant = 0.0
    for k in range(size):
        pivot = swept[k, k]
        log_determinant += math.log(pivot) if pivot > 0 else math.nan
        swept[k, k] = 1.0
        for j in range(size):
            swept[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, swept[i, k] = swept[i, k], 0.0
                for j in range(size):
                    swept[i, j] -= factor * swept[k, j]
    return swept, log_determinant
