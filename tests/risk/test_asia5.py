"""The study of Li (2012) on five Asian indices, against a plain arch and SciPy loop."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.models import Model
from tailwatch.risk.measures import measure
from tailwatch.risk.scenarios import last_fits
from tailwatch.risk.walk import walk
from tests.risk.blocks import FIVE, LEVELS, block_of

WINDOW = 870
# At 90%, 95% and 99%, from 5,000 pseudo-random draws a day.
EXCEPTIONS = {
    "gaussian": (215, 128, 30),
    "t": (213, 126, 29),
    "clayton": (235, 131, 29),
    "gumbel": (246, 149, 44),
    "frank": (231, 146, 45),
    "historical": (214, 121, 41),
}


@pytest.fixture(scope="module")
def prices(data):
    return pd.read_csv(data / "asia5.csv", index_col="date", parse_dates=True)


def month_block(prices, dates, models):
    closes = prices.loc[: dates[-1]].to_numpy()[-WINDOW - len(dates) :]
    return block_of(np.diff(np.log(closes), axis=0), models, 0.2 * closes[WINDOW:], len(dates), draws=4096)


@pytest.fixture(scope="module")
def study(prices):
    """The P&L of the 1,999 days, and each model's risks."""
    dates, risks = prices.loc["2003-05-05":"2010-12-30"].index, {name: [] for name in EXCEPTIONS}
    for month in dates.groupby(dates.to_period("M")).values():
        for forecast in walk(month_block(prices, month, list(EXCEPTIONS))).forecasts:
            risks[forecast.model].append(forecast.risk)
    return 0.2 * prices.sum(axis=1).diff().loc["2003-05-06":"2010-12-31"].to_numpy(), risks


@pytest.mark.parametrize("name", EXCEPTIONS)
def test_exceptions_are_within_sampling_noise_of_the_reference(study, name):
    pnl, risks = study
    var = np.array([risk.var for risk in risks[name]])
    assert var.shape == (1999, 3)
    # A day can fall either way if its loss is within the noise of VaR, about 3%.
    close_calls = (np.abs(-pnl[:, None] / var - 1) < 0.03).sum(axis=0)
    allowed = 0 if name == "historical" else 2 * np.sqrt(close_calls)
    assert np.all(np.abs((-pnl[:, None] > var).sum(axis=0) - EXCEPTIONS[name]) <= allowed)


@pytest.mark.parametrize("name", FIVE)
@pytest.mark.parametrize("figure", ["var", "es"])
def test_daily_figures_follow_the_reference(data, study, name, figure):
    """The reference has 4% of noise each day. Ours is smaller, but the same points make it persist."""
    reference = pd.read_csv(data / "reference" / "asia5_rolling_var99.csv").query("model == @name")
    gaps = np.log([getattr(risk, figure)[-1] for risk in study[1][name]] / reference[figure].to_numpy())
    assert abs(gaps.mean()) < 0.03
    assert gaps.std() < 0.06


@pytest.mark.parametrize("name", FIVE)
@pytest.mark.parametrize("as_of", ["2003-05-05", "2008-10-15"])
def test_the_sampling_error_is_small_and_honest(prices, name, as_of):
    block = month_block(prices, [as_of], [])
    fit, held = last_fits(block, Model.named(name, 5), 1)[0], block.books[0].exposures[0]
    drawn = [replace(fit, sampling=replace(fit.sampling, seed=seed)).scenarios(1) for seed in range(60)]
    for exposures in (held * [1, -0.1, 1, -1, 1], held):
        risks = [measure(scenarios, exposures, LEVELS) for scenarios in drawn]
        for figure in ("var", "es"):
            spread = np.std([getattr(risk, figure) for risk in risks], axis=0, ddof=1)
            stated = np.sqrt(np.mean([getattr(risk, f"{figure}_error") ** 2 for risk in risks], axis=0))
            assert np.all((stated > spread / 1.5) & (stated < spread * 2.5))
    var = [risk.var[-1] for risk in risks]
    assert np.std(var, ddof=1) < 0.02 * np.mean(var)
