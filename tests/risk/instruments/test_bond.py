"""Curves, coupons and the fast sum over payments."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailwatch.config.curves import Curve
from tailwatch.config.errors import InputError
from tailwatch.risk.instruments import State, value, worth
from tailwatch.risk.instruments.discounting import Payments, expanded, summed
from tests.risk.instruments.markets import DAY, TENORS, bond, quotes, scenarios, state


def par_prices(market, name, yields):
    """The price, in each scenario, of the bond of each whole number of years whose coupon is its yield."""
    prices = []
    for years, rates in yields.items():
        maturity = (pd.Timestamp(market.day) + pd.DateOffset(years=years)).date()
        terms = [bond(curve=name, coupon=coupon, maturity=maturity) for coupon in (0, 0.01)]
        zero, one_percent = value(terms, market)
        prices.append(zero + rates * (one_percent - zero))
    return np.array(prices)


def test_par_bonds_reprice_to_par_in_every_scenario():
    moves = scenarios(256, 0.1, 1)
    levels = {tenor: moves[tenor] + np.linspace(-23, 4, 256) for tenor in TENORS}
    yields = {years: levels[f"{years}Y"] for years in (1, 2, 3, 5, 7, 10, 20, 30)}
    assert_allclose(par_prices(state(levels=levels), "par", yields), 100, rtol=1e-8)


@pytest.mark.parametrize("file", ["treasury_par.csv", "japan_yields.csv.gz"])
def test_every_published_curve_is_bootstrapped(data, file):
    table = pd.read_csv(data / "markets" / file, index_col="date").dropna(how="all")
    curves = {"own": Curve(par={tenor: tenor for tenor in table})}
    for _, days in table.groupby(table.notna().to_numpy() @ 2 ** np.arange(table.shape[1])):
        levels = {tenor: column.to_numpy() for tenor, column in days.dropna(axis=1).items()}
        yields = {int(tenor[:-1]): rates for tenor, rates in levels.items() if tenor.endswith("Y")}
        assert_allclose(par_prices(State(DAY, levels, curves), "own", yields), 100, rtol=1e-10)


def test_a_bill_earns_simple_interest():
    bill = bond(coupon=0, maturity=date(2024, 6, 14))
    assert value([bill], state(**{"3M": 5})).item() == pytest.approx(100 / (1 + 0.05 * 92 / 365), rel=1e-14)


def test_one_tenor_gives_a_flat_curve():
    days = np.array([1, 400, 20_000])
    terms = [bond(curve="zero", coupon=0, maturity=DAY + timedelta(int(n))) for n in days]
    assert_allclose(value(terms, state(levels={"5Y": 4}))[:, 0], 100 * np.exp(-0.04 * days / 365), rtol=1e-13)


def test_of_two_tenors_that_end_on_one_day_the_shorter_is_kept():
    curves = {"par": Curve(par={"4W": "a", "1M": "b", "1Y": "c"})}
    market = State(date(2023, 2, 1), {"a": np.array([4.0]), "b": np.array([5.0]), "c": np.ones(1)}, curves)
    found = value([bond(coupon=0, maturity=date(2023, 3, 1))], market).item()
    assert found == pytest.approx(100 / (1 + 0.04 * 28 / 365), rel=1e-14)


def test_a_curve_without_a_yield_is_refused():
    with pytest.raises(InputError, match="curve par has no yield on 2024-03-14; it needs one of 1M, 3M"):
        value([bond()], state(levels={"S": 1}))


def test_coupons_and_redemption_make_no_jump():
    """On a flat curve, each day's P&L is that day's interest, across coupons, new year and maturity."""
    terms, flat = [bond(curve="zero", frequency=12, maturity=date(2025, 1, 31))], {"5Y": 4}
    for day in pd.date_range("2024-11-25", "2025-01-30").date:
        before, after = value(terms, state(day, flat)), worth(terms, state(day + timedelta(1), flat), day)
        assert (after / before).item() == pytest.approx(np.exp(0.04 / 365), rel=1e-13)


def test_what_was_paid_is_kept_without_interest():
    assert worth([bond()], state(date(2040, 1, 1)), DAY).item() == pytest.approx(100 + 20 * 2)


def test_a_spread_adds_to_zero_rates():
    wider = {tenor: quotes()[tenor] + 1.3 for tenor in TENORS}
    assert_allclose(
        value([bond(curve="zero", spread="Z")], state()), value([bond(curve="zero")], state(**wider))
    )


@pytest.mark.parametrize("points", [0, 0.3, 3, 20, 500])
@pytest.mark.parametrize("name", ["par", "zero"])
def test_the_expansion_is_the_plain_sum(name, points):
    rng = np.random.default_rng(2)
    payments = Payments(
        50, np.sort(rng.integers(0, 50, 600)), rng.uniform(0, 60, 600), rng.uniform(0, 9, 600)
    )
    curve = state(levels=scenarios(300, points, 1)).curve(name)
    assert_allclose(expanded(payments, curve), summed(payments, curve), rtol=1e-10)
