"""Seeded markets and instruments, shared by the tests of every kind."""

from datetime import date, timedelta

import numpy as np

from tailwatch.config.curves import Curve
from tailwatch.config.instruments import Bond, Cash, Future, Option
from tailwatch.risk.instruments import State

DAY = date(2024, 3, 14)
TENORS = ["1M", "3M", "6M", "9M", "1Y", "18M", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
QUOTED = {tenor: tenor for tenor in TENORS}
CURVES = {
    "par": Curve(par=QUOTED),
    "annual": Curve(par=QUOTED, frequency=1),
    "zero": Curve(zero=QUOTED),
    "compounded": Curve(zero=QUOTED, frequency=2),
}


def cash():
    return Cash(kind="cash")


def future(**changes):
    return Future(**{"kind": "future", "underlying": "S", "multiplier": 50} | changes)


def bond(**changes):
    return Bond(**{"kind": "bond", "curve": "par", "coupon": 0.04, "maturity": date(2034, 2, 15)} | changes)


def option(**changes):
    usual = {"kind": "option", "underlying": "S", "right": "put", "strike": 100, "expiry": date(2024, 6, 21)}
    return Option(**usual | {"volatility": "V", "rate": "par"} | changes)


def quotes(level=3.0, slope=1.5, seed=0):
    """Yields that go from `level` by `slope` points, with some noise; a price, a volatility and a spread."""
    noise = np.random.default_rng(seed).normal(0, 0.03, len(TENORS))
    yields = level + slope * np.linspace(0, 1, len(TENORS)) + noise
    return dict(zip(TENORS, yields, strict=True)) | {"S": 101.0, "V": 22.0, "Z": 1.3}


def state(day=DAY, levels=None, **changes):
    levels = (quotes() if levels is None else levels) | changes
    return State(day, {name: np.atleast_1d(np.asarray(x, float)) for name, x in levels.items()}, CURVES)


def scenarios(count, points, factor):
    """Each yield moved on its own by up to so many points, and prices by up to a factor either way."""
    rng = np.random.default_rng(1)
    moves = {name: rng.uniform(-1, 1, count) for name in quotes()}
    return {
        name: level * factor ** moves[name] if name in ("S", "V") else level + points * moves[name]
        for name, level in quotes().items()
    }


def bonds(day, count, rng):
    """Of every frequency, up to 40 years long. A third mature near a month's end."""
    found = []
    for number in range(count):
        maturity = day + timedelta(int(1 + 14600 * rng.uniform() ** 2))
        if number % 3 == 0:
            maturity = (maturity + timedelta(64)).replace(day=1) - timedelta(int(rng.integers(1, 4)))
        found.append(
            bond(
                curve=str(rng.choice(list(CURVES))),
                coupon=float(rng.choice([0, 0.001, 0.04, 0.12])),
                frequency=int(rng.choice([1, 2, 3, 4, 6, 12])),
                maturity=maturity,
                spread=[None, "Z"][number % 2],
            )
        )
    return found


def options(day, count, rng):
    """In and out of the money, from a day to three years long."""
    return [
        option(
            right=str(rng.choice(["call", "put"])),
            strike=float(100 * np.exp(rng.normal(0, 0.15))),
            expiry=day + timedelta(int(rng.choice([1, 7, 30, 200, 1100]))),
            volatility=["V", 0.05, 0.9][rng.integers(3)],
            rate=[*CURVES, -0.007, 0.05][rng.integers(6)],
            dividend_yield=float(rng.choice([0, 0.03])),
            multiplier=float(rng.choice([1, 100])),
        )
        for _ in range(count)
    ]
