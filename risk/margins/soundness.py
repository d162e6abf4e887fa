"""Whether a window is stale, and whether a fit that converged can be believed."""

import math
from dataclasses import replace

import numpy as np

from tailwatch.risk.margins.fitted import FittedMargin
from tailwatch.risk.margins.kinked import Kinked
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, total
from tailwatch.risk.record import OK, STALE

# A window is stale if it ends on more unchanged prices than any holiday explains, or if this share of its
# prices is unchanged. Holidays carried on a weekday grid make up at most a tenth.
STALE_RUN = 15
STALE_SHARE = 1 / 3
# Unchanged prices reward a variance that sinks to zero. Each day's must lie within these multiples of the
# window's.
LEAST_VARIANCE = 1e-4
MOST_VARIANCE = 1e4
# In a stale window tomorrow's variance must keep this share of the window's: the price will move again.
MIN_STALE_FORECAST = 0.1
# The mean square of the shocks should be near 1; a t at eta's lower bound gives about 0.2. Outside these
# bounds the variance has lost its meaning. Shocks count up to MAX_COUNTED, so one wild day decides nothing.
MIN_MEAN_SQUARE = 0.05
MAX_MEAN_SQUARE = 3.0
MAX_COUNTED = 10.0
# Below this eta the quantiles may be right, but the volatility rests on days rarer than any in the window.
# In a stale window it means that the t has wrapped itself round the zeros.
HEAVY_ETA = 2.1
# Above this `Kinked.growth`, tomorrow's variance still depends on the guess at the first day's.
MOST_GROWTH = -1.0
# The window's errors must average zero to within this many standard errors of its average return.
MAX_BIAS = 4.0
# The mean must not predict the window worse than its plain average does: its absolute errors may not
# be larger both by this share and with a t statistic above this. Tiny means differ "significantly" on ties.
MAX_HARM = 0.05
MAX_HARM_T = 3.0
# Tomorrow's mean may lie this many of tomorrow's standard deviations from the average of the window's fitted
# means, or this many times as far as a typical day's mean lay from it, whichever is more.
MAX_LEAD = 1.5
MAX_LEAD_OVER_TYPICAL = 5.0


@kernel
def is_stale(returns: Floats) -> bool:
    """Whether the price has stopped moving, or too often did not move."""
    zeros = run = 0
    for t in range(len(returns)):
        zeros += returns[t] == 0
    while run < len(returns) and returns[-1 - run] == 0:
        run += 1
    return run >= STALE_RUN or zeros >= STALE_SHARE * len(returns)


def is_sound(margin: FittedMargin, stale: bool) -> bool:
    """Whether a fit that converged may be used."""
    return has_sound_variance(margin, stale) and has_sound_mean(margin)


def has_sound_mean(margin: FittedMargin) -> bool:
    """Whether the window supports the fitted mean.

    A likelihood can gain from a false mean, which raises the variance just before a jump, and a jump on
    the last day can set the AR terms by itself. Either would shift every quantile of the forecast.
    """
    if not margin.model.estimates_mean:
        return True
    window, errors = margin.window, margin.filtered.errors
    y = window.y[window.ar :]
    if not _predicts_window(y, errors):
        return False
    usual = (total(y) - total(errors)) / len(y)
    lead = abs((margin.mean - window.centre) / window.scale - usual)
    if lead <= MAX_LEAD * margin.volatility / window.scale:
        return True
    return lead <= MAX_LEAD_OVER_TYPICAL * float(np.median(np.abs(y - errors - usual)))


@kernel
def _predicts_window(y: Floats, errors: Floats) -> bool:
    """The tests of `MAX_BIAS` and `MAX_HARM`. Harm is in absolute errors, so one bad tick decides nothing."""
    days = len(errors)
    sizes, harm = np.empty(days), np.empty(days)
    for t in range(days):
        sizes[t] = abs(y[t])
        harm[t] = abs(errors[t]) - sizes[t]
    unbiased = abs(total(errors)) <= MAX_BIAS * math.sqrt(days)
    return unbiased and total(harm) <= max(MAX_HARM * total(sizes), MAX_HARM_T * math.sqrt(dot(harm, harm)))


def has_sound_variance(margin: FittedMargin, stale: bool) -> bool:
    """Whether the fitted variances are of the size of the errors, and stay so tomorrow."""
    filtered = margin.filtered
    if stale and (filtered.variances[-1] < MIN_STALE_FORECAST or _is_heavy(margin)):
        return False
    return _is_plausible(filtered.errors, filtered.variances)


@kernel
def _is_plausible(errors: Floats, variances: Floats) -> bool:
    within, squares = 0, np.empty(len(errors))
    for t in range(len(variances)):
        within += (variances[t] >= LEAST_VARIANCE) & (variances[t] <= MOST_VARIANCE)
    for t in range(len(errors)):
        squares[t] = min(errors[t] * errors[t] / variances[t], MAX_COUNTED**2)
    return within == len(variances) and MIN_MEAN_SQUARE <= total(squares) / len(errors) <= MAX_MEAN_SQUARE


def flagged(margin: FittedMargin, stale: bool) -> FittedMargin:
    """The margin, with a flag for each reason to doubt a fit that is used all the same."""
    doubts = {STALE: stale, "heavy-tailed": _is_heavy(margin), "unstable": _is_unstable(margin)}
    if not any(doubts.values()):
        return margin
    flags = [] if margin.status == OK else [margin.status]
    return replace(margin, status=",".join(flags + [flag for flag, raised in doubts.items() if raised]))


def _is_unstable(margin: FittedMargin) -> bool:
    model, filtered = margin.model, margin.filtered
    if not isinstance(model, Kinked):
        return False
    return model.growth(model.split(margin.x)[1], filtered.errors, np.log(filtered.variances)) > MOST_GROWTH


def _is_heavy(margin: FittedMargin) -> bool:
    return margin.record.params.get("eta", math.inf) < HEAVY_ETA
