import numpy as np
import pytest

from tailwatch.prices.adjustments import Adjusted
from tailwatch.prices.panel import Series
from tailwatch.prices.tenors import LONGEST_GAP, completed

YEARS = (1.0, 2.0, 5.0, 10.0)
DATES = np.datetime64("2020-01-01") + np.arange(100)


def complete(levels):
    own = [
        Series(DATES[: len(levels)][np.isfinite(column)], column[np.isfinite(column)]) for column in levels.T
    ]
    tenors = completed(YEARS, [Adjusted(series, series) for series in own])
    return (np.column_stack([side.closes for side in sides]) for sides in zip(*tenors, strict=True))


@pytest.fixture
def straight():
    """A curve that shifts and tilts, so that a line through two tenors gives any other's move."""
    shift, tilt = np.random.default_rng(0).normal(0, 0.05, (2, len(DATES), 1)).cumsum(axis=1)
    return shift + tilt * YEARS / 10 + [0, 0.4, 0.3, 0.9]


def test_a_short_gap_is_filled_from_the_neighbours_moves(straight):
    gappy = straight.copy()
    gappy[10:15, 1] = gappy[12, 2] = np.nan
    moves, levels = complete(gappy)
    np.testing.assert_allclose(levels, straight, atol=1e-12)
    np.testing.assert_allclose(np.diff(moves, axis=0), np.diff(straight, axis=0), atol=1e-12)


def test_a_tenor_has_moves_but_no_level_before_it_starts_and_long_after_it_ends(straight):
    gappy = straight.copy()
    gappy[:30, 1] = gappy[40:90, 3] = np.nan
    moves, levels = complete(gappy)
    assert np.flatnonzero(np.isnan(levels[:, 1])).tolist() == list(range(30))
    assert np.flatnonzero(np.isnan(levels[:, 3])).tolist() == list(range(40 + LONGEST_GAP, 90))
    changes = np.diff(moves, axis=0)
    np.testing.assert_allclose(changes[:, 1], np.diff(straight[:, 1]), atol=1e-12)
    np.testing.assert_allclose(changes[39:90, 3], changes[39:90, 2], atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_no_date_depends_on_a_later_one(straight, seed):
    random = np.random.default_rng(seed)
    straight[:, 1:][random.random((len(DATES), 3)) < 0.3] = np.nan
    rows = random.integers(20, 90)
    for whole, early in zip(complete(straight), complete(straight[:rows]), strict=True):
        np.testing.assert_array_equal(whole[:rows], early)
