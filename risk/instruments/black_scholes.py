"""The Black-Scholes-Merton formula, plain and compiled.

With A = S exp(-qT), B = K D(T), v = sigma sqrt(T) and a sign w, +1 for a call and -1 for a put, the value
is w (A N(w d1) - B N(w d2)), where d1 = log(A / B) / v + v / 2 and d2 = d1 - v.
An underlying at or below zero leaves a call worthless and a put at B - A, so that parity still holds.
"""

import numpy as np
from scipy.special import ndtr

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import inlined
from tailwatch.risk.numerics.elementary import exp

# Floors under a price and under v, which keep d1 finite.
LEAST_PRICE = 1e-100
LEAST_DEVIATION = 1e-12
# Beyond this the normal tail is nothing, and its square is still far from underflow.
FAR = 30.0
# Hart's (1968) rational function for N(-x) exp(x^2 / 2), highest power first. N is then good to 1e-15.
ABOVE = (
    0.0352624965998911, 0.700383064443688, 6.37396220353165, 33.912866078383,
    112.079291497871, 221.213596169931, 220.206867912376,
)  # fmt: skip
BELOW = (
    0.0883883476483184, 1.75566716318264, 16.064177579207, 86.7807322029461,
    296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752,
)  # fmt: skip


def d1(asset: Floats, strike: Floats, deviation: Floats) -> Floats:
    """Of A, B and v."""
    return np.log(np.maximum(asset, LEAST_PRICE) / strike) / deviation + deviation / 2


def plain_value(sign: Floats, asset: Floats, strike: Floats, deviation: Floats) -> Floats:
    """Of w, A, B and v."""
    upper = d1(asset, strike, deviation)
    return sign * (asset * ndtr(sign * upper) - strike * ndtr(sign * (upper - deviation)))


@inlined
def _tail_ratio(x: float) -> tuple[float, float]:
    """The numerator and denominator of N(-|x|) exp(x^2 / 2), with the sign of x."""
    z, a, b = min(abs(x), FAR), ABOVE, BELOW
    above = (((((a[0] * z + a[1]) * z + a[2]) * z + a[3]) * z + a[4]) * z + a[5]) * z + a[6]
    below = ((((((b[0] * z + b[1]) * z + b[2]) * z + b[3]) * z + b[4]) * z + b[5]) * z + b[6]) * z + b[7]
    return (above if x > 0 else -above), below


@inlined
def compiled_value(sign: float, asset: float, strike: float, log_ratio: float, deviation: float) -> float:
    """Of w, A, B, log(A / B) and v. One exponential serves both tails, since A n(d1) = B n(d2)."""
    centre = log_ratio / deviation
    upper, lower = sign * (centre + deviation / 2), sign * (centre - deviation / 2)
    (p1, q1), (p2, q2) = _tail_ratio(upper), _tail_ratio(lower)
    tails = strike * exp(-min(lower * lower, FAR * FAR) / 2) * ((p2 * q1 - p1 * q2) / (q1 * q2))
    return max(sign * ((asset if upper > 0 else 0.0) - (strike if lower > 0 else 0.0) + tails), 0.0)
