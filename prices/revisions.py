"""Tell what a delivery changes: new closes, corrections, or only the scale of an adjusted history."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.sources import Quotes
from tailwatch.prices.panel import Floats, Series

MIN_RESCALED = 3  # Fewer closes that moved by one factor could be chance.
MAX_DECIMALS = 8


@dataclass(frozen=True)
class Revision:
    """The stored history is to be multiplied by `factor`. The flags mark the delivered rows to store."""

    factor: float
    new: NDArray[np.bool_]
    corrected: NDArray[np.bool_]


def revise(
    stored: Series, scales: Floats, delivered: Series, tolerance: float, quotes: Quotes = "price"
) -> Revision:
    """Compare a delivery with the stored closes, which earlier rescalings have multiplied by `scales`.

    A close is corrected if it differs by more than `tolerance`, as a share of itself. If instead the
    earliest shared close, and most others, moved by one factor, the vendor has adjusted the history
    for a split or a dividend and its returns stand. Only a price is adjusted so.
    """
    _, old_rows, new_rows = np.intersect1d(
        stored.dates, delivered.dates, assume_unique=True, return_indices=True
    )
    new, corrected = np.ones(len(delivered.dates), bool), np.zeros(len(delivered.dates), bool)
    new[new_rows] = False
    old, fresh, scales = stored.closes[old_rows], delivered.closes[new_rows], scales[old_rows]

    def differing(factor: float) -> NDArray[np.bool_]:
        gap = np.abs(fresh - factor * old) - tolerance * np.abs(fresh)
        rescaled = factor * scales != 1
        if rescaled.any():
            # The vendor rounded both versions, each on its own scale.
            gap -= rescaled * (_last_place(fresh) + factor * scales * _last_place(old / scales))
        return gap > 0

    factor, changed = 1.0, differing(1.0)
    if quotes == "price" and len(old) >= MIN_RESCALED and changed.mean() > 0.5:
        common = float(np.median(fresh / old))
        exceptions = differing(common)
        if not exceptions[0] and exceptions.mean() < 0.5 and (~exceptions).sum() >= MIN_RESCALED:
            factor, changed = common, exceptions
    corrected[new_rows] = changed
    return Revision(factor, new, corrected)


def _last_place(closes: Floats) -> float:
    """The unit of the last decimal to which the closes are given, or 0 if they are not rounded."""
    for decimals in range(MAX_DECIMALS + 1):
        if np.allclose(closes, closes.round(decimals), rtol=1e-13, atol=0):
            return 10.0**-decimals
    return 0.0
