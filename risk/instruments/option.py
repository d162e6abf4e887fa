"""European options by Black-Scholes-Merton. From expiry on, an option is worth its payoff."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from scipy.special import ndtr

from tailwatch.config.instruments import Option
from tailwatch.risk.instruments.base import Pricer, Sensitivities
from tailwatch.risk.instruments.black_scholes import (
    LEAST_DEVIATION,
    LEAST_PRICE,
    compiled_value,
    d1,
    plain_value,
)
from tailwatch.risk.instruments.curve import DiscountCurve
from tailwatch.risk.instruments.schedule import DAYS_A_YEAR, Integers
from tailwatch.risk.instruments.state import BASIS_POINT, PERCENT, State
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import exp


class OptionPricer(Pricer):
    def __init__(self, terms: Sequence[Option], held_from: date) -> None:
        super().__init__(terms, held_from)
        self.curve = next(iter(terms[0].curves), None)
        self.underlyings = list(dict.fromkeys(option.underlying for option in terms))
        self.implied = list(dict.fromkeys(o.volatility for o in terms if isinstance(o.volatility, str)))
        self.spot_rows = np.array([self.underlyings.index(option.underlying) for option in terms])
        # A volatility is a scale times a row of quotes. A fixed one takes the last row, which is of ones.
        fixed = [0.0 if isinstance(option.volatility, str) else option.volatility for option in terms]
        self.scales = np.array([volatility or PERCENT for volatility in fixed])
        rows: dict[str | float, int] = {name: row for row, name in enumerate(self.implied)}
        self.volatility_rows = np.array([rows.get(option.volatility, len(rows)) for option in terms])
        self.rates = np.array([0.0 if self.curve else option.rate for option in terms])
        self.signs = np.array([1.0 if option.right == "call" else -1.0 for option in terms])
        self.strikes = np.array([option.strike for option in terms])
        self.expiries = np.array([option.expiry.toordinal() for option in terms])
        self.dividends = np.array([option.dividend_yield for option in terms])
        self.multipliers = np.array([option.multiplier for option in terms])

    @staticmethod
    def shared(terms: Option) -> object:
        return terms.curves

    def worth(self, state: State, since: date) -> Floats:
        years, spots = self._years(state), state.quotes(self.underlyings)
        curve = state.curve(self.curve) if self.curve else DiscountCurve.undiscounted(state.scenarios)
        segments = curve.segments(years)
        values = np.empty((self.count, state.scenarios))
        _values(
            values,
            self.signs,
            self.multipliers * np.exp(-self.dividends * years),
            self.multipliers * self.strikes * np.exp(-self.rates * years),
            (spots, np.log(np.maximum(spots, LEAST_PRICE)), self.spot_rows),
            (self._volatilities(state), self.volatility_rows, self.scales * np.sqrt(years)),
            (curve.logs, curve.forwards, segments, years - curve.knots[segments]),
            np.argsort(years),
        )
        return values

    def exposure(self, state: State) -> Floats:
        return self.multipliers[:, None] * np.abs(state.quotes(self.underlyings))[self.spot_rows]

    def sensitivities(self, state: State) -> Sensitivities:
        years = self._years(state)
        carry = np.exp(-self.dividends * years)
        asset = state.quotes(self.underlyings)[self.spot_rows, 0] * carry
        volatility = self._volatilities(state)[self.volatility_rows, 0] * self.scales
        deviation = np.maximum(volatility * np.sqrt(years), LEAST_DEVIATION)
        upper = d1(asset, self._discounted_strikes(state, 0.0), deviation)
        density = np.exp(-(upper**2) / 2) / np.sqrt(2 * np.pi)
        fall, rise = (
            plain_value(self.signs, asset, self._discounted_strikes(state, shift), deviation)
            for shift in (-BASIS_POINT, BASIS_POINT)
        )
        return Sensitivities(
            delta=self.multipliers * self.signs * carry * ndtr(self.signs * upper),
            gamma=self.multipliers * carry**2 * density / (np.maximum(asset, LEAST_PRICE) * deviation),
            vega=self.multipliers * asset * density * np.sqrt(years) * PERCENT,
            dv01=self.multipliers * (fall - rise) / 2,
        )

    def _years(self, state: State) -> Floats:
        return np.maximum(self.expiries - state.day.toordinal(), 0) / DAYS_A_YEAR

    def _volatilities(self, state: State) -> Floats:
        return np.vstack([state.quotes(self.implied), np.ones(state.scenarios)])

    def _discounted_strikes(self, state: State, shift: float) -> Floats:
        years = self._years(state)
        if self.curve:
            return self.strikes * np.exp(state.curve(self.curve, shift).log_discounts(years)[:, 0])
        return self.strikes * np.exp(-(self.rates + shift) * years)


@kernel
def _values(
    values: Floats,
    signs: Floats,
    shares: Floats,
    strikes: Floats,
    underlyings: tuple[Floats, Floats, Integers],
    volatilities: tuple[Floats, Integers, Floats],
    curve: tuple[Floats, Floats, Integers, Floats],
    by_expiry: Integers,
) -> None:
    """Fill `values`. Each tuple holds tables by scenario, then each option's row in them."""
    spots, log_spots, spot_rows = underlyings
    quotes, volatility_rows, scales = volatilities
    logs, forwards, segments, past_knot = curve
    n = values.shape[1]
    log_discount, discount = np.zeros(n), np.ones(n)
    discounted_to = (0, 0.0)
    for i in by_expiry:
        # Options of one expiry share discount factors. Without a curve there is one knot, and they are 1.
        if len(logs) > 1 and discounted_to != (segments[i], past_knot[i]):
            discounted_to = (segments[i], past_knot[i])
            at_knot, forward, years = logs[segments[i]], forwards[segments[i]], past_knot[i]
            for s in range(n):
                log_discount[s] = at_knot[s] - forward[s] * years
                discount[s] = exp(log_discount[s])
        spot, log_spot, quote = spots[spot_rows[i]], log_spots[spot_rows[i]], quotes[volatility_rows[i]]
        sign, share, strike, scale, row = signs[i], shares[i], strikes[i], scales[i], values[i]
        offset = np.log(share / strike)
        for s in range(n):
            log_ratio = log_spot[s] + offset - log_discount[s]
            deviation = max(quote[s] * scale, LEAST_DEVIATION)
            row[s] = compiled_value(sign, share * spot[s], strike * discount[s], log_ratio, deviation)
