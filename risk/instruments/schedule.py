"""Coupon dates, as ordinals. No date is moved for a weekend or a holiday."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

DAYS_A_YEAR = 365
# The ordinal of the last day before each month, over more years than terms and tenors can reach.
MONTH_ENDS = np.arange("1600-01", "2400-01", dtype="M8[M]").astype("M8[D]").astype(np.int64)
MONTH_ENDS += date(1970, 1, 1).toordinal() - 1


def add_months(days: Integers, months: Integers) -> Integers:
    """The same day of another month, or its last if it is too short. A month's end stays a month's end."""
    month = _month(days)
    day_of_month = np.where(days == MONTH_ENDS[month + 1], 31, days - MONTH_ENDS[month])
    return np.minimum(MONTH_ENDS[month + months] + day_of_month, MONTH_ENDS[month + months + 1])


def coupon_dates(maturities: Integers, frequencies: Integers, after: int) -> tuple[Integers, Integers]:
    """The index of the bond and the date of every coupon after a day, bond by bond, back from maturity."""
    step = 12 // frequencies
    counts = np.maximum((_month(maturities) - _month(np.array(after))) // step + 1, 0)
    bonds = np.repeat(np.arange(len(maturities)), counts)
    periods_back = np.arange(len(bonds)) - (np.cumsum(counts) - counts)[bonds]
    dates = add_months(maturities[bonds], -periods_back * step[bonds])
    return bonds[dates > after], dates[dates > after]


def _month(days: Integers) -> Integers:
    return np.searchsorted(MONTH_ENDS, days) - 1
