"""The `direct` model of a book with instruments.

It is fitted to the book's P&L to first order in the factors, which is blind to an option's curvature.
So each scenario takes that part from the fit, and all that the factors do apart from it from dates of the
window. Then every holding is fully revalued.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailwatch.risk.block import Risk
from tailwatch.risk.direct.legs import Legs
from tailwatch.risk.direct.model import Direct
from tailwatch.risk.direct.volatility import MONTH, WEEK, recent_size
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.positions import FactorMap
from tailwatch.risk.record import Record
from tailwatch.risk.revalued import RevaluedScenarios
from tailwatch.risk.valuation import Valuation

# The weights of the last week's, the last month's and the window's mean size in a factor's volatility.
BLEND = (0.3, 0.5, 0.2)


@dataclass(frozen=True, eq=False)
class RevaluedDirect:
    linear: Direct
    valuation: Valuation

    def record(self, exposures: Floats) -> Record:
        return self._of_factors.record(exposures @ self._loadings)

    def diversification(self, exposures: Floats) -> float:
        return self._of_factors.diversification(exposures @ self._loadings)

    def risk(self, exposures: Floats, levels: tuple[float, ...], horizon: int) -> Risk:
        by_factor = exposures @ self._loadings
        legs, days, expected, with_book, surprises = self._of_factors.book_forecast(by_factor, horizon)
        rows, moves = _at_todays_volatility(legs), np.zeros((len(surprises), len(days)))
        for points in self.linear.sampling.book_path(horizon):
            moves += rows[(points.uniform[:, 0] * len(rows)).astype(np.intp)]
        moves *= np.sqrt(days / horizon)
        drawn = moves @ legs.exposures
        if (variance := legs.exposures @ with_book) > 0:
            fitted = np.sort(surprises)[drawn.argsort(kind="stable").argsort()]
            moves += np.outer(fitted - drawn, with_book / variance)
        return RevaluedScenarios(self.valuation, moves + expected, horizon).risk(exposures, levels)

    @cached_property
    def _loadings(self) -> Floats:
        return self.valuation.loadings()

    @cached_property
    def _of_factors(self) -> Direct:
        """The model of a book that holds the factors themselves."""
        return replace(self.linear, positions=FactorMap(((),) * self._loadings.shape[1]))


def _at_todays_volatility(legs: Legs) -> Floats:
    """The window's moves, centred and scaled factor by factor. Dates with a market shut are left out
    unless they are the greater part."""
    traded, scaled = legs.traded, np.zeros(legs.returns.shape)
    moving = np.flatnonzero(legs.sizes)
    for column in moving:
        sizes, weights = np.abs(legs.returns[:, column]), traded[:, column].astype(np.float64)
        week, month = (recent_size(sizes, weights, memory) for memory in (WEEK, MONTH))
        volatility = BLEND[0] * week + BLEND[1] * month + BLEND[2]
        scaled[:, column] = legs.returns[:, column] * volatility[-1] / volatility[:-1]
    whole = traded[:, moving].all(axis=1)
    rows = scaled[whole if whole.mean() > 0.5 else slice(None)]
    return rows - rows.mean(axis=0)
