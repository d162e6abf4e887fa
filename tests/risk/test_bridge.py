import numpy as np
import pytest

from tailwatch.risk.bridge import on_the_way


def test_the_parts_of_a_horizon_have_their_share_of_the_covariance_and_are_unrelated():
    covariance = np.array([[4.0, 3.0], [3.0, 9.0]])
    moves = np.random.default_rng(0).multivariate_normal([1, 0], covariance, 40_000)
    after = on_the_way(moves, 20, [0, 1])
    parts = np.hstack([after(5), after(18) - after(5), after(20) - after(18)])
    np.testing.assert_allclose(np.cov(parts.T), np.kron(np.diag([5, 13, 2]) / 20, covariance), atol=0.1)
    assert parts[:, 0].mean() == pytest.approx(0.25, abs=0.02)
    assert not after(0).any()
