"""What the engine is given for the rows of a panel, whatever the panel does about holidays."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tailwatch.config.models import Model
from tailwatch.portfolios.factor_layout import (
    by_factor,
    factor_map,
    factor_moves,
    factor_names,
    fixed_columns,
    moves_between,
)
from tailwatch.portfolios.valuations import valuation_on
from tailwatch.prices.panel import UNLISTED, Panel
from tailwatch.prices.schedule import RECENT_DATES, Expected, expected_closes
from tailwatch.prices.universe import Universe
from tailwatch.prices.weeks import weekdays_between
from tailwatch.risk import block
from tailwatch.risk.block import Block, Book, Fits, MarginKey
from tailwatch.risk.engine.stand_ins import absent, lacking, stand_in
from tailwatch.risk.factors import Factors, Ints
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.numerics.threads import one_thread
from tailwatch.risk.positions import FactorMap
from tailwatch.risk.signals import Signals
from tailwatch.risk.spans import ExpectedCloses, variance_ratio

# The longest that the settings allow.
LONGEST_HORIZON = 66
# A factor finds its window of returns within this many windows of valuation dates. That is enough for
# a five-day market in a book that is valued on all seven.
DEPTH = 1.5


def make_block(
    panel: Panel,
    first: int,
    last: int,
    window: int,
    draws: int,
    seed: int,
    books: Sequence[Book] = (),
    previous: Fits | None = None,
    horizon: int = LONGEST_HORIZON,
) -> Block:
    """The block whose days are the rows `first` to `last`, both included, for horizons up to `horizon`."""
    universe, rows = panel.universe, range(first, last + 1)
    factors: Factors | None = None
    if universe.holidays == "own":
        returns, factors = _history(panel, first, last, _depth(window))
        coming = {row: expected_closes(panel, row, horizon) for row in rows}
        factors = replace(factors, schedules=tuple(_schedule(universe, each) for each in coming.values()))
        if universe.instruments:
            valuations = (valuation_on(panel, row, each.dates) for row, each in coming.items())
            factors = replace(factors, valuations=tuple(valuations))
    else:
        returns = panel.returns[first - window : last]
        if fixed_columns(universe):
            factors = _ordinary(universe, len(returns), window, horizon)
    signals = _signals(panel, last - len(returns) + 1, last)
    return Block(universe.assets, returns, window, draws, seed, tuple(books), previous, factors, signals)


def rests_on(panel: Panel, first: int, last: int, window: int) -> Iterator[bytes]:
    """For each row from `first` to `last`, what its fits and forecasts rest on beyond the earlier rows'."""
    signals = _signals(panel, first - window + 1, last)
    known = np.nan_to_num(np.hstack([signals.ranges, signals.predictors]), nan=np.inf)
    rows = [known[:window], *known[window:]]
    for closes, others in zip(_closes_behind(panel, first, last, window), rows, strict=True):
        yield closes + others.tobytes() if np.isfinite(others).any() else closes


def _closes_behind(panel: Panel, first: int, last: int, window: int) -> Iterator[bytes]:
    if panel.universe.holidays != "own":
        yield panel.returns[first - window : first].tobytes()
        yield from (panel.returns[row].tobytes() for row in range(first, last))
        return
    start = _first_row(panel, first, window)
    returns, spans, _ = _returns(panel, start + 1, last)
    parts: list[np.ndarray] = [
        returns,
        spans,
        panel.ages[start + 1 : last + 1],
        panel.weeks[start + 1 : last + 1],
    ]
    if panel.universe.instruments:
        parts.append(panel.levels[start + 1 : last + 1])

    def joined(rows: slice) -> bytes:
        # NaN has more than one pattern of bits.
        return b"".join(np.nan_to_num(part[rows], nan=np.inf).tobytes() for part in parts)

    dates = panel.dates[max(min(start, first - RECENT_DATES), 0) : first + 1]
    yield dates.tobytes() + panel.ages[start].tobytes() + joined(slice(first - start))
    for row in range(first + 1, last + 1):
        yield panel.dates[row].tobytes() + joined(slice(row - start - 1, row - start))


def earliest_close(panel: Panel, row: int, window: int) -> np.datetime64:
    """The date of the earliest close that a row's fits rest on."""
    start = _first_row(panel, row, window)
    return panel.dates[start] - panel.ages[start, : len(panel.universe.priced)].max(initial=0)


