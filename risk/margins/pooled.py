"""An asset's log return over several days, along paths that take their shocks from one pool."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.factors import Ints
from tailwatch.risk.margins.base import Margin
from tailwatch.risk.margins.fitted import MAX_SIMULATED, FittedMargin
from tailwatch.risk.margins.garch import Garch
from tailwatch.risk.margins.tails import TailedMargin
from tailwatch.risk.margins.volatility import MAX_VARIANCE
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel

Singles = NDArray[np.float32]

# So many paths are stepped through all their days together, in the processor's first cache.
RUN = 1024


def sum_pooled(margin: Margin, pool: Floats, offsets: Ints, out: Floats) -> None:
    """Write each path's sum of log returns. Path p has the shock `pool[(p + offsets[d]) % paths]` on day d.

    The usual orders of GARCH and GJR are compiled. They are stepped in single precision, which is three
    times as quick, and whose error is a ten-thousandth of the sampling error.
    """
    fitted = margin.filter if isinstance(margin, TailedMargin) else margin
    if (
        not (isinstance(fitted, FittedMargin) and isinstance(fitted.model, Garch))
        or max(fitted.model.orders) > 1
    ):
        out[:] = margin.simulate(np.array([np.roll(pool, -offset) for offset in offsets])).sum(axis=0)
        return
    window, (ar, _, o, q) = fitted.window, fitted.model.orders
    mean, theta, _ = fitted.model.split(fitted.x)
    recursion = theta[0], theta[1], theta[1] + o * theta[1 + o], q * theta[-1], MAX_VARIANCE
    limits = ((side * MAX_SIMULATED - window.centre) / window.scale for side in (-1, 1))
    terms = np.array(
        [mean[0], ar * mean[-1], *recursion, *limits, window.y[-1], fitted.filtered.variances[-1]]
    )
    ring = np.concatenate([pool, pool[:RUN]], dtype=np.float32)
    _sum_paths(ring, offsets, terms.astype(np.float32), len(offsets) * window.centre, window.scale, out)


@kernel
def _sum_paths(ring: Singles, offsets: Ints, terms: Singles, shift: float, scale: float, out: Floats) -> None:
    """AR(1)-GJR(1,1) in the window's standard units. `ring` is the pool, followed by its first rows again."""
    mu, ar, omega, rise, fall, beta, most, low, high, last, first_variance = terms
    y, variances, sums = np.empty(RUN, np.float32), np.empty(RUN, np.float32), np.empty(RUN, np.float32)
    for begin in range(0, len(out), RUN):
        run = out[begin : begin + RUN]
        for path in range(RUN):
            y[path], variances[path], sums[path] = last, first_variance, 0.0
        for offset in offsets:
            shocks = ring[(begin + offset) % len(out) :]
            for path in range(len(run)):
                error = np.sqrt(variances[path]) * shocks[path]
                variance = omega + (fall if error < 0 else rise) * error * error + beta * variances[path]
                variances[path] = min(variance, most)
                y[path] = mu + ar * y[path] + error
                sums[path] += min(max(y[path], low), high)
        for path in range(len(run)):
            run[path] = shift + scale * sums[path]
