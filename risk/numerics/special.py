"""Distribution functions of the normal and Student's t, for arrays of any shape and order.

For df of 2 or more, the relative error of a tail probability is under 2e-11 down to 1e-10, and under 2e-6
down to 1e-300. So is that of its quantile (the absolute error, within 1 of zero). Edges and NaN behave
as in SciPy.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np

from tailwatch.risk.numerics import t_tables
from tailwatch.risk.numerics.arrays import Floats

# With this many degrees of freedom, the t is the normal to the last bit.
NORMAL_DF = 1e24
# A fit asks for the same few df again and again, and each asset has its own; a table is 1.5 kB.
KEPT_TABLES = 4096
# The normal score of a probability of 2⁻⁵², the least that can be told from zero when taken from one.
MAX_SCORE = 8.125890664701906


def normal_cdf(x: Floats) -> Floats:
    """P(Z <= x) for a standard normal Z."""
    return t_cdf(x, NORMAL_DF)


def normal_ppf(u: Floats) -> Floats:
    """The standard normal's quantile at each probability u."""
    return t_ppf(u, NORMAL_DF)


def within_reach(scores: Floats) -> Floats:
    """Normal scores, held where their probabilities are strictly between 0 and 1."""
    return scores.clip(-MAX_SCORE, MAX_SCORE)


def t_cdf(x: Floats, df: float) -> Floats:
    """P(T <= x) for Student's t, whose variance is df / (df - 2)."""
    df = float(df)
    return elementwise(t_tables.cdf, x, df, cdf_table(df)[0])


def t_ppf(u: Floats, df: float) -> Floats:
    """The inverse of `t_cdf`."""
    df = float(df)
    return elementwise(t_tables.ppf, u, df, ppf_table(df))


@lru_cache(KEPT_TABLES)
def cdf_table(df: float) -> tuple[Floats, float]:
    """What the kernel `t_tables.cdf` needs, and the density at zero."""
    return t_tables.cdf_table(df)


@lru_cache(KEPT_TABLES)
def ppf_table(df: float) -> Floats:
    """What the kernel `t_tables.ppf` needs."""
    return t_tables.ppf_table(df, *cdf_table(df))


def elementwise(function: Callable[..., Floats], values: Floats, *arguments: object) -> Floats:
    """Apply a kernel for flat arrays to any array, keeping its shape and order."""
    values = np.asarray(values, dtype=np.float64)
    if values.ndim == 1 and values.flags.carray:
        return function(values, *arguments)
    order: Literal["C", "F"] = "F" if values.flags.f_contiguous else "C"
    flat = values.ravel(order)
    if not flat.flags.writeable:  # numba would compile a second version for it.
        flat = flat.copy()
    return function(flat, *arguments).reshape(values.shape, order=order)
