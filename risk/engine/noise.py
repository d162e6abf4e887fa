"""Random numbers that belong to a series and a date, so that a filled gap stays put from day to day."""

from functools import lru_cache
from zlib import crc32

import numpy as np
from scipy.special import ndtr, ndtri

from tailwatch.risk.factors import Ints
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.special import t_ppf

# A series' numbers repeat after so many days, which is eleven years.
PERIOD = 4096


def normal_noise(name: str, dates: Ints) -> Floats:
    """A standard normal number for each day number. Other names have unrelated ones."""
    return _SCORES.take(_order(name).take(dates % PERIOD))


def student_noise(name: str, dates: Ints, df: float) -> Floats:
    """The quantile of a Student t at the same probability."""
    return _quantiles(df).take(_order(name).take(dates % PERIOD))


_SCORES = ndtri((np.arange(PERIOD) + 0.5) / PERIOD)


@lru_cache(maxsize=1)
def _quantiles(df: float) -> Floats:
    return t_ppf(ndtr(_SCORES), df)


@lru_cache(maxsize=4096)
def _order(name: str) -> np.ndarray:
    # NumPy keeps the raw stream of a generator the same in every version, but not its distributions.
    # Numbers of 64 bits do not tie, so any sort gives the same order.
    return np.random.PCG64(crc32(name.encode())).random_raw(PERIOD).argsort().astype(np.int16)
