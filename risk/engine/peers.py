"""The search for the one other series that best explains a series with a short history."""

import math
from typing import NamedTuple

import numpy as np

from tailwatch.risk.engine.runs import runs
from tailwatch.risk.factors import Ints
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.numerics.compiled import kernel

# A peer needs so many returns, and a squared t statistic this far above the best that luck would give.
PEER_DAYS, PEER_MARGIN = 20, 6.0
# So many series of about the same age are multiplied at once, over only the rows since the oldest began.
AT_ONCE = 64


class Peer(NamedTuple):
    """The `slope` on a column, the slope that this has `taken` from the guide, and the `part` explained."""

    column: int
    slope: float
    taken: float
    part: Floats


class PeerSearch:
    """A search among the series that have no more gaps to fill.

    `observed` has the returns, with zeros for those unknown. `owns` has those of the columns that are to be
    filled, with NaN. All their products are found at once for the usual `guide`, which is far quicker than
    column by column. What was filled in since then is added where it matters, which is seldom: series are
    filled oldest first, so on dates that the younger ones lack too.
    """

    def __init__(self, observed: Floats, owns: dict[int, Floats], guide: Floats) -> None:
        self._observed, self._guide = observed, guide
        self._sums = dict(zip(owns, _sums(observed, np.array(list(owns.values())), guide), strict=True))
        self._ready = np.ones(observed.shape[1], bool)
        self._ready[list(owns)] = False
        self._added, self._fills = list[int](), np.zeros((len(owns), len(observed)))
        self._filled_rows = np.zeros(len(observed), bool)

    def add(self, column: int, rows: Flags, values: Floats) -> None:
        """Admit a column, now that it has these `values` in the `rows` that it lacked."""
        self._fills[len(self._added)][rows] = values
        self._added.append(column)
        self._filled_rows |= rows
        self._ready[column] = True

    def best(self, column: int, own: Floats, guide: Floats) -> Peer | None:
        """The peer that clearly explains what the guide leaves of a column's `own` returns."""
        seen = np.isfinite(own - guide)
        y, x = own[seen], guide[seen]
        if len(y) < PEER_DAYS or not ((xx := x @ x) > 0 and y @ y > 0):
            return None
        sums = self._sums[column] if guide is self._guide else _sums(self._observed, own[None], guide)[0]
        if len(rows := np.flatnonzero(seen & self._filled_rows)):
            fills = self._fills[: len(self._added), rows]
            sums[:, self._added] += [fills @ own[rows], fills @ guide[rows], np.vecdot(fills, fills)]
        (with_own, with_guide, whole), beta = sums, x @ y / xx
        left, products = whole - with_guide**2 / xx, with_own - beta * with_guide
        gains = products**2 / np.where(self._ready & (left > 1e-6 * whole), left, np.inf)
        # The two members of an index explain exactly as much, and rounding should not choose between them.
        peer, errors = int((gains >= (1 - 1e-9) * gains.max()).argmax()), y - beta * x
        gain, luck = gains[peer], 2 * math.log(len(gains))
        if not gain > 0 or len(y) * gain <= (luck + PEER_MARGIN) * (errors @ errors - gain):
            return None
        slope, on_guide = float(products[peer] / left[peer]), float(with_guide[peer] / xx)
        return Peer(peer, slope, slope * on_guide, slope * (self._returns(peer) - on_guide * guide))

    def _returns(self, column: int) -> Floats:
        filled = self._fills[self._added.index(column)] if column in self._added else 0
        return self._observed[:, column] + filled


def _sums(observed: Floats, owns: Floats, guide: Floats) -> Floats:
    """Each observed column's products with a row of `owns`, with the guide and with itself, over the dates
    on which that row and the guide are known. They are shaped (owns, 3, columns)."""
    seen, sums = np.isfinite(owns - guide), np.zeros((len(owns), 3, observed.shape[1]))
    owns, starts = np.where(seen, owns, 0), seen.argmax(axis=1)
    for first in range(0, len(owns), AT_ONCE):
        some = slice(first, first + AT_ONCE)
        since = starts[some].min()
        np.matmul(owns[some, since:], observed[since:], out=sums[some, 0])
    _add_runs(observed.T, np.nan_to_num(guide), *runs(seen.T), sums)
    return sums


@kernel
def _add_runs(columns: Floats, guide: Floats, owners: Ints, starts: Ints, ends: Ints, sums: Floats) -> None:
    """Add the products with the guide, and the squares, over each run of rows to its owner's `sums`."""
    products, squares = np.zeros(len(guide) + 1), np.zeros(len(guide) + 1)
    for column in range(len(columns)):
        values, product, square = columns[column], 0.0, 0.0
        for row in range(len(guide) - 1, -1, -1):
            product += values[row] * guide[row]
            square += values[row] * values[row]
            products[row], squares[row] = product, square
        for run in range(len(owners)):
            sums[owners[run], 1, column] += products[starts[run]] - products[ends[run]]
            sums[owners[run], 2, column] += squares[starts[run]] - squares[ends[run]]
