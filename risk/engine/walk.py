"""From a block to its forecasts: refit every model on every day, and measure each book that asks."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from operator import attrgetter

import numpy as np

from tailwatch.config.errors import TailwatchError
from tailwatch.config.margins import MarginSpec
from tailwatch.config.models import Model
from tailwatch.risk.block import WIDE, Block, BlockResult, Book, Forecast, Risk
from tailwatch.risk.direct.model import Direct
from tailwatch.risk.direct.revalued import RevaluedDirect
from tailwatch.risk.engine.day import Day, Mapper
from tailwatch.risk.floor import FLOORED, floored, promises_gain
from tailwatch.risk.models.forecasters import Forecaster
from tailwatch.risk.numerics.threads import one_thread
from tailwatch.risk.record import Record, joined

# A book, and its name for a model.
Reader = tuple[Book, str]
# Each thread holds a model's scenarios, so this bounds the memory.
MOST_THREADS = 6
# A narrow book takes each step for so many days at once, while that step's code is in the cache.
STRIDE = 12


def walk(block: Block) -> BlockResult:
    """Fit and forecast each day of a block, in order.

    The result is the same to the bit whether the days are walked together or one by one from
    `previous`, and whatever other books, models, levels and horizons the block holds. Nor does it
    depend on `threads`.

    A scenario's P&L is sum(exposure * simple return). VaR at a level is minus its quantile at 1 - level,
    and ES minus its mean below that, both in the money of the exposures. docs/forecasts.md gives the
    estimators. Here 1,000 is held in an asset that gains or loses 1% a day in logs:

    >>> returns = np.tile([[0.01], [-0.01]], (50, 1))
    >>> models, wanted = {"past": Model.named("historical", assets=1)}, {"past": np.array([True])}
    >>> book = Book("fund", models, (0.99,), (1,), np.array([[1000.0]]), wanted)
    >>> result = walk(Block(("shares",), returns, window=100, draws=1024, seed=0, books=(book,)))
    >>> result.forecasts[0].risk.var.round(2).tolist()
    [9.95]
    """
    readers, result, wide = _readers(block), BlockResult([], [], {}), len(block.names) > WIDE
    threads, stride = (min(block.threads, MOST_THREADS), 1) if wide else (1, STRIDE)
    with one_thread(), ThreadPoolExecutor(threads) as pool:
        share: Mapper = pool.map if threads > 1 else map
        for first in range(0, block.days, stride):
            days = {}
            for index in range(first, min(first + stride, block.days)):
                days[index] = day = Day(block, index, result.fits[-1] if index else block.previous, share)
                result.fits.append(day.fits)
                for model in (model for model in readers if model.margins):
                    with suppress(Exception):  # The model meets the same fault below, and is blamed.
                        day.fit_margins(model)
            for part in share(partial(_run, days), readers, readers.values()):
                result.forecasts.extend(part.forecasts)
                result.failures.update(part.failures | result.failures)
    result.forecasts.sort(key=attrgetter("day"))
    return result


def _run(days: dict[int, Day], model: Model, everyone: list[Reader]) -> BlockResult:
    """One model's forecasts and failures on some successive days."""
    result = BlockResult([], [], {})
    for index, day in days.items():
        asking = [(book, name) for book, name in everyone if book.wanted[name][index]]
        with _blamed(asking, result):
            if model.spec.method != "direct":
                _forecast(day.fit(model), index, asking, result)
            elif asking:
                _forecast_each(day.direct(), index, asking, result)
    return result


def _readers(block: Block) -> dict[Model, list[Reader]]:
    """Each distinct model, and who reads it."""
    readers: dict[Model, list[Reader]] = {}
    # Equal margins become one object, because comparing settings is slow and would be done every day.
    margins: dict[tuple[MarginSpec, ...], tuple[MarginSpec, ...]] = {}
    for book in block.books:
        for name, model in book.models.items():
            shared = Model(model.spec, margins.setdefault(model.margins, model.margins))
            readers.setdefault(shared, []).append((book, name))
    return readers


def _forecast(forecaster: Forecaster, index: int, asking: list[Reader], result: BlockResult) -> None:
    # The longest horizon comes first, so that the others reuse the start of its paths.
    for horizon in sorted({horizon for book, _ in asking for horizon in book.horizons}, reverse=True):
        readers = [(book, name) for book, name in asking if horizon in book.horizons]
        with _blamed(readers, result):
            distribution, status = forecaster.distribution(horizon), forecaster.status
            for book, name in readers:
                with _blamed([(book, name)], result):
                    risk = distribution.risk(np.array(book.exposures[index], dtype=np.float64), book.levels)
                    result.forecasts.append(_published((book, name), index, horizon, status, risk))


def _forecast_each(
    model: Direct | RevaluedDirect, index: int, asking: list[Reader], result: BlockResult
) -> None:
    for book, name in asking:
        exposures = np.array(book.exposures[index], dtype=np.float64)
        with _blamed([(book, name)], result):
            fit = model.record(exposures)
            for horizon in book.horizons:
                risk = model.risk(exposures, book.levels, horizon)
                result.forecasts.append(_published((book, name), index, horizon, fit.status, risk, fit))


def _published(
    reader: Reader, index: int, horizon: int, status: str, risk: Risk, fit: Record | None = None
) -> Forecast:
    flags = joined(status, FLOORED) if promises_gain(risk) else status
    return Forecast(reader[0].portfolio, reader[1], index, horizon, flags, floored(risk), fit)


@contextmanager
def _blamed(readers: list[Reader], result: BlockResult) -> Iterator[None]:
    """Whatever goes wrong for these readers is noted, and the others are still forecast."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, TailwatchError) else f"{type(error).__name__}: {error}"
        for book, name in readers:
            result.failures.setdefault((book.portfolio, name), cause)
