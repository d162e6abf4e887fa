import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize, rosen, rosen_der, rosen_hess

from tailwatch.config.errors import FitError
from tailwatch.risk.margins.newton import Region, maximise


@given(st.integers(0, 10_000))
def test_a_constrained_parabola_peaks_where_slsqp_says(seed):
    rng = np.random.default_rng(seed)
    root, pull = rng.normal(size=(8, 5)), 5 * rng.normal(size=5)
    curvature = root.T @ root
    region = Region(np.array([(0.0, 1.0)] * 4 + [(-np.inf, np.inf)]), rng.normal(size=(3, 5)), -rng.random(3))

    def value(x):
        return pull @ x - x @ curvature @ x / 2

    x, height = maximise(value, lambda x: (pull - curvature @ x, -curvature), np.zeros(5), region)
    walls = LinearConstraint(region.a, region.b)
    theirs = minimize(lambda x: -value(x), np.zeros(5), bounds=region.bounds, constraints=walls, tol=1e-12)
    assert height == pytest.approx(-theirs.fun, abs=1e-6)
    assert np.all(region.a @ x >= region.b)


def test_a_curved_valley_is_followed_from_where_it_is_not_concave():
    region, start = Region.box([(-5, 5)] * 2), np.array([-1.0, 3.0])
    x, _ = maximise(lambda x: -rosen(x), lambda x: (-rosen_der(x), -rosen_hess(x)), start, region)
    assert x == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("slope", [1.0, np.nan])
def test_a_climb_that_gets_nowhere_fails(slope):
    with pytest.raises(FitError):
        maximise(lambda x: 0.0, lambda x: (np.array([slope]), -np.eye(1)), np.zeros(1), Region.box([(-9, 9)]))
