"""An asset's log return over several days, along paths that take their shocks from one pool."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.factors import Ints
from tailwatch.risk.margins.base import Margin
from tailwatch.risk.margins.extremes import renewed
from tailwatch.risk.margins.fitted import MAX_SIMULATED, FittedMargin
from tailwatch.risk.margins.garch import Garch
from tailwatch.risk.margins.tails import TailedMargin
from tailwatch.risk.margins.volatility import MAX_VARIANCE
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel

Singles = NDArray[np.float32]


def sum_pooled(margin: Margin, pool: Floats, offsets: Ints, extremes: Floats | None, out: Floats) -> None:
    """Write each path's sum of log returns. Path p has the shock `pool[(p + offsets[d]) % paths]` on day d.

    With `extremes`, the quantiles of the pool's law at `extreme_probabilities`, those shocks are `renewed`.

    The usual orders of GARCH and GJR are compiled. They are stepped in single precision, which is three
    times as quick, and whose error is a ten-thousandth of the sampling error.
    """
    rows, values = np.empty(0, np.intp), np.empty((len(offsets), 0))
    if extremes is not None:
        rows, values = renewed(pool, extremes)
    fitted = margin.filter if isinstance(margin, TailedMargin) else margin
    if (
        not (isinstance(fitted, FittedMargin) and isinstance(fitted.model, Garch))
        or max(fitted.model.orders) > 1
    ):
        days = np.tile(pool, (len(offsets), 1))
        days[:, rows] = values
        out[:] = margin.simulate(np.array(list(map(np.roll, days, -offsets)))).sum(axis=0)
        return
    window, (ar, _, o, q) = fitted.window, fitted.model.orders
    mean, theta, _ = fitted.model.split(fitted.x)
    recursion = theta[0], theta[1], theta[1] + o * theta[1 + o], q * theta[-1], MAX_VARIANCE
    limits = ((side * MAX_SIMULATED - window.centre) / window.scale for side in (-1, 1))
    terms = [mean[0], ar * mean[-1], *recursion, *limits, window.y[-1], fitted.filtered.variances[-1]]
    shift = len(offsets) * window.centre
    _sum_paths(pool, offsets, rows, values, np.array(terms, np.float32), shift, window.scale, out)


@kernel
def _sum_paths(
    pool: Floats,
    offsets: Ints,
    rows: Ints,
    values: Floats,
    terms: Singles,
    shift: float,
    scale: float,
    out: Floats,
) -> None:
    """AR(1)-GJR(1,1) in the window's standard units. On each day, the pool's `rows` take its `values`."""
    mu, ar, omega, rise, fall, beta, most, low, high, last, first_variance = terms
    paths = len(pool)
    ring, y, variances = np.empty(2 * paths, np.float32), np.full(paths, last), np.full(paths, first_variance)
    again, sums = ring[paths:], np.zeros(paths, np.float32)
    for row in range(paths):
        ring[row] = again[row] = pool[row]
    for day in range(len(offsets)):
        for i in range(len(rows)):
            ring[rows[i]] = again[rows[i]] = values[day, i]
        shocks = ring[offsets[day] :]
        for path in range(paths):
            error = np.sqrt(variances[path]) * shocks[path]
            variance = omega + (fall if error < 0 else rise) * error * error + beta * variances[path]
            variances[path] = min(variance, most)
            y[path] = mu + ar * y[path] + error
            sums[path] += min(max(y[path], low), high)
    for path in range(paths):
        out[path] = shift + scale * sums[path]
