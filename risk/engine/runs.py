"""Runs of successive rows."""

import numpy as np

from tailwatch.risk.factors import Ints
from tailwatch.risk.numerics.arrays import Flags


def runs(flags: Flags) -> tuple[Ints, Ints, Ints]:
    """For each run of true flags down a column: that column, its first row, and the row after its last.

    >>> [each.tolist() for each in runs(np.array([[True, False], [False, True], [True, True]]))]
    [[0, 0, 1], [0, 2, 1], [1, 3, 3]]
    """
    padded = np.zeros((flags.shape[1], len(flags) + 2), bool)
    padded[:, 1:-1] = flags.T
    edges = np.flatnonzero(padded[:, 1:] != padded[:, :-1])
    columns, starts = np.divmod(edges[::2], len(flags) + 1)
    return columns, starts, edges[1::2] % (len(flags) + 1)
