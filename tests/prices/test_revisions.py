import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.prices.panel import Series
from tailwatch.prices.revisions import revise

DATES = np.datetime64("2020-01-01") + np.arange(60)
TRUE = 40 * np.exp(np.random.default_rng(0).normal(0, 0.01, 60).cumsum())


def revised(stored, delivered, first=0, scale=1.0):
    history = Series(DATES[: len(stored)], stored * scale)
    return revise(history, np.full(len(stored), scale), Series(DATES[first:], delivered[first:]), 1e-6)


def test_new_closes_are_told_from_corrected_ones_and_from_noise():
    delivered = TRUE.copy()
    delivered[[3, 7]] *= [1 + 2e-6, 1 + 0.5e-6]
    revision = revised(TRUE[:50], delivered)
    assert revision.factor == 1
    assert list(np.flatnonzero(revision.corrected)) == [3]
    assert list(np.flatnonzero(revision.new)) == list(range(50, 60))


@given(st.sampled_from([0.1, 1 / 3, 0.5, 0.98, 0.997, 2, 100]), st.integers(2, 8), st.integers(0, 45))
def test_a_rescaling_is_recognised_through_rounding_and_only_once(factor, decimals, first):
    stored, delivered = TRUE[:50].round(decimals), (TRUE * factor).round(decimals)
    revision = revised(stored, delivered, first)
    assert revision.factor == pytest.approx(factor, rel=2e-3)
    assert not revision.corrected.any()
    again = revised(stored, delivered, first, revision.factor)
    assert (again.factor, again.corrected.any()) == (1, False)


def test_a_correction_is_found_among_rescaled_closes():
    delivered = (TRUE / 2).round(2)
    delivered[20] += 0.05
    revision = revised(TRUE.round(2), delivered)
    assert revision.factor == pytest.approx(0.5, rel=1e-3)
    assert list(np.flatnonzero(revision.corrected)) == [20]


@pytest.mark.parametrize(("rows", "first"), [(slice(10, 60), 0), (slice(0, 10), 0), (slice(58, 60), 58)])
def test_a_common_factor_on_part_of_the_history_or_on_two_closes_is_a_correction(rows, first):
    delivered = TRUE.copy()
    delivered[rows] /= 100
    revision = revised(TRUE, delivered, first)
    assert revision.factor == 1
    assert list(first + np.flatnonzero(revision.corrected)) == list(range(60))[rows]
