"""The search among kinks, against a fine grid."""

import numpy as np
import pytest

from tailwatch.risk.margins.mean_search import Kinks, best_move, blunted

DAYS = 400
FREE = np.ones(3, dtype=bool)
# A mean of two parameters, and a third that follows the first.
HESSIAN = -DAYS * np.array([[2.0, 0.2, 1.0], [0.2, 1.0, 0.0], [1.0, 0.0, 1.0]])
CURVATURE = DAYS * np.array([[1.0, 0.2], [0.2, 1.0]])


@pytest.mark.parametrize("power", [0.6, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_best_of_many_peaks(power, seed):
    generator = np.random.default_rng(seed)
    errors, de = generator.normal(size=DAYS), np.vstack([-np.ones(DAYS), generator.normal(size=DAYS)])
    rise, fall = generator.normal(0, 0.3, (2, DAYS)) * (np.abs(errors) < 0.04)

    def gains(moves):
        moved = errors + moves @ de
        terms = np.where(moved >= 0, rise, fall) * np.abs(moved) ** power
        return terms.sum(axis=-1) - ((moves @ CURVATURE) * moves).sum(axis=-1) / 2

    by_error = np.where(errors >= 0, rise, -fall) * power * np.abs(blunted(errors)) ** (power - 1)
    move, gain = best_move(errors, de, Kinks(rise, fall, power), np.r_[de @ by_error, 0], HESSIAN, FREE)
    axis = np.linspace(-0.03, 0.03, 61)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)
    assert gain == pytest.approx(gains(move) - gains(np.zeros(2)), abs=1e-3)
    assert gains(move) > gains(grid).max() - 1e-3


def test_nothing_is_promised_where_the_likelihood_is_not_concave():
    ones = np.ones(DAYS)
    move, gain = best_move(ones, np.ones((2, DAYS)), Kinks(ones, ones, 1.0), np.ones(3), -HESSIAN, FREE)
    assert (*move, gain) == (0, 0, 0)
