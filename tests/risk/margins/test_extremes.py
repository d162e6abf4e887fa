"""Pooled paths reuse one day's shocks, so their most extreme ones are made anew for each day."""

import numpy as np
import pytest
from scipy import stats

from tailwatch.risk.margins.extremes import RANKS, extreme_probabilities, renewed
from tailwatch.risk.points import pool_offsets

PATHS, DAYS, LAW = 4099, 250, stats.t(4)
QUANTILES = LAW.ppf(extreme_probabilities(PATHS, pool_offsets(PATHS, 0)[:DAYS]))


def test_the_extremes_at_both_ends_are_those_moved_and_a_freak_becomes_as_rare_as_it_should_be():
    pool = LAW.rvs(PATHS, random_state=0)
    pool[-1], pool[7] = -90.0, 90.0
    rows, values = renewed(pool, QUANTILES)
    order = pool.argsort()
    assert rows.tolist() == [*order[:RANKS], *order[::-1][:RANKS]]
    for expected in (10, 50, 2000):
        limit = LAW.isf(expected / (PATHS * DAYS))
        assert [(values < -limit).sum(), (values > limit).sum()] == pytest.approx([expected] * 2, rel=0.25)


def test_a_pool_with_thinner_tails_than_its_law_is_searched_whole():
    pool = np.random.default_rng(0).uniform(-1, 9, PATHS)
    order = pool.argsort()
    assert renewed(pool, QUANTILES)[0].tolist() == [*order[:RANKS], *order[::-1][:RANKS]]


def test_twins_that_swap_ranks_stay_together():
    pool = LAW.rvs(PATHS, random_state=1)
    pool[:2] = -20.0, -20.001
    twin = np.r_[pool[1::-1], pool[2:]]
    days = np.zeros((2, DAYS, PATHS))
    for own, shocks in zip(days, (pool, twin), strict=True):
        rows, values = renewed(shocks, QUANTILES)
        own[:, rows] = values
    assert np.abs(days[0] - days[1]).max() < 0.003


def test_extremes_that_tie_stay_where_they_are():
    pool = np.sign(np.random.default_rng(0).normal(size=PATHS))
    rows, values = renewed(pool, np.sign(QUANTILES))
    assert (values == pool[rows]).all()
