"""The gate on yields, levels and volatilities, and how their doubtful closes are set aside."""

import numpy as np
import pytest

from benchmarks.quality import TODAY, read_closes
from benchmarks.rates import FILES, SLIPS, caught, grave
from tailwatch.prices.adjustments import adjust
from tailwatch.prices.panel import Series
from tailwatch.prices.quality import examine_all

DAYS = np.busday_offset("2020-01-01", np.arange(160))
STEPS = np.random.default_rng(0).normal(0, 0.03, len(DAYS))
YIELD = (4 + STEPS.cumsum()).round(2)


def found(closes, quotes="yield"):
    return examine_all({"Y": Series(DAYS[: len(closes)], closes)}, {}, TODAY, {"Y": quotes})


def spoilt(rows, factor=1, shift=0):
    closes = YIELD.copy()
    closes[rows] = closes[rows] * factor + shift
    return closes


@pytest.mark.parametrize(("file", "quotes"), FILES.items())
def test_real_series_pass_and_slips_in_them_do_not(data, file, quotes):
    history = read_closes(data / "markets" / file, slice(None))
    assert grave(history, quotes) == []
    for name, factor, lasts in SLIPS:
        if factor or quotes != "volatility":
            assert caught(history, quotes, factor, lasts, 100, least=1) >= 0.99, name


def test_a_rate_that_stands_still_and_then_steps_is_ordinary():
    assert found(np.repeat([0.0, 0.25, 1.0, 0.25, -0.1], 32)) == []
    assert [finding.kind for finding in found(np.repeat([50.0, 51.0], [20, 1]), "level")] == ["stale"]


def test_spreads_that_wander_round_zero_are_doubted_only_if_they_leap_to_exactly_zero():
    walks = np.random.default_rng(1).standard_t(5, (200, len(DAYS))).cumsum(axis=1) * 0.1
    doubted = grave({str(n): Series(DAYS, walk.round(2)) for n, walk in enumerate(walks)}, "level")
    assert all("as if zero" in finding.detail for finding in doubted)


@pytest.mark.parametrize(
    ("closes", "quotes", "words"),
    [
        (YIELD / 100, "yield", "fractions"),
        (YIELD * 100, "yield", "basis points"),
        ((YIELD - 3.5) * 100, "yield", "basis points"),
        (YIELD / 20, "volatility", "fractions"),
        (YIELD * 500, "volatility", "basis points"),
    ],
)
def test_a_whole_series_in_another_unit_is_grave(closes, quotes, words):
    (finding,) = (each for each in found(closes, quotes) if each.kind == "not_percent")
    assert (finding.grave, finding.known) == (True, None)
    assert words in finding.detail


def test_a_yield_near_zero_that_turns_into_fractions_is_found_without_a_jump():
    closes = (0.1 + STEPS.cumsum() / 10).round(3)
    assert found(closes) == []
    closes[100:] /= 100
    assert [(finding.kind, finding.date) for finding in found(closes)] == [("not_percent", DAYS[100])]


def test_no_verdict_on_a_move_rests_on_a_later_close():
    closes = spoilt(70, 10)
    closes[90] *= -1
    closes[110:112] += 1.5
    closes[140:] += 4
    whole = [(each.date, each.kind, each.known) for each in found(closes) if each.grave]
    assert [known for *_, known in whole] == DAYS[[70, 90, 112, 140]].tolist()
    for end in range(65, len(DAYS)):
        then = [(each.date, each.kind, each.known) for each in found(closes[: end + 1]) if each.grave]
        assert then == [each for each in whole if each[2] <= DAYS[end]]


def set_aside(closes):
    return adjust(Series(DAYS, closes), {}, [each for each in found(closes) if each.known], "yield")


def test_a_doubtful_close_is_carried_over_even_if_it_is_zero():
    continuous, quoted = set_aside(spoilt(100, 0))
    expected = spoilt(100, 0, YIELD[99])
    np.testing.assert_array_equal([continuous.closes, quoted.closes], [expected, expected])


@pytest.mark.parametrize("change", [{"shift": -6}, {"factor": 0.01}, {"factor": 100}])
def test_a_lasting_jump_is_left_out_and_later_differences_keep_their_size(change):
    closes = spoilt(slice(100, None), **change)
    continuous, quoted = set_aside(closes)
    moves = np.diff(continuous.closes)
    np.testing.assert_allclose(moves[103:], np.diff(YIELD)[103:], atol=1e-12)
    assert np.abs(moves).max() < 0.2
    np.testing.assert_array_equal(quoted.closes[103:], closes[103:])
