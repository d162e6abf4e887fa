"""What holds for every kind of instrument."""

from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tailwatch.config.errors import FitError, InputError
from tailwatch.config.instruments import KINDS, TERMS
from tailwatch.risk.instruments import exposure, sensitivities, value, worth
from tailwatch.risk.instruments.pricing import PRICERS
from tests.risk.instruments.markets import (
    DAY,
    TENORS,
    bond,
    bonds,
    cash,
    future,
    option,
    options,
    quotes,
    scenarios,
    state,
)

EXAMPLES = {
    "cash": cash(),
    "future": future(expiry=date(2024, 6, 21)),
    "bond": bond(),
    "long zero": bond(coupon=0, curve="compounded", spread="Z", maturity=date(2124, 1, 31)),
    "put": option(multiplier=100),
    "call": option(right="call", volatility=0.3, rate=-0.01, dividend_yield=0.02),
}
RNG = np.random.default_rng(0)
BOOK = [*EXAMPLES.values(), *bonds(DAY, 60, RNG), *options(DAY, 40, RNG)]
BOOK = [BOOK[place] for place in RNG.permutation(len(BOOK))]
LATER = DAY + timedelta(14)

every_kind = pytest.mark.parametrize("terms", EXAMPLES.values(), ids=EXAMPLES)


def test_every_kind_has_a_pricer_and_an_example():
    assert set(KINDS) == set(PRICERS) == {terms.kind for terms in EXAMPLES.values()}


@every_kind
def test_terms_survive_json_and_can_be_keys(terms):
    assert {terms: 1}[TERMS.validate_json(TERMS.dump_json(terms))]


@every_kind
def test_it_needs_just_the_series_and_curves_that_it_names(terms):
    named = {name: quotes()[name] for name in [*terms.series, *(TENORS if terms.curves else [])]}
    assert value([terms], state(levels=named)) == value([terms], state())
    for name in terms.series:
        with pytest.raises(InputError, match=f"{name} has no quote on 2024-03-14"):
            worth([terms], state(levels={key: x for key, x in named.items() if key != name}), DAY)
        with pytest.raises(FitError, match=f"{name} on 2024-03-14 is not a finite number"):
            worth([terms], state(levels=named | {name: np.nan}), DAY)


@every_kind
def test_value_is_worth_except_for_a_future(terms):
    expected = 0 if terms.kind == "future" else worth([terms], state(), DAY)
    assert value([terms], state()) == expected


@every_kind
def test_delta_and_gamma_are_the_slopes_of_worth(terms):
    down, level, up = worth([terms], state(S=[100.99, 101, 101.01]), DAY)[0]
    found = sensitivities([terms], state())
    assert found.delta.item() == pytest.approx((up - down) / 0.02, rel=1e-6, abs=1e-9)
    assert found.gamma.item() == pytest.approx((up + down - 2 * level) / 0.01**2, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("terms", [terms for terms in EXAMPLES.values() if terms.lapses])
def test_once_lapsed_it_is_worth_nothing_and_needs_no_quote(terms):
    eve, bare = terms.lapses - timedelta(1), state(terms.lapses, {})
    assert worth([terms], state(eve), eve) > 0
    assert worth([terms], bare, terms.lapses) == value([terms], bare) == 0
    assert 0 < exposure([terms], bare) < 1e-6
    assert not np.any(list(vars(sensitivities([terms], bare)).values()))


def test_exposures():
    terms = [cash(), future(), bond(), option(multiplier=100)]
    dirty = value([bond()], state()).item()
    found = exposure(terms, state(S=[101, -37, 0]))
    assert_allclose(found, [[1] * 3, [5050, 1850, 0], [dirty] * 3, [10100, 3700, 0]], atol=1e-8)
    assert (found > 0).all()


def test_a_future_follows_its_underlying_below_zero():
    assert_array_equal(worth([future()], state(LATER, S=[18, -37]), DAY), [[900, -1850]])


def test_a_mix_is_valued_as_each_instrument_alone():
    market = state(LATER, scenarios(3, 0.3, 1.1))
    assert_allclose(worth(BOOK, market, DAY), [worth([terms], market, DAY)[0] for terms in BOOK], rtol=1e-12)
    assert worth([], market, DAY).shape == (0, 3)


@pytest.mark.parametrize(("points", "factor"), [(0.3, 1.1), (20, 10), (500, 1e6)])
def test_many_scenarios_are_valued_as_each_alone_and_stay_finite(points, factor):
    levels = scenarios(2048, points, factor)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        found = worth(BOOK, state(LATER, levels), DAY)
    assert np.isfinite(found).all()
    assert (found >= 0).all()
    assert_array_equal(found, worth(BOOK, state(LATER, levels), DAY))
    for place in range(0, 2048, 128):
        alone = worth(BOOK, state(LATER, {name: x[place] for name, x in levels.items()}), DAY)
        assert_allclose(found[:, place], alone[:, 0], rtol=1e-9, atol=1e-9)


def test_a_result_is_the_callers_to_change():
    sensitivities([future()], state()).delta[:] = 0
    assert sensitivities([future()], state()).delta == 50


def test_questions_without_an_answer_are_refused():
    with pytest.raises(ValueError, match="has no worth on"):
        worth(BOOK, state(), LATER)
    with pytest.raises(ValueError, match="need one scenario"):
        sensitivities(BOOK, state(S=[1, 2]))
