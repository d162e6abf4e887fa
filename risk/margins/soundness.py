"""Whether a window is stale, and whether a fit that converged can be believed."""

import numpy as np

from tailwatch.risk.arrays import Floats
from tailwatch.risk.compiled import kernel
from tailwatch.risk.margins.fitted import FittedMargin

# A window is stale if it ends on more unchanged prices than any holiday explains, or if this share of its
# prices is unchanged. Holidays carried on a weekday grid make up at most a tenth.
STALE_RUN = 15
STALE_SHARE = 1 / 3
# Tomorrow's variance must lie within these multiples of the window's.
MIN_FORECAST = 1e-6
MAX_FORECAST = 1e4
# Unchanged prices reward a variance that sinks to zero. In a stale window tomorrow's variance must keep
# this share of the window's, since the price will move again.
MIN_STALE_FORECAST = 0.1
# The mean square of the shocks should be 1. Outside these bounds the variance has lost its meaning,
# as it does when eta sinks towards 2. Shocks count up to MAX_COUNTED, so that one wild day decides nothing.
MIN_MEAN_SQUARE = 0.2
MAX_MEAN_SQUARE = 3.0
MAX_COUNTED = 10.0


@kernel
def is_stale(returns: Floats) -> bool:
    zeros = run = 0
    for value in returns:
        zeros += value == 0
        run = run + 1 if value == 0 else 0
    return run >= STALE_RUN or zeros >= STALE_SHARE * len(returns)


def is_sound(margin: FittedMargin, stale: bool) -> bool:
    filtered = margin.filtered
    return (MIN_STALE_FORECAST if stale else MIN_FORECAST) <= filtered.variances[
        -1
    ] <= MAX_FORECAST and MIN_MEAN_SQUARE <= _mean_square(filtered.residuals) <= MAX_MEAN_SQUARE


@kernel
def _mean_square(shocks: Floats) -> float:
    """NaN unless all are finite."""
    squares = 0.0
    for shock in shocks:
        squares += min(shock * shock, MAX_COUNTED**2) if abs(shock) < np.inf else np.nan
    return squares / len(shocks)