@one_thread()
def past_moves(panel: Panel, row: int) -> Floats:
    """The factors' moves up to a row, shaped (row, factors), with a stand-in where one has no history.

    As in `Panel.returns`, entry i is the move to `dates[i + 1]`, and a carried close does not move.
    """
    if panel.universe.holidays != "own":
        return panel.returns[:row]
    if not row:
        return np.empty((0, len(panel.universe.factors)))
    returns, factors = _history(panel, row, row, row)
    needed = absent(np.isfinite(returns))
    if needed.any():
        scaled = returns / np.sqrt(variance_ratio(factors.spans))
        returns = np.where(
            needed, stand_in(scaled, needed, factors.spans, factors.dates, factors)[0], returns
        )
    return np.nan_to_num(returns[:, : factors.modelled])


@one_thread()
def returns_given(panel: Panel, row: int, moves: Floats, horizon: int = 1) -> Floats:
    """The assets' simple returns from a row's close, were the factors to make each row of `moves`.

    Instruments are fully revalued `horizon` valuation dates later; at 0, no time passes.
    """
    if panel.universe.instruments:
        coming = expected_closes(panel, row, max(horizon, 1)).dates
        return valuation_on(panel, row, coming).returns(moves, horizon)
    own = panel.universe.holidays == "own"
    return np.expm1(np.ascontiguousarray(factor_map(panel.universe).log_returns(moves)) if own else moves)


def daily_returns(panel: Panel, row: int) -> Floats:
    """What a row's holdings would return on each of the days of `past_moves`, as simple returns."""
    return returns_given(panel, row, past_moves(panel, row))


def margin_keys(universe: Universe, model: Model) -> list[MarginKey]:
    """The keys of `Fits.margins` that a model needs. Its margins should be those of `universe.factors`."""
    return block.margin_keys(universe.factors, fixed_columns(universe), model)


def proxied_shares(panel: Panel, first: int, last: int, window: int) -> Floats:
    """For each row from `first` to `last` and each asset, the share of the window that a stand-in fills.

    It is zero for an asset that rests on its own history alone, exchange rates included.
    """
    shares = np.zeros((last - first + 1, len(panel.universe.assets)))
    if panel.universe.holidays != "own":
        return shares
    depth, universe = _depth(window), panel.universe
    columns = {name: column for column, name in enumerate(universe.factors)}
    behind = [
        [columns[name] for name in (*universe.valued_from[asset], *dict(route))]
        for asset, route in zip(universe.assets, universe.routes, strict=True)
    ]
    seen = np.isfinite(_returns(panel, first - depth + 1, last)[0])
    for day in range(len(shares)):
        own = lacking(seen[day : day + depth], window).mean(axis=0)
        if own.any():
            shares[day] = [own[each].max(initial=0) for each in behind]
    return shares


def _depth(window: int) -> int:
    return int(DEPTH * window)


def _returns(panel: Panel, first: int, last: int) -> tuple[Floats, Ints, Ints]:
    """For each factor, the move that ends on each row, the weekdays that it spans, and the day number
    of the close that it starts from. A row with no new close, or before the panel begins, is NaN."""
    universe, padding = panel.universe, max(1 - first, 0)
    rows = slice(first + padding - 1, last + 1)
    quotes, ages = panel.quotes[rows], panel.ages[rows]
    closed = panel.dates[rows, None] - ages
    fresh = (ages[:-1] != UNLISTED) & (closed[1:] > closed[:-1])
    returns = np.where(fresh, factor_moves(panel, quotes[:-1], quotes[1:], last), np.nan)
    spans = np.where(fresh, weekdays_between(panel.weeks[rows][1:], closed[:-1], closed[1:]), 1)

    def laid_out(values: np.ndarray, empty: float, fixed: float) -> np.ndarray:
        return by_factor(universe, np.pad(values, ((padding, 0), (0, 0)), constant_values=empty), fixed)

    return laid_out(returns, np.nan, 0), laid_out(spans, 1, 1), laid_out(closed[:-1].astype(np.int64), 0, 0)


