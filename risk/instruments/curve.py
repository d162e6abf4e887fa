"""Discount factors from par or zero yields, in every scenario. Time is actual days over 365."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from tailwatch.risk.instruments.schedule import DAYS_A_YEAR, Integers, add_months, coupon_dates
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import exp, log

# Par yields that rise steeply enough imply a discount factor below zero. The forward rate stops here instead.
MAX_FORWARD = 5.0
# Keeps a logarithm finite where a scenario's yield is -100% a period or lower.
LEAST_GROWTH = 0.01
TINY = 1e-200
# Newton's error is about the square of its last step.
LAST_STEP = 1e-7
MAX_STEPS = 50


@dataclass(frozen=True)
class DiscountCurve:
    """log D(t) = logs[i] - forwards[i] (t - knots[i]), from knot i to the next.

    Knots are in years, and the first is 0. `logs` and `forwards` are shaped (knots, scenarios).
    """

    knots: Floats
    logs: Floats
    forwards: Floats

    @classmethod
    def through(cls, knots: Floats, logs: Floats) -> "DiscountCurve":
        """Log-linear between the knots, with a flat zero rate beyond the last."""
        between = (logs[:-1] - logs[1:]) / np.diff(knots)[:, None]
        return cls(knots, logs, np.vstack([between, -logs[-1] / knots[-1]]))

    @classmethod
    def undiscounted(cls, scenarios: int) -> "DiscountCurve":
        return cls(np.zeros(1), np.zeros((1, scenarios)), np.zeros((1, scenarios)))

    def segments(self, times: Floats) -> Integers:
        """The last knot at or before each time."""
        return np.searchsorted(self.knots, times, side="right") - 1

    def log_discounts(self, times: Floats) -> Floats:
        """log D, shaped (times, scenarios)."""
        i = self.segments(times)
        return self.logs[i] - self.forwards[i] * (times - self.knots[i])[:, None]

    def plus(self, spread: Floats) -> "DiscountCurve":
        """With a continuously compounded spread, as a fraction, added to every zero rate."""
        return DiscountCurve(self.knots, self.logs - np.outer(self.knots, spread), self.forwards + spread)

    def scenarios(self, chosen: Integers) -> "DiscountCurve":
        return DiscountCurve(self.knots, self.logs[:, chosen], self.forwards[:, chosen])


def from_zero(day: date, tenors: tuple[float, ...], yields: Floats, frequency: int | None) -> DiscountCurve:
    """D = (1 + y / frequency)^(-frequency t), or exp(-y t). Yields are fractions, (tenors, scenarios)."""
    kept, _, knots = _pillars(day, tenors)
    rates = yields[kept]
    if frequency:
        rates = frequency * np.log1p(np.maximum(rates / frequency, LEAST_GROWTH - 1))
    return DiscountCurve.through(knots, np.vstack([np.zeros(rates.shape[1]), -rates * knots[1:, None]]))


def from_par(day: date, tenors: tuple[float, ...], yields: Floats, frequency: int) -> DiscountCurve:
    """The curve on which a bond of each tenor, with its yield as coupon, has a clean price of par.

    A tenor of one coupon period or less is a bill: D = 1 / (1 + y t).
    """
    kept, _, knots = _pillars(day, tenors)
    bills = sum(tenors[i] <= 1 / frequency for i in kept)
    yields = yields[kept]
    logs = np.zeros((len(knots), yields.shape[1]))
    logs[1 : bills + 1] = -np.log1p(np.maximum(yields[:bills] * knots[1 : bills + 1, None], LEAST_GROWTH - 1))
    coupons = np.maximum(yields / frequency, LEAST_GROWTH - 1)
    _bootstrap(knots, logs, bills, coupons, *_par_bonds(day, tenors, frequency))
    return DiscountCurve.through(knots, logs)


@lru_cache(64)
def _pillars(day: date, tenors: tuple[float, ...]) -> tuple[Integers, Integers, Floats]:
    """Which tenors end later than all before them (4W and 1M may not), their dates, and the knots."""
    years, today = np.array(tenors), day.toordinal()
    months = np.rint(12 * years).astype(np.int64)
    by_days = today + np.rint(DAYS_A_YEAR * years).astype(np.int64)
    dates = np.where(np.abs(12 * years - months) < 1e-9, add_months(np.array(today), months), by_days)
    kept = np.flatnonzero(np.diff(np.maximum.accumulate(dates), prepend=today))
    return kept, dates[kept], np.append(0, dates[kept] - today) / DAYS_A_YEAR


@lru_cache(64)
def _par_bonds(day: date, tenors: tuple[float, ...], frequency: int) -> tuple[Floats, Integers, Floats]:
    """The coupon times of all pillars, latest first; where each pillar's start; and the coupon accrued."""
    maturities, today = _pillars(day, tenors)[1], day.toordinal()
    bonds, dates = coupon_dates(maturities, np.full(len(maturities), frequency), today)
    starts = np.searchsorted(bonds, np.arange(len(maturities) + 1))
    previous = add_months(maturities, -np.diff(starts) * (12 // frequency))
    accrued = (today - previous) / (dates[starts[1:] - 1] - previous)
    return (dates - today) / DAYS_A_YEAR, starts, accrued


@kernel
def _bootstrap(
    knots: Floats, logs: Floats, bills: int, coupons: Floats, times: Floats, starts: Integers, accrued: Floats
) -> None:
    """Fill `logs` beyond the bills, pillar by pillar."""
    n = logs.shape[1]
    owed, annuity = np.empty(n), np.empty(n)
    for i in range(bills, len(knots) - 1):
        earlier = times[starts[i] + 1 : starts[i + 1]]
        annuity[:] = 0.0
        for t in earlier[earlier <= knots[i]]:
            k = np.searchsorted(knots, t)
            share = (t - knots[k - 1]) / (knots[k] - knots[k - 1])
            for s in range(n):
                annuity[s] += exp(logs[k - 1, s] + share * (logs[k, s] - logs[k - 1, s]))
        for s in range(n):
            owed[s] = (1 + coupons[i, s] * (accrued[i] - annuity[s])) * exp(-logs[i, s])
        width = knots[i + 1] - knots[i]
        forward = _forward(owed, coupons[i], earlier[earlier > knots[i]] - knots[i], width)
        for s in range(n):
            logs[i + 1, s] = logs[i, s] - forward[s] * width


@kernel
def _forward(owed: Floats, coupon: Floats, times: Floats, width: float) -> Floats:
    """The f for which c sum(exp(-f times)) + (1 + c) exp(-f width) = owed.

    Newton's method runs on the logarithms of the two sides, with negative coupons moved to the right.
    Their difference is monotone and either convex or concave, so it converges from any start.
    """
    n = len(owed)
    forward, annuity, moment = np.zeros(n), np.full(n, float(len(times))), np.full(n, times.sum())
    for _ in range(MAX_STEPS):
        unsettled = 0
        for s in range(n):
            gain, cost = max(coupon[s], 0.0), max(-coupon[s], 0.0)
            last = (1 + coupon[s]) * exp(-forward[s] * width)
            left, right = last + gain * annuity[s], max(owed[s] + cost * annuity[s], TINY)
            slope = (last * width + gain * moment[s]) / left - cost * moment[s] / right
            better = min(max(forward[s] + (log(left) - log(right)) / slope, -MAX_FORWARD), MAX_FORWARD)
            unsettled += abs(better - forward[s]) > LAST_STEP
            forward[s] = better
        if not unsettled:
            break
        annuity[:], moment[:] = 0.0, 0.0
        for t in times:
            for s in range(n):
                discount = exp(-forward[s] * t)
                annuity[s] += discount
                moment[s] += t * discount
    return forward
