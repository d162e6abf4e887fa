"""How the variance of a return grows with the weekdays that it spans."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.errors import InputError
from tailwatch.risk.numerics.arrays import Floats

Counts = NDArray[np.integer]

# The variance that a weekday without a close adds, as a share of an ordinary day's.
# `benchmarks/calendars.py` measures it.
SHUT_DAY = 0.7
# A suspension counts for a quarter of a year at most, which makes about seven times the daily volatility.
MOST_CARRIED = 66

_RATIOS = 1 + SHUT_DAY * np.arange(-1, MOST_CARRIED + 1).clip(0)


def variance_ratio(weekdays: Counts) -> Floats:
    """1 + SHUT_DAY * (weekdays - 1): the variance from one close to the next, over an ordinary day's."""
    return _RATIOS.take(weekdays, mode="clip")


@dataclass(frozen=True, eq=False)
class ExpectedCloses:
    """The closes expected after one day. `carried` counts each factor's weekdays since its last close.

    The rest are shaped (horizons, factors), from a horizon of one. Within each horizon, `closes` counts
    the valuation dates that bring a new close, `reached` the valuation dates up to the last of those,
    and `weekdays` the factor's own weekdays from today to that close.
    """

    carried: Counts
    closes: Counts
    reached: Counts
    weekdays: Counts

    def over(self, horizon: int) -> tuple[Floats, Floats]:
        """Each factor's variance over that of `horizon` ordinary days, and its overlap with those days.

        The overlap is the squared correlation between the two returns. It is below one if some of the
        factor's move was made before today, or if its last close comes before the horizon's end.
        """
        if horizon > len(self.closes):
            raise InputError(
                f"found a horizon of {horizon}, but the block knows the calendar for {len(self.closes)} "
                "dates ahead; choose a shorter horizon"
            )
        closes, reached, weekdays = (days[horizon - 1] for days in (self.closes, self.reached, self.weekdays))
        coming = closes + SHUT_DAY * (weekdays - closes)
        whole = coming + SHUT_DAY * np.minimum(self.carried, MOST_CARRIED) * (closes > 0)
        overlap = np.divide(coming * reached, whole * horizon, out=np.ones(len(whole)), where=closes > 0)
        return whole / horizon, overlap
