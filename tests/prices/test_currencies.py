import math
from itertools import product

import pytest

from tailwatch.config.errors import InputError
from tailwatch.config.sources import Asset
from tailwatch.prices.currencies import route

RATES = {"eurusd": "USD per EUR", "eurjpy": "JPY per EUR", "cable": "USD per GBP", "yen": "JPY per USD"}
ASSETS = {name: Asset(rate=rate) for name, rate in RATES.items()} | {"SPX": Asset(currency="USD")}
DOLLARS = {"USD": 1.0, "EUR": 1.1, "JPY": 0.007, "GBP": 1.3}


@pytest.mark.parametrize(("currency", "base"), list(product(DOLLARS, repeat=2)))
def test_the_route_multiplies_out_to_the_cross_rate(currency, base):
    quotes = {name: DOLLARS[rate[-3:]] / DOLLARS[rate[:3]] for name, rate in RATES.items()}
    steps = route(currency, base, ASSETS)
    assert math.prod(quotes[name] ** power for name, power in steps) == pytest.approx(
        DOLLARS[currency] / DOLLARS[base]
    )
    assert steps == route(currency, base, dict(reversed(ASSETS.items())))


def test_a_direct_rate_beats_a_cross():
    assert route("JPY", "USD", ASSETS) == [("yen", -1)]


def test_a_missing_rate_is_named():
    with pytest.raises(InputError, match='rate = "USD per HKD"'):
        route("HKD", "USD", ASSETS)
