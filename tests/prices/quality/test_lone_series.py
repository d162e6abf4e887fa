from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.prices.quality import examine

DAYS = np.busday_offset("2023-01-02", np.arange(300))
CLOSES = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, 300)))
TODAY = date(2030, 1, 1)


def kinds(closes, days=DAYS, today=TODAY):
    return [(int(np.searchsorted(days, f.date)), f.kind, f.grave) for f in examine("A", days, closes, today)]


def scaled(factor, start=200, end=None):
    closes = CLOSES.copy()
    closes[start:end] *= factor
    return closes


@pytest.mark.parametrize(
    ("factor", "end", "expected"),
    [
        (1, None, []),
        (0.75, None, []),
        (0.6, None, []),
        (1.12, 201, [(200, "spike", False)]),
        (1.3, 201, [(200, "spike", True)]),
        (0.75, 203, [(200, "spike", True)]),
        (100, None, [(200, "unit_switch", True)]),
        (0.01, 201, [(200, "unit_switch", True)]),
        (0.01, 250, [(200, "unit_switch", True), (250, "unit_switch", True)]),
        (0.5, None, [(200, "split", True)]),
        (10, None, [(200, "split", True)]),
        (2 / 3, None, [(200, "split", False)]),
        (1 / 17.5, None, [(200, "spike", True)]),
    ],
)
def test_jumps(factor, end, expected):
    assert kinds(scaled(factor, end=end)) == expected


def test_stale_runs_and_gaps_are_shown_but_hold_nothing():
    closes = CLOSES.copy()
    closes[100:120] = closes[99]
    assert kinds(closes) == [(100, "stale", False)]
    assert kinds(np.delete(CLOSES, range(50, 70)), np.delete(DAYS, range(50, 70))) == [(50, "gap", False)]


def test_tomorrow_may_have_begun_in_asia():
    assert kinds(CLOSES, today=(DAYS[-1] - 1).item()) == []
    assert kinds(CLOSES, today=(DAYS[-1] - 2).item()) == [(299, "future", True)]


@pytest.mark.parametrize("count", [0, 1, 2])
def test_the_shortest_series(count):
    assert kinds(CLOSES[:count], DAYS[:count]) == []


@given(
    st.lists(
        st.tuples(st.integers(95, 105), st.integers(1, 6), st.sampled_from([0.01, 0.5, 0.7, 1.3, 2, 7.5]))
    )
)
@pytest.mark.slow
def test_a_finding_keeps_its_date_and_kind_as_history_grows(faults):
    closes = CLOSES.copy()
    for start, length, factor in faults:
        closes[start : start + length] *= factor
    seen = set()
    for end in range(95, 116):
        now = {found[:2] for found in kinds(closes[:end], DAYS[:end])}
        assert seen <= now
        seen = now


def test_a_finding_says_when_it_was_known_and_undone():
    def facts(closes):
        (found,) = examine("A", DAYS, closes, TODAY)
        return found.known, found.undone, found.ratio

    assert facts(scaled(1.3, end=202)) == (DAYS[202], DAYS[202], None)
    assert facts(scaled(1.12, end=201)) == (None, DAYS[201], None)
    assert facts(scaled(0.5, end=201)) == (DAYS[200], DAYS[201], 2)
    assert facts(scaled(0.25)) == (DAYS[200], None, 4)
    assert facts(scaled(10)) == (DAYS[200], None, 0.1)


def test_one_bad_tick_does_not_excuse_the_next():
    closes = CLOSES.copy()
    closes[200:221:4] *= 0.7
    assert kinds(closes) == [(at, "spike", True) for at in range(200, 221, 4)]


def test_a_spike_passes_after_turbulent_days():
    closes = scaled(0.74, end=201)
    assert kinds(closes) == [(200, "spike", True)]
    closes[190:200:2] *= 1.06
    assert kinds(closes) == [(200, "spike", False)]


@pytest.mark.parametrize(("factor", "grave"), [(0.5, False), (0.1, True)])
def test_a_collapse_explains_a_halving_but_not_ten_for_one(factor, grave):
    closes = scaled(factor)
    for start in (194, 196, 198):
        closes[start:] *= 0.9
    assert kinds(closes) == [(200, "split", grave)]


@pytest.mark.parametrize(("absence", "grave"), [(30, True), (1100, False)])
def test_a_price_may_double_in_years_without_a_close_but_not_in_a_month(absence, grave):
    days = np.append(DAYS[:200], DAYS[200:] + absence)
    assert kinds(scaled(2), days) == [(200, "gap", False), (200, "split", grave)]
