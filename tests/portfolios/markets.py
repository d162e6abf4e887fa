"""Simulated markets with gaps, and forecasts on them."""

import numpy as np

from tailwatch.portfolios.engine_input import make_block
from tailwatch.prices.panel import Series, align
from tailwatch.prices.universe import Universe
from tailwatch.risk.engine.walk import walk
from tests.risk.blocks import book_of

WINDOW = 400
LEVEL = 0.99
DAYS = np.arange("2015-01-05", "2017-07-01", dtype="datetime64[D]")
WEEKDAYS = DAYS[np.is_busday(DAYS)]


def normal_returns(columns, rho=0.6, days=WEEKDAYS, seed=0):
    """Independent days, with a volatility of 1% and equal correlations."""
    random = np.random.default_rng(seed)
    common, own = random.normal(size=(len(days), 1)), random.normal(size=(len(days), columns))
    return 0.01 * (np.sqrt(rho) * common + np.sqrt(1 - rho) * own)


def history_of(names, returns, days=WEEKDAYS):
    closes = 100 * np.exp(returns.cumsum(axis=0))
    return {name: Series(days, column) for name, column in zip(names, closes.T, strict=True)}


def rising(dates):
    return Series(dates, 100.0 + np.arange(len(dates)))


def only(series, kept):
    return Series(series.dates[kept], series.closes[kept])


def without(series, *dates):
    return only(series, ~np.isin(series.dates, np.array(dates, "datetime64[D]")))


def panel_of(history, assets, holidays="own", routes=None, **options):
    routes = tuple((routes or {}).get(asset, ()) for asset in assets)
    return align(Universe(tuple(assets), routes, holidays, **options), history)


def row_of(panel, date):
    return panel.dates.tolist().index(np.datetime64(date).item())


def block_at(panel, models, exposures, date=None, days=1, previous=None, draws=4096, horizons=(1,)):
    """The block that ends on a date, or with the panel."""
    last = row_of(panel, date) if date else len(panel.dates) - 1
    book = book_of(models, exposures, days, levels=(LEVEL,), horizons=horizons)
    return make_block(panel, last - days + 1, last, WINDOW, draws, 0, [book], previous)


def forecast(panel, exposures, date=None, model="t", horizon=1):
    result = walk(block_at(panel, [model], exposures, date, horizons=(horizon,)))
    assert not result.failures
    return result.forecasts[0]


def var(*args, **options):
    return forecast(*args, **options).risk.var[0]
