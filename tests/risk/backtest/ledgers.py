"""Ledgers whose truth is known."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from tailwatch.risk.backtest import TESTS
from tailwatch.risk.backtest.sample import Sample


def normal_forecasts(pnl, level, volatility=1.0):
    """The sample of a model that forecasts a normal P&L with mean zero."""
    volatility = np.broadcast_to(volatility, pnl.shape)
    z = ndtri(level)
    es = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / (1 - level)
    return Sample(level, z * volatility, es * volatility, pnl, ndtr(pnl / volatility))


def with_hits(hits, level):
    return normal_forecasts(np.where(hits, -5.0, 0.1), level)


def with_count(n, exceptions, level):
    return with_hits(np.arange(n) < exceptions, level)


def ledger_of(pnl, volatilities, levels=(0.99,), horizon=1):
    """The ledger of several normal models, given as {name: volatility}."""
    frames = []
    for model, volatility in volatilities.items():
        for level in levels:
            sample = normal_forecasts(pnl, level, volatility)
            columns = {name: getattr(sample, name) for name in ("var", "es", "pnl", "probability")}
            key = {"model": model, "horizon": horizon, "level": level, "day": np.arange(len(pnl))}
            frames.append(pd.DataFrame(key | columns | {"actual_pnl": np.nan}))
    return pd.concat(frames, ignore_index=True)


def right_sample(seed, n=1000, level=0.95):
    """A P&L whose volatility moves, with the forecasts of the model that made it."""
    volatility = np.exp(0.4 * np.sin(np.arange(n) / 30))
    return normal_forecasts(volatility * np.random.default_rng(seed).normal(size=n), level, volatility)


def run(test, sample):
    """The outcome as the battery would give it."""
    return TESTS[test].outcome(TESTS[test].view(sample))
