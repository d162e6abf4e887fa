import numpy as np
import pytest

from tailwatch.config.errors import InputError
from tailwatch.risk.backtest import stressed

LEVELS = (0.9, 0.975, 0.99)


@pytest.mark.parametrize("seed", range(4))
def test_it_matches_a_search_of_every_year(seed):
    returns = 0.01 * np.random.default_rng(seed).standard_t(4, (900, 2))
    exposures = np.array([100.0, -40.0])
    losses = -(np.exp(returns) - 1) @ exposures
    years = [np.sort(losses[first : first + 250])[::-1] for first in range(651)]
    shortfalls = [(year[:6].sum() + 0.25 * year[6]) / 6.25 for year in years]
    first = int(np.argmax(shortfalls))
    worst = years[first]
    found = stressed_risk(returns, exposures, LEVELS)
    assert (found.first, found.last) == (first, first + 249)
    assert found.var == pytest.approx(worst[[25, 6, 2]])
    assert found.es == pytest.approx(
        [worst[:25].mean(), shortfalls[first], (worst[:2].sum() + worst[2] / 2) / 2.5]
    )


def stressed_risk(returns, exposures, levels):
    return stressed.stressed_risk(np.expm1(returns) @ exposures, levels)


def test_a_short_position_is_stressed_by_a_rally():
    returns = np.zeros((1000, 1))
    returns[300:310], returns[800:810] = -0.1, 0.1
    assert stressed_risk(returns, np.array([1.0]), LEVELS).last < 550
    short = stressed_risk(returns, np.array([-1.0]), LEVELS)
    assert short.last > 800
    assert short.var[-1] == pytest.approx(np.exp(0.1) - 1)


def test_it_needs_a_year():
    assert stressed_risk(np.zeros((249, 1)), np.ones(1), LEVELS) is None
    assert stressed_risk(np.zeros((250, 1)), np.ones(1), LEVELS).es.tolist() == [0, 0, 0]


def test_a_missing_return_is_named():
    returns = np.zeros((300, 1))
    returns[7] = np.nan
    with pytest.raises(InputError, match="row 7"):
        stressed_risk(returns, np.ones(1), LEVELS)
