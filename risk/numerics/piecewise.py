"""Smooth functions as tables of polynomials, for when one function is wanted at thousands of points.

The pieces are `WIDTH` wide, so a function must vary on a scale of about one. Its table is then good to
1e-11, and is read several times faster than a distribution function or a quantile is computed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import fma

WIDTH = 0.25
TERMS = 8
# Points are read in runs of this many, whose working arrays stay in the processor's first cache.
RUN = 1024

# Chebyshev's nodes within a piece, from -1/2 to 1/2, and the matrix from their values to coefficients.
WITHIN = -np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS) / 2
TO_COEFFICIENTS = np.ascontiguousarray(np.linalg.inv(np.vander(WITHIN)).T)


class Piecewise(NamedTuple):
    """`TERMS` coefficients for each piece from `start` on, the highest power first."""

    start: float
    coefficients: Floats

    @classmethod
    def of(cls, function: Callable[[Floats], Floats], low: float, high: float, joint: float = 0.0) -> Self:
        """The table from `low` to `high`. Two pieces meet at `joint`, where the function may have a kink.

        >>> table, x = Piecewise.of(np.exp, 0, 1), np.array([0.0, 1.0])
        >>> table.apply(x).round(9)
        array([1.        , 2.71828183])
        """
        first, last = math.floor((low - joint) / WIDTH), math.floor((high - joint) / WIDTH)
        values = function(_nodes(joint, first, last + 1 - first))
        return cls(joint + first * WIDTH, values.reshape(-1, TERMS).dot(TO_COEFFICIENTS).ravel())

    def apply(self, x: Floats) -> Floats:
        """Overwrite a contiguous array with the function's values. Beyond the table they are level."""
        look_up(self.start, self.coefficients, x.ravel("K"))
        return x

    def at_sums(self, rows: Floats, shifts: Floats) -> Floats:
        """The function at `rows + shifts`, taken a row at a time while that is in the cache."""
        values = np.empty(rows.shape)
        _look_up_sums(self.start, self.coefficients, rows, shifts, values)
        return values


@kernel
def _look_up_sums(start: float, coefficients: Floats, rows: Floats, shifts: Floats, values: Floats) -> None:
    for row in range(len(rows)):
        own, out = rows[row], values[row]
        for i in range(len(shifts)):
            out[i] = own[i] + shifts[i]
        look_up(start, coefficients, out)


@kernel
def _nodes(joint: float, first: int, pieces: int) -> Floats:
    nodes = np.empty(pieces * TERMS)
    for piece in range(pieces):
        for node in range(TERMS):
            nodes[piece * TERMS + node] = joint + (first + piece + 0.5 + WITHIN[node]) * WIDTH
    return nodes


@kernel
def look_up(start: float, coefficients: Floats, x: Floats) -> None:
    """`Piecewise.apply`, for a flat array. NaN stays NaN."""
    end, firsts = len(coefficients) // TERMS * (1 - 1e-15), np.empty(RUN, np.uint32)
    for begin in range(0, len(x), RUN):
        run = x[begin : begin + RUN]
        # The first loop can vectorise, and the second cannot.
        for i in range(len(run)):
            place = (run[i] - start) * (1 / WIDTH)
            place = 0.0 if place < 0 else end if place > end else place
            piece = np.int32(place if place > 0 else 0.0)
            run[i], firsts[i] = place - piece - 0.5, TERMS * piece
        for i in range(len(run)):
            first, offset = np.uint64(firsts[i]), run[i]
            value = coefficients[first]
            for term in range(1, TERMS):
                value = fma(value, offset, coefficients[first + np.uint64(term)])
            run[i] = value
