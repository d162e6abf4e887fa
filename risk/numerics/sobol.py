"""Sobol's sequence under Owen's nested scrambling.

`scipy.stats.qmc` takes over a second to import in every worker, and does not promise the same
scrambling in every release. Here the points depend only on the direction numbers of Joe and Kuo,
which SciPy ships, and on the raw bits of PCG64, which NumPy keeps fixed.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel

Integers = NDArray[np.int64]

# A point's place in its cell has this many bits, so that with 2**20 cells it is exact and never 0 or 1.
JITTER_BITS = 30


def scrambled_net(draws: int, dimensions: int, random: np.random.PCG64) -> Floats:
    """The first `draws` points, in column order. Each is uniform on the open unit cube."""
    bits = (draws - 1).bit_length()
    cube = np.empty((draws, dimensions), order="F")
    for dimension in range(dimensions):
        raw = random.random_raw(2**bits - 1 + draws)
        _scramble(sobol_cells(dimension, bits), raw, cube[:, dimension])
    return cube


def sobol_cells(dimension: int, bits: int) -> Integers:
    """One coordinate of the first 2**bits points, times 2**bits."""
    return _combined(np.array(_directions(dimension, bits), np.int64))


@kernel
def _combined(directions: Integers) -> Integers:
    cells = np.zeros(1 << len(directions), np.int64)
    for bit in range(len(directions)):
        earlier, later = cells[: 1 << bit], cells[1 << bit :]
        for i in range(len(earlier)):
            later[i] = earlier[i] ^ directions[bit]
    return cells


@kernel
def _scramble(cells: Integers, raw: NDArray[np.uint64], out: Floats) -> None:
    """Swap the halves of [0, 1), and of each half in turn, at random. Then put each point within its cell.

    `raw` has a random number for each swap and then for each point. The halves form a binary tree, in which
    node i has the children 2i + 1 and 2i + 2, and `places` says where each has gone within its level.
    """
    swaps = len(cells) - 1
    places = np.zeros(2 * swaps + 1, np.uint32)
    for node in range(swaps):
        left = 2 * places[node] + np.uint32(raw[node] >> np.uint64(63))
        places[2 * node + 1], places[2 * node + 2] = left, left ^ 1
    leaves, jitters, width = places[swaps:], raw[swaps:], 1 / len(cells)
    for i in range(len(out)):
        jitter = np.int32(jitters[i] >> np.uint64(64 - JITTER_BITS)) + 0.5
        out[i] = (leaves[np.uint32(cells[i])] + jitter / 2**JITTER_BITS) * width


@cache
def _directions(dimension: int, bits: int) -> list[int]:
    """The cells of points 1, 2, 4 and so on, of which every other point's is an exclusive or."""
    try:
        numbers = _direction_numbers(dimension, bits)
    except (OSError, KeyError):  # The table is private to SciPy. Its generator gives the same, but slowly.
        from scipy.stats import qmc

        in_gray_order = qmc.Sobol(dimension + 1, scramble=False).random_base2(bits)[:, dimension]
        return [int(in_gray_order[2**place - 1] * 2**bits) for place in range(1, bits + 1)]
    return [number << (bits - place) for place, number in enumerate(numbers, start=1)]


def _direction_numbers(dimension: int, count: int) -> list[int]:
    """Extend a dimension's initial numbers by the recurrence of its primitive polynomial."""
    if dimension == 0:
        return [1] * count
    polynomials, initial = _table()
    polynomial = int(polynomials[dimension])
    degree = polynomial.bit_length() - 1
    numbers: list[int] = initial[dimension, :degree].tolist()
    while len(numbers) < count:
        number = numbers[-degree]
        for lag in range(1, degree + 1):
            if polynomial >> (degree - lag) & 1:
                number ^= numbers[-lag] << lag
        numbers.append(number)
    return numbers[:count]


@cache
def _table() -> tuple[Integers, Integers]:
    path = files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with path.open("rb") as file, np.load(file) as table:
        return table["poly"], table["vinit"]
