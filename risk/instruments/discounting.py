"""Present values of many bonds' payments in many scenarios."""

from dataclasses import dataclass

import numpy as np

from tailwatch.risk.instruments.curve import DiscountCurve
from tailwatch.risk.instruments.schedule import Integers
from tailwatch.risk.numerics.arrays import Floats

# The first term left out of a series is smaller than this, relative to the discount factor.
TOLERANCE = 1e-11
# The largest |e| x half a segment, in `expanded`, for which the series is short and loses few digits.
MAX_REACH = 3.0
# The largest |f| there, so that exp(f (m - t)) cannot overflow.
MAX_USUAL = 0.5
# Up to this many discount factors, the plain sum is the faster.
FEW = 30_000
# Discount factors held at once by the plain sum.
BATCH = 500_000
# Keeps the wildest scenario finite.
MAX_LOG_DISCOUNT = 50.0


@dataclass(frozen=True)
class Payments:
    """Amounts, their times in years, and which of `count` bonds pays each, in the order of the bonds."""

    count: int
    bonds: Integers
    times: Floats
    amounts: Floats


def present_values(payments: Payments, curve: DiscountCurve) -> Floats:
    """The sum of amount x D(time) for each bond, shaped (bonds, scenarios)."""
    if len(payments.times) * curve.logs.shape[1] <= FEW:
        return summed(payments, curve)
    return expanded(payments, curve)


def summed(payments: Payments, curve: DiscountCurve) -> Floats:
    """The plain sum, with a discount factor for each payment in each scenario."""
    n = curve.logs.shape[1]
    values = np.zeros((payments.count, n))
    firsts = np.flatnonzero(np.diff(payments.bonds, prepend=-1))
    step = BATCH // (len(payments.times) + 1) + 1
    for start in range(0, n, step):
        batch = np.arange(start, min(start + step, n))
        logs = np.minimum(curve.scenarios(batch).log_discounts(payments.times), MAX_LOG_DISCOUNT)
        discounted = payments.amounts[:, None] * np.exp(logs)
        values[payments.bonds[firsts], start : start + step] = np.add.reduceat(discounted, firsts)
    return values


def expanded(payments: Payments, curve: DiscountCurve) -> Floats:
    """The same sum as one matrix product.

    Take a segment whose payments have the middle m, and whose forward rate is f + e, where f is its mean
    over the scenarios. There D(t) = D(m) exp(f (m - t)) sum_k e^k (m - t)^k / k!. Each term is a factor of
    the scenario times a factor of the payment, and the latter add up by bond.
    Scenarios too wild for a short series take the plain sum.
    """
    segments = curve.segments(payments.times)
    wild = np.zeros(curve.logs.shape[1], dtype=bool)
    by_bond, by_scenario = [], []
    for i in np.flatnonzero(np.bincount(segments)):
        inside = np.flatnonzero(segments == i)
        bonds, times, forward = payments.bonds[inside], payments.times[inside], curve.forwards[i]
        middle, half = (times.max() + times.min()) / 2, (times.max() - times.min()) / 2
        usual = min(max(forward.mean(), -MAX_USUAL), MAX_USUAL)
        excess, log_discount = forward - usual, curve.logs[i] - forward * (middle - curve.knots[i])
        reach = np.abs(excess) * half
        wild |= (reach > MAX_REACH) | (log_discount + reach > MAX_LOG_DISCOUNT - abs(usual) * half)
        term = payments.amounts[inside] * np.exp(usual * (middle - times))
        power = np.exp(np.minimum(log_discount, MAX_LOG_DISCOUNT))
        for k in range(1, _terms(reach.max(where=~wild, initial=0)) + 1):
            by_bond.append(np.bincount(bonds, term, payments.count))
            by_scenario.append(power)
            term, power = term * (middle - times) / k, power * excess
    values = np.array(by_bond).T @ np.array(by_scenario)
    if wild.any():
        values[:, wild] = summed(payments, curve.scenarios(np.flatnonzero(wild)))
    return values


def _terms(reach: float) -> int:
    """How many terms of the series of exp(reach) are above the tolerance."""
    count, term = 0, 1.0
    while term > TOLERANCE:
        count += 1
        term *= reach / count
    return count
