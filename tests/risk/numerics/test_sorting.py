import numpy as np
import pytest

from tailwatch.risk.numerics.revaluation import lowest
from tailwatch.risk.numerics.sorting import sort, sorted_if_spread

RANDOM = np.random.default_rng(0)
CASES = {
    "spread": RANDOM.standard_t(3, 4096),
    "two": np.array([1.0, -1.0]),
    "constant": np.full(100, 0.01),
    "ties": RANDOM.integers(0, 3, 1000).astype(float),
    "bunched beside an outlier": np.r_[RANDOM.normal(0, 1e-12, 999), 1e6],
    "subnormal": RANDOM.permutation(500) * 5e-324,
    "a range that overflows": np.array([1e308, 0, -1e308]),
    "skewed": np.exp(3 * RANDOM.normal(size=870)),
}


@pytest.mark.parametrize("case", CASES)
def test_values_and_tails_come_out_as_numpy_sorts_them(case):
    values = CASES[case].copy()
    for depth in {1, len(values) // 8 + 1, len(values)}:
        for sign in (1.0, -1.0):
            expected = np.sort(sign * values)[:depth]
            np.testing.assert_array_equal(
                lowest(np.array([values, values[::-1]]), sign, depth), [expected] * 2
            )
    sort(values)
    np.testing.assert_array_equal(values, np.sort(CASES[case]))


def test_only_bunched_values_are_left_to_numpy():
    assert sorted_if_spread(CASES["spread"].copy())
    assert not sorted_if_spread(CASES["bunched beside an outlier"].copy())