def _history(panel: Panel, first: int, last: int, depth: int) -> tuple[Floats, Factors]:
    """The factors' returns for the days `first` to `last`, and all about them but their schedules."""
    universe, names, start = panel.universe, factor_names(panel.universe), first - depth + 1
    returns, spans, began = _returns(panel, start, last)
    rows, columns = np.arange(start, last + 1), {name: column for column, name in enumerate(names)}
    counted = np.isfinite(returns)
    counted[:, [*fixed_columns(universe), *range(len(universe.factors), len(names))]] = False
    return returns, Factors(
        names=names,
        modelled=len(universe.factors),
        positions=factor_map(universe),
        fixed=fixed_columns(universe),
        proxies={columns[asset]: columns[proxy] for asset, proxy in universe.proxies if asset != proxy},
        depth=depth,
        dates=panel.dates[rows.clip(0)].astype(np.int64) + rows.clip(max=0),
        spans=spans.astype(np.int32),
        together=_together(counted, began),
        schedules=(),
        yields=tuple(
            columns[name]
            for name, quotes in universe.differenced
            if quotes == "yield" and name in universe.factors
        ),
        derived=tuple(range(len(universe.linear), len(universe.factors))) if universe.instruments else (),
    )


def _signals(panel: Panel, first: int, last: int) -> Signals:
    """The ranges and the predictors' returns that end on each row. A row before the second is NaN."""
    universe, padding = panel.universe, max(1 - first, 0)
    rows, columns = (
        slice(first + padding - 1, last + 1),
        [universe.series.index(p) for p in universe.predictors],
    )
    ranges = by_factor(universe, panel.ranges[rows][1:], np.nan)[:, : len(universe.factors)]
    quotes, closed = panel.quotes[rows], panel.dates[rows, None] - panel.ages[rows, columns]
    moves = moves_between(panel, quotes[:-1], quotes[1:], last) if columns else quotes[1:]
    returns = np.where(closed[1:] > closed[:-1], moves[:, columns], np.nan)
    # One layout, however many rows there are, gives one order of summing.
    ranges, returns = (
        np.ascontiguousarray(np.pad(values, ((padding, 0), (0, 0)), constant_values=np.nan))
        for values in (ranges, returns)
    )
    return Signals(ranges, returns, universe.predictors)


def _together(seen: Flags, began: Ints) -> Flags:
    """The returns that begin when most of their row's do. Among equal groups, the shortest returns win."""
    latest = np.where(seen, began, np.iinfo(np.int64).min).max(axis=1, keepdims=True)
    together = seen & (began == latest)
    for row in np.flatnonzero(2 * together.sum(axis=1) < seen.sum(axis=1)):
        days, counts = np.unique(began[row, seen[row]], return_counts=True)
        together[row] = seen[row] & (began[row] == days[counts == counts.max()][-1])
    return together


def _schedule(universe: Universe, expected: Expected) -> ExpectedCloses:
    size, every = len(universe.factors), np.arange(1, len(expected.dates) + 1)[:, None]
    closes, reached, weekdays = (
        by_factor(universe, counts, every)[:, :size].astype(np.int16)
        for counts in (expected.closes, expected.reached, expected.weekdays)
    )
    return ExpectedCloses(by_factor(universe, expected.carried, 0)[:size], closes, reached, weekdays)


def _ordinary(universe: Universe, rows: int, window: int, horizon: int) -> Factors:
    """Factors that are just the assets, each with a return on every date. They tell which are fixed."""
    size = len(universe.assets)
    every = np.broadcast_to(np.arange(1, horizon + 1)[:, None], (horizon, size))
    return Factors(
        names=universe.assets,
        modelled=size,
        positions=FactorMap(((),) * size),
        fixed=fixed_columns(universe),
        proxies={},
        depth=window,
        dates=np.arange(rows),
        spans=np.ones((rows, size), np.int32),
        together=np.ones((rows, size), bool),
        schedules=(ExpectedCloses(np.zeros(size, int), every, every, every),) * (rows - window + 1),
    )


def _first_row(panel: Panel, row: int, window: int) -> int:
    """The row from which the earliest return in any factor's window starts."""
    if panel.universe.holidays != "own":
        return row - window
    seen = np.isfinite(_returns(panel, row - _depth(window) + 1, row)[0])[::-1]
    used = (seen & (seen.cumsum(axis=0) <= window)).any(axis=1)
    return max(row - max(window, int(np.flatnonzero(used).max(initial=0)) + 1), 0)
