"""Student's t by interpolation, in tables that take microseconds to build.

In the score y = sqrt(df log(1 + x^2 / df)), the tail probability is exp(-y^2 / 2) R(y), where R is a
Mills ratio that varies slowly for every df. One table holds R. Another holds y as a function of the
depth sqrt(-2 log p) - sqrt(2 log 2) of a tail probability p, to which it is nearly proportional.
Each is a polynomial on each of a few pieces of [0, REACH].
"""

import math

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import inlined, kernel
from tailwatch.risk.numerics.elementary import MAX_EXPONENT, exp, expm1, fma, log, log1p

PIECES = 24
TERMS = 8
# No float is as small as the probability beyond this score or depth.
REACH = 39.0
# Pieces are equally wide in y / (y + BEND), so they are shortest where the functions curve most.
BEND = 4.0
STRETCH = PIECES * (REACH + BEND) / REACH
LOG4 = math.log(4)
MEDIAN_DEPTH = math.sqrt(LOG4)
# Keeps x^2 and 1 / p finite.
LARGEST = 1e154
SMALLEST = 1e-307
# Enough to take the first guess at a quantile to full precision.
NEWTON_STEPS = 3


def _nodes() -> tuple[Floats, Floats]:
    """Chebyshev nodes that include each piece's ends, and the matrix from values to coefficients."""
    within = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2
    places = (np.arange(PIECES)[:, None] + within).ravel()
    return BEND * places / (STRETCH - places), np.linalg.inv(np.vander(within, increasing=True))


def _quadrature(points: int = 24, span: float = 8.0) -> tuple[Floats, Floats]:
    """Squared abscissae s^2 and weights for the integral of exp((y^2 - s^2) / 2) g(s) beyond each node y."""
    roots, weights = np.polynomial.legendre.leggauss(points)
    half = (np.hypot(NODES, span) - NODES) / 2
    squares = (NODES + half * (1 + roots[:, None])) ** 2
    return squares, half * weights[:, None] * np.exp((NODES**2 - squares) / 2)


NODES, TO_COEFFICIENTS = _nodes()
SQUARES, WEIGHTS = _quadrature()


@inlined
def _place(y: float) -> float:
    """The piece that holds y, plus the share of it below y. NaN lands in the table too."""
    place = STRETCH * y / (y + BEND)
    return place if 0 <= place < PIECES else PIECES - 1e-9


@kernel
def _interpolate(table: Floats, places: Floats) -> None:
    """Replace each place by the table's value there."""
    pieces = np.empty(len(places), np.uint32)
    for i in range(len(places)):
        pieces[i] = piece = np.int32(places[i])
        places[i] -= piece
    for i in range(len(places)):
        offset, value = places[i], table[pieces[i], TERMS - 1]
        for term in range(TERMS - 2, -1, -1):
            value = fma(value, offset, table[pieces[i], term])
        places[i] = value


@kernel
def _tabulate(values: Floats) -> Floats:
    table = np.zeros((PIECES, TERMS))
    for k in range(PIECES):
        table[k, 0] = first = values[k * TERMS]
        for term in range(1, TERMS):
            for node in range(1, TERMS):
                table[k, term] += TO_COEFFICIENTS[term, node] * (values[k * TERMS + node] - first)
    return table


@inlined
def _excess_density(square: float, df: float) -> float:
    """The density of the score over exp(-y^2 / 2), at y^2 = square, as a multiple of its value at 0."""
    ratio = square * (1 / df) + SMALLEST
    return math.sqrt(-ratio / expm1(-ratio))


@kernel
def cdf_table(df: float) -> tuple[Floats, float]:
    """The table of R, and the density at zero."""
    mills = np.zeros(len(NODES))
    for j in range(len(SQUARES)):
        for i in range(len(mills)):
            mills[i] += WEIGHTS[j, i] * _excess_density(SQUARES[j, i], df)
    whole = 2 * mills[0]
    for i in range(len(mills)):
        mills[i] /= whole
    return _tabulate(mills), 1 / whole


@kernel
def ppf_table(df: float, mills_table: Floats, peak: float) -> Floats:
    """The table of y / (depth + BEND), by Newton's method on the results of `cdf_table`."""
    y, mills = np.zeros(len(NODES)), np.zeros(len(NODES))
    for i in range(len(y)):
        y[i] = NODES[i] * (1 + (MEDIAN_DEPTH / (2 * peak) - 1) / (1 + 0.5 * NODES[i]))
    for _ in range(NEWTON_STEPS):
        for i in range(len(y)):
            mills[i] = _place(y[i])
        _interpolate(mills_table, mills)
        for i in range(len(y)):
            miss = (y[i] * y[i] - NODES[i] * (NODES[i] + 2 * MEDIAN_DEPTH)) / 2 - log(2 * mills[i])
            y[i] -= miss * mills[i] / (peak * _excess_density(y[i] * y[i], df))
    for i in range(len(y)):
        y[i] /= NODES[i] + BEND
    return _tabulate(y)


@kernel
def cdf(x: Floats, df: float, table: Floats) -> Floats:
    """P(T <= x) for a flat array."""
    result, squares = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        size = min(abs(x[i]), LARGEST)
        squares[i] = df * log1p(size * size * (1 / df))
    for i in range(len(x)):
        result[i] = _place(math.sqrt(squares[i]))
    _interpolate(table, result)
    for i in range(len(x)):
        tail = result[i] * exp(-squares[i] / 2)
        tail = tail if (squares[i] < 2 * MAX_EXPONENT) & (abs(x[i]) < LARGEST) else 0.0
        upper = 1 - tail if x[i] > 0 else np.nan
        result[i] = tail if x[i] <= 0 else upper
    return result


@kernel
def ppf(u: Floats, df: float, table: Floats) -> Floats:
    """The quantiles at a flat array of probabilities."""
    result, depths = np.empty(len(u)), np.empty(len(u))
    for i in range(len(u)):
        depths[i] = log(2 * max(min(u[i], 1 - u[i]), SMALLEST))
    for i in range(len(u)):
        depths[i] = math.sqrt(LOG4 - 2 * depths[i]) - MEDIAN_DEPTH
        result[i] = _place(depths[i])
    _interpolate(table, result)
    for i in range(len(u)):
        y = result[i] * (depths[i] + BEND)
        result[i] = expm1(y * y * (1 / df))
    for i in range(len(u)):
        tail = min(u[i], 1 - u[i])
        size, edge = math.sqrt(df * result[i]), np.inf if tail == 0 else np.nan
        result[i] = math.copysign(size if tail > 0 else edge, u[i] - 0.5)
    return result
