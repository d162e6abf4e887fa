import numpy as np
import pytest

from tailwatch.risk.conditional import conditional_mean, unexplained

CORRELATION = np.array([[1, 0.5, 0.6, -0.3], [0.5, 1, 0.2, 0.1], [0.6, 0.2, 1, 0], [-0.3, 0.1, 0, 1]])
COVARIANCE = CORRELATION * np.outer(*[[0.01, 0.02, 0.015, 0.05]] * 2)
SHOCKS = np.array([-0.2, 0.1])


def closed_form(covariance, shocks):
    k = len(shocks)
    return covariance[k:, :k] @ np.linalg.solve(covariance[:k, :k], shocks)


def normal(days, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(4), COVARIANCE, days)


def twins(seed):
    """Two series with a correlation of 0.9999, and a third that follows their common move."""
    common, apart, own = np.random.default_rng(seed).normal(0, 0.01, (3, 870))
    return np.column_stack([common + apart / 140, common - apart / 140]), (0.8 * common + own)[:, None]


def test_it_is_the_closed_form_of_the_sample_and_tends_to_the_truth():
    exact = []
    for seed in range(100):
        past = normal(870, seed)
        found = conditional_mean(past[:, :2], past[:, 2:], SHOCKS)
        exact.append(np.allclose(found.moves, closed_form(np.cov(past.T), SHOCKS), rtol=1e-10, atol=0))
    # Each of the eight slopes on a neighbouring day passes three standard errors by chance once in 370.
    assert sum(exact) >= 94
    distance = np.sqrt(SHOCKS @ np.linalg.solve(np.cov(past[:, :2].T), SHOCKS) / 869)
    assert found.distance == pytest.approx(distance)
    long = normal(100_000)
    found = conditional_mean(long[:, :2], long[:, 2:], SHOCKS)
    np.testing.assert_allclose(found.moves, closed_form(COVARIANCE, SHOCKS), rtol=0.03)
    assert found.explained[0] == pytest.approx((0.36 + 0.04 - 0.12) / 0.75, abs=0.01)


def test_shocks_that_part_near_twins_do_not_multiply_noise():
    shocks, errors, plain = np.array([-0.25, -0.15]), [], []
    for seed in range(40):
        given, other = twins(seed)
        found = conditional_mean(given, other, shocks)
        errors.append(found.moves[0] + 0.16)
        plain.append(closed_form(np.cov(np.hstack([given, other]).T), shocks)[0] + 0.16)
        assert found.distance > 20
    assert np.sqrt(np.mean(np.square(errors))) < 0.02
    assert np.sqrt(np.mean(np.square(plain))) > 0.15


def test_a_series_that_tracks_one_of_two_twins_follows_that_one():
    given, _ = twins(0)
    trackers = given + np.random.default_rng(1).normal(0, 1e-6, given.shape)
    found = conditional_mean(given, trackers, np.array([-0.25, -0.15]))
    np.testing.assert_allclose(found.moves, [-0.25, -0.15], atol=1e-4)


def test_a_series_given_twice_or_one_that_never_moves_changes_nothing():
    past = normal(870)
    once = conditional_mean(past[:, :1], past[:, 1:], SHOCKS[:1])
    given = np.column_stack([past[:, 0], past[:, 0], np.zeros(870)])
    again = conditional_mean(given, past[:, 1:], np.array([-0.2, -0.2, 0.5]))
    np.testing.assert_allclose(again.moves, once.moves)
    assert again.distance == pytest.approx(once.distance)


def test_a_market_that_closes_earlier_follows_in_full():
    news, own = np.random.default_rng(2).normal(0, 0.01, (2, 5001))
    early = 0.3 * news[1:] + 0.6 * news[:-1] + own[1:]
    found = conditional_mean(news[1:, None], early[:, None], SHOCKS[:1])
    assert found.moves[0] == pytest.approx(-0.18, abs=0.01)


def test_more_series_than_days_still_give_the_common_move():
    noise = np.random.default_rng(3).normal(0, 0.01, (150, 302))
    past = noise[:, :1] + noise[:, 1:] / 2
    found = conditional_mean(past[:, 1:], past[:, :1], np.full(300, -0.2))
    assert found.moves[0] == pytest.approx(-0.2, abs=0.025)


def test_what_is_unexplained_has_the_conditional_covariance():
    past = normal(50_000)
    left = unexplained(past[:, :2], past[:, 2:])
    np.testing.assert_allclose(np.cov(left.T), np.linalg.inv(np.linalg.inv(COVARIANCE)[2:, 2:]), rtol=0.05)
