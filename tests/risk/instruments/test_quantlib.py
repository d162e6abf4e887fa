"""Values and sensitivities against QuantLib, which makes its own schedules and bootstraps its own curves."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

from tailwatch.risk.instruments import sensitivities, value, worth
from tests.risk.instruments.markets import CURVES, TENORS, bonds, option, options, quotes, state

DAYS = [
    date(2016, 2, 29),
    date(2019, 8, 30),
    date(2020, 4, 30),
    date(2021, 1, 31),
    date(2023, 2, 28),
    date(2023, 12, 31),
    date(2024, 3, 14),
]
SHAPES = {"rising": (3, 1.5), "inverted": (9, -3), "negative": (-0.9, 0.5), "through zero": (-0.3, 1.2)}
ACTUAL_365, ICMA, CALENDAR = ql.Actual365Fixed(), ql.ActualActual(ql.ActualActual.ISMA), ql.NullCalendar()
COUNT = 40

grid = pytest.mark.parametrize(("day", "shape"), [(day, shape) for day in DAYS for shape in SHAPES], ids=str)


def schedule(today, maturity, frequency):
    start, period = today - ql.Period("2Y"), ql.Period(12 // frequency, ql.Months)
    rule, month_end = ql.DateGeneration.Backward, ql.Date.isEndOfMonth(maturity)
    return ql.Schedule(start, maturity, period, CALENDAR, ql.Unadjusted, ql.Unadjusted, rule, month_end)


def par_nodes(today, yields, frequency):
    helpers = []
    for tenor, rate in yields.items():
        period = ql.Period(tenor)
        if period <= ql.Period(12 // frequency, ql.Months):
            helpers.append(ql.DepositRateHelper(rate, period, 0, CALENDAR, ql.Unadjusted, True, ACTUAL_365))
        else:
            dates = schedule(today, CALENDAR.advance(today, period, ql.Unadjusted, True), frequency)
            par = ql.makeQuoteHandle(100.0)
            helpers.append(ql.FixedRateBondHelper(par, 0, 100, dates, [rate], ICMA, ql.Unadjusted))
    return list(ql.PiecewiseLogLinearDiscount(today, helpers, ACTUAL_365).nodes())


def zero_nodes(today, yields, frequency):
    nodes = [(today, 1.0)]
    for tenor, rate in yields.items():
        end = CALENDAR.advance(today, ql.Period(tenor), ql.Unadjusted, True)
        compounding = (ql.Compounded, frequency) if frequency else (ql.Continuous, ql.Annual)
        nodes.append((end, ql.InterestRate(rate, ACTUAL_365, *compounding).discountFactor(today, end)))
    return nodes


class Reference:
    """QuantLib's market on a day, with every yield and fixed rate moved by `shift`."""

    def __init__(self, day, levels, shift=0.0):
        self.today, self.levels, self.shift = ql.Date.from_date(day), levels, shift
        ql.Settings.instance().evaluationDate = self.today
        self.curves = {name: self.curve(curve) for name, curve in CURVES.items()}

    def curve(self, curve):
        yields = {tenor: self.levels[tenor] / 100 + self.shift for tenor in TENORS if tenor in self.levels}
        if curve.par:
            nodes = par_nodes(self.today, yields, curve.frequency or 2)
        else:
            nodes = zero_nodes(self.today, yields, curve.frequency)
        # QuantLib would hold the last forward rate. A far node holds the last zero rate instead.
        (end, discount), far = nodes[-1], self.today + ql.Period("50Y")
        nodes.append((far, discount ** ((far - self.today) / (end - self.today))))
        return ql.YieldTermStructureHandle(ql.DiscountCurve(*zip(*nodes, strict=True), ACTUAL_365))

    def flat(self, rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(self.today, rate, ACTUAL_365))

    def bond(self, terms):
        dates = schedule(self.today, ql.Date.from_date(terms.maturity), terms.frequency)
        made = ql.FixedRateBond(0, terms.face, dates, [terms.coupon], ICMA, ql.Unadjusted)
        spread = ql.makeQuoteHandle(self.levels.get(terms.spread, 0.0) / 100)
        curve = ql.ZeroSpreadedTermStructure(self.curves[terms.curve], spread)
        made.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
        return made.NPV()

    def option(self, terms):
        """Value, delta, gamma and vega, for one unit of the underlying."""
        volatility = self.levels["V"] / 100 if terms.volatility == "V" else terms.volatility
        process = ql.BlackScholesMertonProcess(
            ql.makeQuoteHandle(self.levels["S"]),
            self.flat(terms.dividend_yield),
            self.curves[terms.rate] if terms.curves else self.flat(terms.rate + self.shift),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(self.today, CALENDAR, volatility, ACTUAL_365)),
        )
        right = ql.Option.Call if terms.right == "call" else ql.Option.Put
        exercise = ql.EuropeanExercise(ql.Date.from_date(terms.expiry))
        made = ql.VanillaOption(ql.PlainVanillaPayoff(right, terms.strike), exercise)
        made.setPricingEngine(ql.AnalyticEuropeanEngine(process))
        return made.NPV(), made.delta(), made.gamma(), made.vega() / 100


def market(day, shape):
    """A generator, and quotes from which up to three tenors are missing."""
    rng = np.random.default_rng([day.toordinal(), list(SHAPES).index(shape)])
    missing = rng.choice(TENORS, rng.integers(4))
    return rng, {name: x for name, x in quotes(*SHAPES[shape], day.year).items() if name not in missing}


def bond_errors(day, shape):
    """The largest differences for 100 of face."""
    rng, levels = market(day, shape)
    terms, ours = bonds(day, COUNT, rng), state(day, levels)
    references = [Reference(day, levels, shift) for shift in (0, -1e-4, 1e-4)]
    level, fall, rise = np.array([[reference.bond(own) for own in terms] for reference in references])
    return {
        "value": np.abs(value(terms, ours)[:, 0] - level).max(),
        "dv01": np.abs(sensitivities(terms, ours).dv01 - (fall - rise) / 2).max(),
    }


def option_errors(day, shape):
    """The largest differences for one unit of an underlying near 100."""
    rng, levels = market(day, shape)
    terms, ours = options(day, COUNT, rng), state(day, levels)
    references = [Reference(day, levels, shift) for shift in (0, -1e-4, 1e-4)]
    level, fall, rise = (np.array([reference.option(own) for own in terms]).T for reference in references)
    found = {"value": value(terms, ours)[:, 0]} | vars(sensitivities(terms, ours))
    multipliers, expected = [own.multiplier for own in terms], [*level, (fall[0] - rise[0]) / 2]
    return {
        name: np.abs(found[name] / multipliers - theirs).max()
        for name, theirs in zip(("value", "delta", "gamma", "vega", "dv01"), expected, strict=True)
    }


@grid
@pytest.mark.parametrize("errors", [bond_errors, option_errors])
def test_values_and_sensitivities_agree(errors, day, shape):
    found = errors(day, shape)
    assert found == pytest.approx(dict.fromkeys(found, 0), abs=1e-8)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("strike", [60, 100.99, 101, 101.01, 150])
def test_on_expiry_day_an_option_is_worth_its_payoff(right, strike):
    day = DAYS[0]
    terms, reference = option(right=right, strike=strike, expiry=day), Reference(day, quotes())
    ql.Settings.instance().includeReferenceDateEvents = True
    try:
        expected = reference.option(terms)[0]
    finally:
        ql.Settings.instance().includeReferenceDateEvents = False
    assert worth([terms], state(day), day - timedelta(1)).item() == pytest.approx(expected, abs=1e-9)
