"""Solves and determinants of one symmetric matrix with each of several numbers added to its diagonal."""

import numpy as np
from scipy.linalg.lapack import dormqr, dpttrf, dpttrs, dsytrd

from tailwatch.risk.numerics.arrays import Floats

# LAPACK applies this many reflections at once, if it is given the room.
PANEL = 16


class Shifted:
    """The matrices A + shift * I, for a positive semidefinite A of two rows or more, and positive shifts.

    A is reduced once to Q T Q', with T tridiagonal, in a quarter of the time that its eigenvectors take.
    T + shift * I is then factored in time proportional to its size. A may be overwritten.

    >>> shifted = Shifted(np.array([[2.0, 1.0], [1.0, 2.0]]), np.array([1.0]))
    >>> np.exp(shifted.log_determinants).round(9), shifted.solve(np.array([[8.0], [0.0]]), np.ones(1)).T
    (array([8.]), array([[ 3., -1.]]))
    """

    def __init__(self, matrix: Floats, shifts: Floats) -> None:
        packed, diagonal, beside, self._scales, _ = dsytrd(
            matrix.T, lower=True, lwork=PANEL * len(matrix), overwrite_a=True
        )
        # This is packed[1:, :-1] without a copy. It has one row too many, which LAPACK does not read.
        self._reflections = packed.ravel("F")[1 : 1 - len(packed)].reshape(len(packed), -1, order="F")
        self._factors = [dpttrf(diagonal + shift, beside)[:2] for shift in shifts]
        self.log_determinants: Floats = np.log([pivots for pivots, _ in self._factors]).sum(axis=1)

    def forms(self, vector: Floats) -> Floats:
        """v' (A + shift * I)⁻¹ v for each shift."""
        turned = self._turned(vector[:, None], "T")[:, 0]
        return np.array([dpttrs(*factors, turned)[0] for factors in self._factors]) @ turned

    def solve(self, columns: Floats, weights: Floats) -> Floats:
        """The sum over the shifts of weight * (A + shift * I)⁻¹ columns."""
        turned, total = self._turned(columns, "T"), np.zeros(columns.shape, order="F")
        for weight, factors in zip(weights, self._factors, strict=True):
            total += weight * dpttrs(*factors, turned)[0]
        return self._turned(total, "N")

    def _turned(self, columns: Floats, transpose: str) -> Floats:
        """Q' columns for "T", and Q columns for "N". Q leaves the first row as it is."""
        turned, count = np.array(columns, order="F"), columns.shape[1]
        # Gathering the reflections into panels pays only for many columns, and takes room for 65 by 64.
        room = count if count < 2 * PANEL else PANEL * count + 65 * 64
        turned[1:] = dormqr("L", transpose, self._reflections, self._scales, turned[1:], room)[0]
        return turned
