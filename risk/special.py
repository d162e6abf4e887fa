"""Distribution functions of the normal and Student's t, for arrays of any shape and order."""

from scipy import special

from tailwatch.risk.arrays import Floats


def normal_cdf(x: Floats) -> Floats:
    return special.ndtr(x)


def normal_ppf(u: Floats) -> Floats:
    return special.ndtri(u)


def t_cdf(x: Floats, df: float) -> Floats:
    """P(T <= x) for Student's t, whose variance is df / (df - 2)."""
    return special.stdtr(df, x)


def t_ppf(u: Floats, df: float) -> Floats:
    """The inverse of `t_cdf`."""
    return special.stdtrit(df, u)
