"""The quick ways of filling gaps, each against the plain one."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from tailwatch.risk.block import Block
from tailwatch.risk.engine import peers, together
from tailwatch.risk.engine.factor_window import FactorWindow
from tailwatch.risk.engine.noise import normal_noise
from tailwatch.risk.engine.stand_ins import LONG_GAP, absent
from tailwatch.risk.factors import Factors
from tailwatch.risk.positions import FactorMap
from tailwatch.risk.spans import variance_ratio


def test_a_window_scales_each_return_to_one_day_and_reaches_back_past_its_gaps():
    returns, spans = np.random.default_rng(0).normal(size=(31, 2)), np.ones((31, 2), np.int32)
    returns[[9, 20], 1], spans[[10, 21], 1], spans[25] = np.nan, 2, 3
    names, positions = ("a", "b"), FactorMap(((), ()))
    factors = Factors(names, 2, positions, (), {}, 30, np.arange(31), spans, spans == 1, ())
    window = FactorWindow.of(Block(names, returns, 20, 1024, 0, (), factors=factors), 1)
    scaled = returns / np.sqrt(variance_ratio(spans))
    np.testing.assert_array_equal(window.series, [own[np.isfinite(own)][-20:] for own in scaled.T])
    plain = np.array([np.nan_to_num(scaled), variance_ratio(spans) * np.isfinite(returns)])
    np.testing.assert_array_equal(window.with_days(), plain[:, -20:])


def test_only_the_rows_before_the_first_return_and_in_long_gaps_are_absent():
    seen = np.ones((100, 3), bool)
    seen[:2, 0] = seen[10 : 11 + LONG_GAP, 1] = seen[-1 - LONG_GAP :, 2] = False
    expected = ~seen
    seen[50 : 50 + LONG_GAP, 0] = seen[-LONG_GAP:, 1] = False
    assert (absent(seen) == expected).all()


@pytest.mark.parametrize("usual_guide", [True, False])
def test_a_peer_is_that_of_least_squares_on_what_was_observed_or_filled(usual_guide, monkeypatch):
    monkeypatch.setattr(peers, "AT_ONCE", 2)
    random = np.random.default_rng(0)
    guide, returns = random.normal(size=200), np.asfortranarray(random.normal(size=(200, 6)))
    for column in range(3, 6):
        returns[:, column] += guide + returns[:, column - 1]
    seen = np.ones(returns.shape, bool)
    seen[90:130, 3] = seen[:60, 4] = seen[:100, 5] = seen[150:155, 5] = False
    guide[[20, 170]] = np.nan
    owns = {column: np.where(seen[:, column], returns[:, column], np.nan) for column in range(3, 6)}
    search = peers.PeerSearch(np.asfortranarray(returns * seen), owns, guide if usual_guide else -guide)
    for column, own in owns.items():
        rows = np.isfinite(own - guide)
        design = np.column_stack([guide, returns[:, column - 1]])[rows]
        (on_guide, slope), alone = (np.linalg.lstsq(x, own[rows])[0] for x in (design, design[:, :1]))
        best = search.best(column, own, guide)
        assert best[:3] == pytest.approx((column - 1, slope, alone[0] - on_guide))
        np.testing.assert_allclose(best.part, slope * returns[:, column - 1] - best.taken * guide)
        search.add(column, ~seen[:, column], returns[~seen[:, column], column])


@pytest.mark.parametrize(("days", "floored"), [(200, False), (24, True)])
def test_a_gap_takes_the_rank_that_is_drawn_given_the_rest_of_its_row(days, floored):
    random, names, dates = np.random.default_rng(1), list("abcdefgh"), np.arange(days)
    values = random.normal(size=(days, 8)) + random.normal(size=(days, 1))
    values[:, 0] = values[:, 0].round(1)
    seen, places = random.random(values.shape) > 0.15, np.tile(dates[:, None], 8)
    scores, present = ndtri((rankdata(values, "ordinal", axis=0) - 0.5) / days) * seen, seen * 1.0
    squares, weights = (scores**2).T @ present, np.minimum(present.T @ present / together.FEWEST_DAYS, 1)
    correlation = scores.T @ scores / np.sqrt(squares * squares.T)
    correlation = weights * correlation + (1 - weights) * together.USUAL_CORRELATION
    np.fill_diagonal(correlation, 1)
    sizes, vectors = np.linalg.eigh(correlation)
    floor = max((8 / days) ** 2, -sizes[0])
    assert (sizes[0] < floor) == floored
    precision, plain = vectors / np.maximum(sizes, floor) @ vectors.T, places.copy()
    noise = np.array([normal_noise(f"gap in {name}", dates) for name in names]).T
    for row, gaps in enumerate(~seen):
        own = precision[np.ix_(gaps, gaps)]
        drawn = np.linalg.solve(
            own, np.linalg.cholesky(own) @ noise[row, gaps] - precision[gaps] @ scores[row]
        )
        plain[row, gaps] = values.argsort(axis=0, kind="stable")[(ndtr(drawn) * days).astype(int), gaps]
    assert (together.filled(list(values.T.copy()), places, seen, names, dates) == plain).all()
