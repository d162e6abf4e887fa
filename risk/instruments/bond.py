"""Bonds: each payment is discounted on the curve plus the spread, which gives the dirty value."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from tailwatch.config.instruments import Bond
from tailwatch.risk.instruments.base import Pricer, Sensitivities
from tailwatch.risk.instruments.discounting import Payments, present_values
from tailwatch.risk.instruments.schedule import DAYS_A_YEAR, coupon_dates
from tailwatch.risk.instruments.state import BASIS_POINT, PERCENT, State
from tailwatch.risk.numerics.arrays import Floats


class BondPricer(Pricer):
    def __init__(self, terms: Sequence[Bond], held_from: date) -> None:
        super().__init__(terms, held_from)
        self.curve, self.spread = terms[0].curve, terms[0].spread
        maturities = np.array([bond.maturity.toordinal() for bond in terms])
        frequencies = np.array([bond.frequency for bond in terms])
        faces = np.array([bond.face for bond in terms])
        coupons = faces * np.array([bond.coupon for bond in terms]) / frequencies
        bonds, self.dates = coupon_dates(maturities, frequencies, held_from.toordinal())
        self.bonds, self.amounts = bonds, coupons[bonds] + faces[bonds] * (self.dates == maturities[bonds])

    @staticmethod
    def shared(terms: Bond) -> object:
        return terms.curve, terms.spread

    def worth(self, state: State, since: date, shift: float = 0.0) -> Floats:
        curve = state.curve(self.curve, shift)
        if self.spread:
            curve = curve.plus(state.quotes([self.spread])[0] * PERCENT)
        due = self.dates > since.toordinal()
        # What has been paid is kept as cash, which a time of zero leaves undiscounted.
        times = np.maximum(self.dates[due] - state.day.toordinal(), 0) / DAYS_A_YEAR
        return present_values(Payments(self.count, self.bonds[due], times, self.amounts[due]), curve)

    def sensitivities(self, state: State) -> Sensitivities:
        fall, rise = (self.worth(state, state.day, shift)[:, 0] for shift in (-BASIS_POINT, BASIS_POINT))
        return replace(Sensitivities.zeros(self.count), dv01=(fall - rise) / 2)
