import numpy as np
import pytest

from tailwatch.risk.numerics.piecewise import RUN, Piecewise


def test_a_table_has_its_function_on_both_sides_of_a_kink():
    def function(x):
        return np.sin(x) + np.abs(x)

    x = np.random.default_rng(0).uniform(-3, 5, 2 * RUN + 7)
    table = Piecewise.of(function, x.min(), x.max())
    np.testing.assert_allclose(table.apply(x.copy()), function(x), atol=1e-8)


def test_it_is_level_beyond_its_ends_and_keeps_nan():
    values = Piecewise.of(np.exp, 0, 0.99).apply(np.array([-np.inf, -5, 7, np.inf, np.nan]))
    assert values == pytest.approx([1, 1, np.e, np.e, np.nan], nan_ok=True)
