"""The part of each return that the date before foretold, as when one market closes after another."""

import numpy as np

from tailwatch.risk.direct.tridiagonal import Shifted
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.numerics.compiled import kernel

# The prior standard deviations of a slope that are averaged over: from no link to that of Tokyo to New York.
SLOPE_SIZES = np.array([0.01, 0.02, 0.04, 0.08, 0.16, 0.32])
# A steady drift counts for half when it is so many standard errors from zero. Interest is, and a rally not.
DRIFT_ERRORS = 4.0


def drift_share(pnl: Floats) -> float:
    """The share of the window's mean P&L that is expected to go on: t² / (t² + DRIFT_ERRORS²)."""
    signal = len(pnl) * float(pnl.mean()) ** 2
    return signal / (signal + DRIFT_ERRORS**2 * float(pnl.var())) if signal else 0.0


class Ridge:
    """Regressions on the `regressors` of the date before. Those have one row more than what they explain.

    `weights` are the precisions of the book's `pnl`, whose standard deviation should be near 1. Its slopes
    have a normal prior about zero. They are the posterior mean over `SLOPE_SIZES`, so regressors that
    foretell nothing are shrunk to nearly nothing, however many they are. Any other series is shrunk alike.
    With more regressors than dates, the same is found from the products of the dates, which are fewer.
    """

    def __init__(self, regressors: Floats, pnl: Floats, weights: Floats) -> None:
        self._regressors, self._past, self._weights = regressors, regressors[:-1], weights[:, None]
        self._by_dates, self._roots = len(pnl) < regressors.shape[1], np.sqrt(self._weights)
        penalties = SLOPE_SIZES**-2
        if self._by_dates:
            self._products = regressors @ regressors.T
            products = self._products[:-1, :-1] * self._roots
            products *= self._roots.T
            self._shifted = Shifted(products, penalties)
            # This is the explained sum of squares less the whole one, which is the same for every size.
            explained = -penalties * self._shifted.forms(pnl * self._roots[:, 0])
        else:
            scaled = self._past * self._roots
            self._shifted = Shifted(scaled.T @ scaled, penalties)
            explained = self._shifted.forms(pnl * weights @ self._past)
        totals = (explained - self._shifted.log_determinants + min(self._past.shape) * np.log(penalties)) / 2
        chances = np.exp(totals - totals.max())
        self._chances = chances / chances.sum()

    def slopes(self, series: Floats) -> Floats:
        """Each column's slopes, shaped (regressors, series)."""
        if self._by_dates:
            return self._past.T @ self._over_dates(series)
        return self._shifted.solve(self._past.T @ (series * self._weights), self._chances)

    def foretold(self, series: Floats) -> Floats:
        """`regressors @ slopes(series)`: what each date foretold of each column."""
        if self._by_dates:
            return self._products[:, :-1] @ self._over_dates(series)
        return self._regressors @ self.slopes(series)

    def coming(self, series: Floats) -> Floats:
        """The last row of `foretold`, which takes one solve however many the series are."""
        if self._by_dates:
            return self._over_dates(self._products[:-1, -1:])[:, 0] @ series
        on_dates = self._past @ self._shifted.solve(self._regressors[-1:].T, self._chances) * self._weights
        return on_dates[:, 0] @ series

    def _over_dates(self, series: Floats) -> Floats:
        return self._roots * self._shifted.solve(self._roots * series, self._chances)


@kernel
def until_open(foretold: Floats, traded: Flags) -> Floats:
    """What is due on each date and the coming one, given what each date `foretold` for the next.

    What was expected of a market while it was shut arrives with its next close. The coming date gets all
    that is still to arrive.
    """
    due = np.zeros((len(traded) + 1, traded.shape[1]))
    for row in range(len(traded)):
        for factor in range(traded.shape[1]):
            due[row + 1, factor] = foretold[row, factor]
            if not traded[row, factor]:
                due[row + 1, factor] += due[row, factor]
                due[row, factor] = 0
    return due
