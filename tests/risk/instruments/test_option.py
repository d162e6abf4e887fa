"""Parity, expiry, and the compiled formula against the plain one."""

from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailwatch.risk.instruments import sensitivities, value, worth
from tailwatch.risk.instruments.black_scholes import plain_value
from tests.risk.instruments.markets import DAY, bond, option, scenarios, state

EXPIRY = date(2024, 6, 21)
YEARS = (EXPIRY - DAY).days / 365


def test_put_call_parity_holds_even_below_zero():
    spots = np.linspace(-50, 1000, 1051)
    market = state(levels=scenarios(1051, 5, 10), S=spots)
    terms = [option(right=right, dividend_yield=0.03) for right in ("call", "put")]
    call, put, strike = value([*terms, bond(coupon=0, maturity=EXPIRY)], market)
    assert_allclose(call - put, spots * np.exp(-0.03 * YEARS) - strike, atol=1e-9)
    assert not call[spots <= 0].any()


@pytest.mark.parametrize(("right", "sign"), [("call", 1), ("put", -1)])
def test_the_kernel_is_the_plain_formula(right, sign):
    levels = scenarios(20_000, 0, 30)
    found = value([option(right=right, rate=0.05)], state(levels=levels))[0]
    expected = plain_value(sign, levels["S"], 100 * np.exp(-0.05 * YEARS), levels["V"] / 100 * YEARS**0.5)
    assert_allclose(found, expected, rtol=1e-13, atol=1e-12)


@pytest.mark.parametrize("day", [EXPIRY, date(2024, 7, 1)])
def test_from_expiry_on_it_is_worth_its_payoff(day):
    terms = [option(right=right, multiplier=10, dividend_yield=0.03) for right in ("call", "put")]
    found = worth(terms, state(day, S=[-5, 90, 100, 125]), DAY)
    assert_allclose(found, [[0, 0, 0, 250], [1050, 100, 0, 0]], atol=1e-8)


@pytest.mark.parametrize("spot", [-5, 0, 90])
def test_without_volatility_a_put_is_a_forward_sale(spot):
    terms, market = [option(rate=0.05)], state(S=spot, V=0)
    assert value(terms, market).item() == pytest.approx(100 * np.exp(-0.05 * YEARS) - spot)
    found = sensitivities(terms, market)
    assert (found.delta, found.gamma, found.vega) == (-1, 0, 0)
