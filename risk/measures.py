"""The measures of a portfolio's P&L over equally likely scenarios."""

from collections.abc import Sequence

import numpy as np

from tailwatch.config.errors import FitError, InputError
from tailwatch.risk.block import Risk
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.rank_weights import ranks
from tailwatch.risk.numerics.revaluation import lowest, measure_ranked, revalue
from tailwatch.risk.numerics.sorting import sort

NOT_FINITE = "the P&L of some scenarios is not a finite number"


class Scenarios:
    """Simple returns, shaped (scenarios, assets), on which any number of books can be measured.

    `simulated` is false for scenarios that were observed, which have no sampling error.
    """

    def __init__(self, returns: Floats, simulated: bool = True) -> None:
        self._simulated = simulated
        self._columns = np.ascontiguousarray(returns.T, dtype=np.float64)
        self._tails: dict[tuple[bool, int], Floats] = {}

    def risk(self, exposures: Floats, levels: tuple[float, ...]) -> Risk:
        """The measures of P&L = returns @ exposures."""
        finite, pnl, keys = revalue(self._columns, exposures)
        if not finite:
            raise FitError(NOT_FINITE)
        sort(keys)
        n = len(levels)
        firsts, ends, weights, depth = ranks(len(pnl), levels, self._simulated)
        falls = self._tail(short=False, depth=depth)
        # Only short positions need the rises, which would take as long again to find.
        rises = self._tail(short=True, depth=depth) if min(exposures.tolist()) < 0 else falls
        losses, errors, quantiles, alone, shares = measure_ranked(
            self._columns, falls, rises, exposures, pnl, keys, n, firsts, ends, weights
        )
        return as_risk(losses, errors, quantiles, alone, shares, self._simulated)

    def ranked_like(self, other: "Scenarios") -> "Scenarios":
        """Each asset's returns, rearranged to have the ranks that they have in `other`."""
        places = other._columns.argsort(axis=1, kind="stable").argsort(axis=1)
        quantiles = (2 * places + 1) * self._columns.shape[1] // (2 * places.shape[1])
        return Scenarios(np.take_along_axis(np.sort(self._columns), quantiles, axis=1).T, self._simulated)

    def _tail(self, short: bool, depth: int) -> Floats:
        """The worst returns to one unit of each asset, held long or short."""
        if (short, depth) not in self._tails:
            self._tails[short, depth] = lowest(self._columns, -1.0 if short else 1.0, depth)
        return self._tails[short, depth]


def as_risk(
    losses: Floats, errors: Floats, quantiles: Floats, alone: Floats, shares: Floats, simulated: bool
) -> Risk:
    """All but `quantiles` hold each level's VaR, then each level's ES. Only the `simulated` keep errors."""
    n = len(losses) // 2
    if not simulated:
        errors = np.zeros(2 * n)
    return Risk(
        var=losses[:n],
        es=losses[n:],
        var_error=errors[:n],
        es_error=errors[n:],
        quantiles=quantiles,
        standalone_var=alone[:n],
        standalone_es=alone[n:],
        var_contribution=shares[:n],
        es_contribution=shares[n:],
    )


def measure(scenarios: Floats, exposures: Floats, levels: Sequence[float], simulated: bool = True) -> Risk:
    """VaR and ES of P&L = scenarios @ exposures, with their sampling errors and each asset's contribution.

    `scenarios` are equally likely simple returns, shaped (scenarios, assets). `exposures` is the money held
    in each asset, negative if short, and the results are in the same money. At each level,

        VaR = minus the (1 - level) quantile of P&L,    ES = minus the mean of its worst 1 - level,

    as in Christoffersen (2012). A loss is positive, so a VaR is negative if that quantile is a gain;
    `floor.floored` gives the figure that is published. The quantile of `simulated` scenarios is smoothed
    over nearby ranks. That of observed ones is `numpy.quantile`'s, and has no sampling error.

    With 1,000 in one asset, whose 100 past returns run from -50% to 49%:

    >>> returns = np.arange(-50, 50)[:, None] / 100
    >>> risk = measure(returns, np.array([1000.0]), [0.95], simulated=False)
    >>> risk.var.round(1), risk.es.round(1)
    (array([450.5]), array([480.]))
    """
    exposures = np.array(exposures, dtype=np.float64)
    check_scenarios(scenarios)
    check_levels(levels)
    if exposures.shape != scenarios.shape[1:] or not np.isfinite(exposures).all():
        raise InputError(
            f"found exposures {exposures}; give a number for each of {scenarios.shape[1]} assets"
        )
    return Scenarios(scenarios, simulated).risk(exposures, tuple(levels))


def check_scenarios(scenarios: Floats) -> None:
    """Raise `InputError` unless the scenarios are a table of finite numbers."""
    if scenarios.ndim != 2 or not scenarios.size or not np.isfinite(scenarios).all():
        raise InputError("scenarios must be finite returns, with a row for each and a column for each asset")


def check_levels(levels: Sequence[float]) -> None:
    """Raise `InputError` unless there are levels, and each is a confidence."""
    if not len(levels) or not all(0.5 < level < 1 for level in levels):
        raise InputError(f"found levels {list(levels)}; give confidences between 0.5 and 1, such as 0.99")
