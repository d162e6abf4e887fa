"""The part of each return that the date before foretold, as when one market closes after another."""

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel

# The prior standard deviations of a slope that are averaged over: from no link to that of Tokyo to New York.
SLOPE_SIZES = np.array([0.01, 0.02, 0.04, 0.08, 0.16, 0.32])
# A steady drift counts for half when it is so many standard errors from zero. Interest is, and a rally not.
DRIFT_ERRORS = 4.0


def drift_share(pnl: Floats) -> float:
    """The share of the window's mean P&L that is expected to go on: t² / (t² + DRIFT_ERRORS²)."""
    signal = len(pnl) * float(pnl.mean()) ** 2
    return signal / (signal + DRIFT_ERRORS**2 * float(pnl.var())) if signal else 0.0


def ridge_slopes(regressors: Floats, returns: Floats, exposures: Floats, weights: Floats) -> list[Floats]:
    """Matrices whose product is each factor's slopes on the regressors, shaped (regressors, factors).

    `weights` are the precisions of the book's P&L, `returns @ exposures`, whose standard deviation should
    be near 1. Its slopes have a normal prior about zero. The result is the posterior mean over
    `SLOPE_SIZES`, so regressors that foretell nothing are shrunk to nearly nothing, however many they are.
    With more regressors than dates, the same is found from the products of the dates, which are fewer.
    """
    roots = np.sqrt(weights)
    scaled, pnl = regressors * roots[:, None], returns @ exposures * roots
    by_dates = len(scaled) < scaled.shape[1]
    values, vectors = np.linalg.eigh(scaled @ scaled.T if by_dates else scaled.T @ scaled)
    values = np.maximum(values, 0)
    squares = values * (pnl @ vectors) ** 2 if by_dates else (pnl @ scaled @ vectors) ** 2
    precisions = values + SLOPE_SIZES[:, None] ** -2
    totals = (squares / precisions - np.log(precisions * SLOPE_SIZES[:, None] ** 2)).sum(axis=1) / 2
    chances = np.exp(totals - totals.max())
    halves = vectors * np.sqrt(chances / chances.sum() @ (1 / precisions))
    shrinkage = halves @ halves.T
    return [scaled.T, shrinkage * roots, returns] if by_dates else [shrinkage, scaled.T * roots, returns]


@kernel
def until_open(means: Floats, days: Floats) -> Floats:
    """What was expected of a market while it was shut arrives with its next close.

    `means` has one row more than `days`. That row, the coming date's, gets all that is still to arrive.
    """
    due = means.copy()
    for row in range(len(days)):
        for factor in range(days.shape[1]):
            if days[row, factor] == 0:
                due[row + 1, factor] += due[row, factor]
                due[row, factor] = 0
    return due
