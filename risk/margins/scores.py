"""Shocks from normal scores x: each margin's quantile at the probability Φ(x)."""

from collections.abc import Sequence

import numpy as np

from tailwatch.risk.factors import Ints
from tailwatch.risk.margins.base import Margin
from tailwatch.risk.margins.fitted import FittedMargin
from tailwatch.risk.margins.innovations import MAX_SHOCK, HansenSkewT
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.piecewise import CUBICS, WIDTH, cubics, look_up, nodes
from tailwatch.risk.numerics.special import NORMAL_DF, cdf_table, normal_cdf, ppf_table, within_reach
from tailwatch.risk.numerics.t_tables import cdf, ppf

# With more skew than this, the short side of a law bends too sharply for a table.
MAX_TABLE_SKEW = 0.4
# A table has so many spans on each side of the mode's score.
SPANS = 17


class ShockTables:
    """A table for each margin whose law is smooth enough. The others use their quantile functions."""

    def __init__(self, margins: Sequence[Margin]) -> None:
        laws = {column: law for column, margin in enumerate(margins) if (law := _smooth_law(margin))}
        self._others = {column: margin for column, margin in enumerate(margins) if column not in laws}
        self._columns = np.array(list(laws), np.intp)
        self._starts, self._tables = np.empty(len(laws)), np.empty((len(laws), 2 * SPANS * CUBICS * 4))
        normal = cdf_table(NORMAL_DF)[0], ppf_table(NORMAL_DF)
        for row, law in enumerate(laws.values()):
            self._starts[row] = _tabulate(*law.terms, ppf_table(law.eta), *normal, self._tables[row])

    def read(self, scores: Floats) -> Floats:
        """Overwrite scores in column order, with a column for each margin. A table is good to about 1e-7."""
        _read(self._columns, self._starts, self._tables, scores.T)
        for column, margin in self._others.items():
            scores[:, column] = margin.shocks(normal_cdf(within_reach(scores[:, column])))
        return scores


def _smooth_law(margin: Margin) -> HansenSkewT | None:
    law = margin.filtered.law if isinstance(margin, FittedMargin) else None
    return law if isinstance(law, HansenSkewT) and abs(law.skew) <= MAX_TABLE_SKEW else None


@kernel
def _tabulate(
    eta: float,
    skew: float,
    mode: float,
    width: float,
    t_ppf: Floats,
    normal_cdf: Floats,
    normal_ppf: Floats,
    out: Floats,
) -> float:
    """Write a law's table of unlimited shocks, and return its start. Two spans meet at the mode's score."""
    joint = ppf(np.full(1, (1 - skew) / 2), NORMAL_DF, normal_ppf)[0]
    start, below, above = joint - SPANS * WIDTH, 1 / (1 - skew), 1 / (1 + skew)
    values = nodes(start, 2 * SPANS)
    half = len(values) // 2
    for i in range(half, len(values)):
        values[i] = -values[i]
    values = cdf(values, NORMAL_DF, normal_cdf)
    for i in range(len(values)):
        values[i] *= below if i < half else above
    values = ppf(values, eta, t_ppf)
    for i in range(len(values)):
        values[i] = mode + values[i] * width * (1 - skew if i < half else -1 - skew)
    coefficients = cubics(values)
    for i in range(len(out)):
        out[i] = coefficients[i]
    return start


@kernel
def _read(columns: Ints, starts: Floats, tables: Floats, scores: Floats) -> None:
    for row in range(len(columns)):
        own = scores[columns[row]]
        look_up(starts[row], tables[row], own)
        for i in range(len(own)):
            own[i] = min(max(own[i], -MAX_SHOCK), MAX_SHOCK)
