"""How much a simulated VaR or ES would differ under another seed.

`ranked` is the scenarios' P&L, worst first, and `rows` is where each was among the Sobol points.
Errors are standard deviations, in the units of the P&L.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel

Rows = NDArray[np.uint32]

# The sampling error comes from the spread among this many runs of successive scenarios.
BATCHES = 16
# At the most, all the points are taken to be this much more even than a batch of them. ES may gain
# more, because the part of its error that evenness cannot reduce is counted apart, in `undrawn_losses`.
MOST_VAR_GAIN = 0.5
MOST_ES_GAIN = 0.4
# The far tail is extrapolated from this many of the worst scenarios.
FITTED = 32
# It is followed out to a loss that one seed in this many would draw, in so many steps.
SEEDS = 1000
STEPS = 24
# A Pareto tail with a larger shape has no mean.
MAX_SHAPE = 1.0
# The models let a simulated price rise tenfold and no more.
MAX_LOG_RISE = math.log(10)
# Stands in for a convexity of zero, as a share of one over the loss.
LEAST_CONVEXITY = 1e-9


@kernel
def batch_errors(ranked: Floats, rows: Rows, first: int, weight: Floats) -> tuple[float, float]:
    """The standard error of a weighted sum of ranks: by batches, and were the scenarios independent.

    One more scenario at some rank would push each later one up a rank. The change is its influence,
    and the error of the sum is that of the total of all influences.
    """
    count = len(ranked)
    totals, per_row, influence, squares = np.zeros(BATCHES), BATCHES / count, 0.0, 0.0
    for rank in range(min(first + len(weight), count - 1) - 1, -1, -1):
        if rank >= first:
            influence += weight[rank - first] * (ranked[rank + 1] - ranked[rank])
        totals[np.uint32(rows[rank] * per_row)] += influence
        squares += influence**2
    batched = totals.var() * BATCHES**2 / (BATCHES - 1)
    return np.sqrt(batched), np.sqrt(squares - totals.sum() ** 2 / count)


@kernel
def evenness_gains(ranked: Floats, rows: Rows) -> tuple[float, float]:
    """The factors that turn the batches' errors of VaR and of ES into those of all the points together.

    Sobol points grow more even with their number, so batches overstate the error of the whole. The gain is
    the batches' error as a share of independent draws', for the mean of the worst tenth. Against the
    spread over seeds, ES gains about that share again, and VaR its square root.
    """
    batched, independent = batch_errors(ranked, rows, 0, np.ones(len(ranked) // 10))
    gain = batched / independent if batched < independent else 1.0
    return math.sqrt(max(gain, MOST_VAR_GAIN)), max(gain, MOST_ES_GAIN)


@kernel
def undrawn_losses(columns: Floats, exposures: Floats, ranked: Floats, rows: Rows) -> float:
    """What the losses too rare for most seeds to draw add to the error of the sum of the worst losses.

    Batches see only the scenarios drawn, so under heavy tails most seeds would understate the error of ES.
    Let L(s) be the loss, from the median, that a seed exceeds s times on average. It is extrapolated as a
    Pareto tail, with Hill's estimate of its shape, in the log return ln(1 + convexity * L) that would cause
    the loss. Let X(s) be an exponential tail from the worst loss on, for which batches are enough. The
    result is the root of the integral of max(L(s) - X(s), 0)^2 from s = 1 / SEEDS to 1.
    """
    median = ranked[len(ranked) // 2]
    if len(ranked) <= 4 * FITTED or not ranked[FITTED] < median:
        return 0.0
    least = LEAST_CONVEXITY / (median - ranked[FITTED])
    convexity = max(least, _convexity(columns, exposures, ranked, rows))
    threshold = math.log1p(convexity * (median - ranked[FITTED]))
    shape = 0.0
    for rank in range(FITTED):
        shape += math.log(math.log1p(convexity * (median - ranked[rank])) / threshold) / FITTED
    shape = min(shape, MAX_SHAPE)
    worst = max(median - ranked[0], _pareto_loss(1.0, threshold, shape, convexity))
    mean_excess = ranked[FITTED] - ranked[:FITTED].mean()
    variance, step = 0.0, math.log(SEEDS) / STEPS
    for place in range(STEPS):
        times = math.exp(-(place + 0.5) * step)
        exponential = worst - mean_excess * math.log(times)
        beyond = max(_pareto_loss(times, threshold, shape, convexity) - exponential, 0.0)
        variance += beyond**2 * times * step
    # Where only rounding parts the losses, as in a perfect hedge, there is no tail to extrapolate.
    return math.sqrt(variance) if math.isfinite(variance) else 0.0


@kernel
def _pareto_loss(times: float, threshold: float, shape: float, convexity: float) -> float:
    """L(times), given the log return that is exceeded `FITTED` times."""
    return math.expm1(min(threshold * (FITTED / times) ** shape, MAX_LOG_RISE)) / convexity


@kernel
def _convexity(columns: Floats, exposures: Floats, ranked: Floats, rows: Rows) -> float:
    """One over the size of the single short position whose loss would curve as the worst scenarios' does.

    A short's loss grows exponentially in the log return, so its tail is heavier far out than it looks
    near the VaR. The result is negative where the worst losses come from long positions.
    """
    curvature = squares = 0.0
    for rank in range(FITTED):
        squares += ranked[rank] ** 2
    for asset in range(len(exposures)):
        for rank in range(FITTED):
            curvature -= exposures[asset] * columns[asset, rows[rank]] ** 2
    return curvature / squares if squares > 0 else 0.0
