"""What makes wide books and long horizons quick must change no figure, or none by more than its error."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from tailwatch.config.models import Model
from tailwatch.risk.block import WIDE
from tailwatch.risk.direct.legs import Legs
from tailwatch.risk.engine import together
from tailwatch.risk.engine.day import Day
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.margins import shared
from tailwatch.risk.models.forecasters import Sampling
from tailwatch.risk.points import pool_offsets, pool_points
from tailwatch.risk.scenarios import scenarios
from tests.risk.blocks import bits, block_of, days_of, garch_returns, record_bits


def test_threads_and_a_record_without_its_matrix_change_no_bit():
    block = block_of(
        garch_returns(151, WIDE + 1), ["t", "gaussian", "clayton", "direct", "historical"], days=2
    )
    whole = walk(block)
    assert not whole.failures
    assert not any(record.arrays for record in whole.fits[0].copulas.values())
    resumed = walk(replace(days_of(block, 1, 2, whole.fits[0]), threads=3))
    assert bits(resumed.forecasts, 1) == bits(f for f in whole.forecasts if f.day == 1)
    assert record_bits(resumed.fits[0]) == record_bits(whole.fits[1])


def test_blocks_that_share_assets_fit_each_once_a_date_and_change_no_bit():
    returns = garch_returns(301, 4, seed=19)
    blocks = [block_of(returns[:, held], ["t"], days=2) for held in ([0, 1, 2], [1, 2, 3], [0, 3])]
    with patch.object(shared, "fit_margin", wraps=shared.fit_margin) as fit:
        results = [walk(replace(block, shares_margins=True)) for block in blocks]
    assert fit.call_count == 4 * 2
    for block, result in zip(blocks, results, strict=True):
        assert bits(result.forecasts) == bits(walk(block).forecasts)


@pytest.mark.parametrize("name", ["t", "filtered-historical", "direct"])
def test_pooled_paths_agree_with_fresh_ones_within_errors_that_are_honest(name):
    block = block_of(garch_returns(500), [name], np.array([2.0, -1.0, 1.0]), draws=2048, horizons=(20,))
    fresh = walk(replace(block, draws=2**15)).forecasts[0].risk
    pooled = [walk(replace(block, fast=True, seed=seed)).forecasts[0].risk for seed in range(16)]
    var, errors = np.array([(risk.var[-1], risk.var_error[-1]) for risk in pooled]).T
    assert var.mean() == pytest.approx(fresh.var[-1], abs=3 * np.hypot(fresh.var_error[-1], var.std() / 4))
    assert 0.6 < errors.mean() / var.std(ddof=1) < 1.7


@pytest.mark.parametrize("name", ["gaussian", "mv-t"])
def test_no_seeds_freak_shock_decides_the_es_of_a_long_horizon(name):
    block = block_of(garch_returns(500, 2, df=4), [name], np.array([0.0, -1.0]), draws=1024, horizons=(120,))
    risks = [walk(replace(block, fast=True, seed=seed)).forecasts[0].risk for seed in range(40)]
    es, errors = np.array([(risk.es[-1], risk.es_error[-1]) for risk in risks]).T
    assert es.std(ddof=1) < 2 * np.median(errors)


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("name", ["t", "clayton"])
def test_mirrored_points_agree_with_plain_ones_within_errors_that_are_honest(name, horizon):
    block = block_of(garch_returns(300, WIDE + 2), [name])
    fitted = Day(block, 0, None).fit(block.books[0].models[name])
    books = np.ones(WIDE + 2), np.tile([1.0, -1.0], WIDE // 2 + 1)

    def figures(sampling):
        distribution = replace(fitted, sampling=sampling).distribution(horizon)
        return [(risk.var[0], risk.var_error[0]) for risk in (distribution.risk(w, (0.95,)) for w in books)]

    plain, plain_errors = np.array(figures(Sampling(2**13, 0))).T
    var, errors = np.array([figures(Sampling(1024, seed, fast=True)) for seed in range(16)]).T
    spreads = var.std(axis=1, ddof=1)
    assert (np.abs(var.mean(axis=1) - plain) < 3 * np.hypot(plain_errors, spreads / 4)).all()
    assert errors.mean(axis=1) / spreads == pytest.approx(1.2, abs=0.6)


def test_no_path_meets_a_row_twice_or_with_its_mirror_image():
    points, offsets = pool_points(4096, 3, 0, True), pool_offsets(4096, 0)
    np.testing.assert_allclose(points.uniform[::2, 1:] + points.uniform[1::2, 1:], 1)
    assert points.uniform[::2, 0].mean() == pytest.approx(0.5, abs=0.02)
    for path in (0, 1):
        assert len({*(path + offsets) % 4096 // 2}) == len(offsets) == 1024


def test_a_pooled_horizon_does_not_depend_on_the_others_and_dcc_is_not_pooled():
    returns = garch_returns(300, 2)
    alone, both = (replace(block_of(returns, ["t"], horizons=h), fast=True) for h in ((5,), (5, 9)))
    assert bits(walk(alone).forecasts).items() < bits(walk(both).forecasts).items()
    assert [len(scenarios(alone, Model.named(name, 2), 2)) for name in ("t", "dcc-gaussian")] == [4096, 1024]
    assert len(scenarios(replace(alone, draws=64), Model.named("t", 2), 65)) == 64


def test_a_wide_books_variance_on_dates_with_few_or_most_markets_shut():
    random, size = np.random.default_rng(0), WIDE + 20
    days = (random.random((60, size)) > np.tile([0, 0.03, 0.5, 0.97], 15)[:, None]).astype(float)
    days[:, :10] = days[:, :1]
    legs = Legs(garch_returns(60, size) * days, days, random.normal(size=size))
    covariance = legs.covariances(list(range(size)), np.ones(size))
    plain = [legs.exposures @ (covariance * np.outer(row, row)) @ legs.exposures for row in days]
    np.testing.assert_allclose(legs.variance_ratios() * legs.variance, plain, rtol=1e-9)


def test_gaps_filled_a_part_at_a_time_keep_the_correlation_between_parts(monkeypatch):
    monkeypatch.setattr(together, "MOST_TOGETHER", 30)
    monkeypatch.setattr(together, "PART", 20)
    returns = garch_returns(800, 40, df=None, alpha=0, beta=0)
    seen = np.random.default_rng(1).random(returns.shape) > 0.2
    places, names = np.tile(np.arange(800)[:, None], 40), [f"A{column}" for column in range(40)]
    picks = together.filled(list(returns.T), places, seen, names, np.arange(800))
    assert (picks != places).mean() > 0.19
    before, after = (
        np.corrcoef(np.take_along_axis(returns, p, 0).T)[:20, 20:].mean() for p in (places, picks)
    )
    assert after == pytest.approx(before, abs=0.02)
