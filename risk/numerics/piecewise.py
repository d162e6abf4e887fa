"""Smooth functions as tables of cubics, for when one function is wanted at thousands of points.

A function must vary on a scale of about one. Its table is then good to about 1e-8, and is read several
times faster than a distribution function or a quantile is computed.

The function is evaluated only at `NODES` points in each span of `WIDTH`. The polynomial through those
is then cut into `CUBICS` pieces, which are quicker to read.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import fma

WIDTH = 0.5
NODES = 9
CUBICS = 8
# Points are read in runs of this many, whose working arrays stay in the processor's first cache.
RUN = 256


def _chebyshev(count: int) -> Floats:
    """Chebyshev's nodes between 0 and 1."""
    return (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def _to_cubics() -> Floats:
    """The matrix from a span's values at its nodes to its cubics' coefficients, the highest power first."""
    places = (np.arange(CUBICS)[:, None] + _chebyshev(4)) / CUBICS
    values = np.vander(2 * places.ravel() - 1, NODES) @ np.linalg.inv(np.vander(2 * WITHIN - 1))
    cubics = np.linalg.inv(np.vander(_chebyshev(4))) @ values.reshape(CUBICS, 4, NODES)
    return np.ascontiguousarray(cubics.reshape(-1, NODES).T)


WITHIN = _chebyshev(NODES)
TO_CUBICS = _to_cubics()


class Piecewise(NamedTuple):
    """Four coefficients for each piece from `start` on, the highest power first."""

    start: float
    coefficients: Floats

    @classmethod
    def of(cls, function: Callable[[Floats], Floats], low: float, high: float) -> Self:
        """The table from `low` to `high`. Two spans meet at zero, where the function may have a kink.

        >>> table, x = Piecewise.of(np.exp, 0, 1), np.array([0.0, 1.0])
        >>> table.apply(x).round(6)
        array([1.      , 2.718282])
        """
        first, last = math.floor(low / WIDTH), math.floor(high / WIDTH)
        return cls(first * WIDTH, cubics(function(nodes(first * WIDTH, last + 1 - first))))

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
def nodes(start: float, spans: int) -> Floats:
    """Where a table of so many spans needs its function's values."""
    places = np.empty(spans * NODES)
    for span in range(spans):
        for node in range(NODES):
            places[span * NODES + node] = start + (span + WITHIN[node]) * WIDTH
    return places


@kernel
def cubics(values: Floats) -> Floats:
    """A table's coefficients, from its function's values at the `nodes`."""
    coefficients = np.empty(len(values) // NODES * 4 * CUBICS)
    for span in range(len(values) // NODES):
        given, found = values[span * NODES :], coefficients[span * 4 * CUBICS :]
        for term in range(4 * CUBICS):
            coefficient = 0.0
            for node in range(NODES):
                coefficient = fma(given[node], TO_CUBICS[node, term], coefficient)
            found[term] = coefficient
    return coefficients


@kernel
def look_up(start: float, coefficients: Floats, x: Floats) -> None:
    """`Piecewise.apply`, for a flat array. NaN stays NaN."""
    end, pieces, found = len(coefficients) // 4 * (1 - 1e-15), np.empty(RUN, np.uint32), np.empty(4 * RUN)
    for begin in range(0, len(x), RUN):
        run = x[begin : begin + RUN]
        for i in range(len(run)):
            place = (run[i] - start) * (CUBICS / WIDTH)
            place = 0.0 if place < 0 else end if place > end else place
            piece = np.int32(place if place > 0 else 0.0)
            run[i], pieces[i] = place - piece, piece
        # The copying has a loop of its own, so that the arithmetic before and after it can vectorise.
        for i in range(len(run)):
            k = 4 * np.int64(pieces[i])
            cubic = coefficients[k], coefficients[k + 1], coefficients[k + 2], coefficients[k + 3]
            found[4 * i], found[4 * i + 1], found[4 * i + 2], found[4 * i + 3] = cubic
        for i in range(len(run)):
            value = fma(found[4 * i], run[i], found[4 * i + 1])
            run[i] = fma(fma(value, run[i], found[4 * i + 2]), run[i], found[4 * i + 3])
