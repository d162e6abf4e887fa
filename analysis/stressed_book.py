"""Holdings that can be revalued under any moves of their risk factors, and how those have moved."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.config import InputError, Settings
from tailwatch.portfolios.data_quality import relying_on, shares
from tailwatch.portfolios.engine_input import past_moves, returns_given
from tailwatch.portfolios.factor_layout import fixed_columns, scales, upside_down
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.universe import differenced
from tailwatch.prices.panel import UNLISTED, Dates, Panel
from tailwatch.prices.schedule import LONGEST_HOLIDAY
from tailwatch.prices.universe import Universe
from tailwatch.risk.conditional import ConditionalMean, conditional_mean
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.positions import MAX_LOG_RETURN

# Fewer days than this say too little about how one series moves with another.
LEAST_DAYS = 60


class NoDataError(InputError):
    """The prices say nothing about a scenario."""


@dataclass(frozen=True)
class FactorMoves:
    """A move for each factor, and the source of each: `shock`, `follows`, `stays`, `history` or `proxy`.

    `flags` has a sentence for each status that the figure should carry.
    """

    moves: dict[str, float]
    sources: dict[str, str]
    flags: dict[str, str] = field(default_factory=dict)


class StressedBook:
    """The `exposures` to a universe's assets at the close of `as_of`, with every series on its own calendar.

    A move is a series' log change or, for a yield or a level, its difference. `factors` are the series
    from which the holdings are valued. Any other series of the market can be asked about too.
    """

    def __init__(
        self,
        settings: Settings,
        market: Market,
        universe: Universe,
        exposures: Floats,
        as_of: date,
        window: int,
    ) -> None:
        self.settings, self.market, self.exposures, self.as_of = settings, market, exposures, as_of
        self.universe = universe = _with_stated_proxies(universe, market)
        self.doubts = market.set_aside(universe, as_of)
        self._panel = market.panel(universe, self.doubts)
        self._row = int(np.searchsorted(self._panel.dates, np.datetime64(as_of), side="right")) - 1
        if self._row < 1:
            raise InputError(f"the holdings have no prices before {as_of}")
        self._window, fixed = min(window, self._row), fixed_columns(universe)
        self._columns = [column for column in range(len(universe.factors)) if column not in fixed]
        self.factors = [universe.factors[column] for column in self._columns]

    def returns(self, moves: Floats, horizon: int = 0) -> Floats:
        """Each asset's P&L over its exposure, for each row of the factors' moves, so many dates later."""
        engine = np.zeros((len(moves), len(self.universe.factors)))
        engine[:, self._columns] = moves * self._to_engine(self._panel, self._row)
        return returns_given(self._panel, self._row, engine, horizon)

    def level(self, name: str) -> float:
        """A series' quote at `as_of`; NaN if it has none."""
        if name in self.universe.drivers:
            return float(self._panel.levels[self._row, self.universe.series.index(name)])
        dates, closes = self.market.history[name]
        return float(
            np.append(np.nan, closes)[np.searchsorted(dates, np.datetime64(self.as_of), side="right")]
        )

    def by_differences(self, name: str) -> bool:
        return bool(differenced([name], self.market))

    def relying_on(self, names: Sequence[str]) -> Flags:
        """Which assets are valued from any of some series."""
        return np.any(
            [np.zeros(len(self.exposures), bool), *(relying_on(self.universe, n) for n in names)], 0
        )

    def share(self, assets: Flags) -> float:
        """Their share of the gross exposure, without cash in the portfolio's own currency."""
        held = zip(self.universe.valued_from.values(), self.universe.routes, strict=True)
        at_risk = [bool(series or route) for series, route in held]
        return float(shares((self.exposures * at_risk)[None])[0, assets].sum())

    def closes(self, name: str, dates: Dates) -> tuple[Floats, np.ndarray]:
        """A series' last close by each date, without splits or doubts, and its age in days.

        Where there is none within the longest holiday, the close is NaN. Its logarithm is given unless
        it moves by differences, so that a move is always a subtraction.
        """
        panel = self._panel
        if name not in self.universe.series:
            alone = Universe((name,), ((),), "own", True, differenced=differenced([name], self.market))
            panel = self.market.panel(alone, self.market.set_aside(alone, self.as_of))
        column, rows = panel.universe.series.index(name), np.searchsorted(panel.dates, dates, "right") - 1
        carried, quotes = panel.ages[rows, column], panel.quotes[rows, column]
        ages = carried + (dates - panel.dates[rows]).astype(np.int64)
        known = (rows >= 0) & (carried != UNLISTED) & (ages <= LONGEST_HOLIDAY)
        return np.where(known, quotes if self.by_differences(name) else np.log(quotes), np.nan), ages

    def window(self, names: Sequence[str]) -> Floats:
        """The moves of some series on each of the window's dates.

        A factor has its stand-in where it lacks history, as in the forecasts. Another series has NaN.
        """
        own = self._factor_moves
        return np.column_stack(
            [own[name] if name in own else np.diff(self.closes(name, self._dates)[0]) for name in names]
        )

    def days_known(self, name: str) -> int:
        """On how many of the window's dates a series has a move."""
        return int(np.isfinite(self.window([name])).sum())

    def has_whole_window(self, name: str) -> bool:
        return self.days_known(name) >= 0.9 * self._window

    def expected(self, wanted: Sequence[str], given: dict[str, float]) -> ConditionalMean:
        """The conditional mean of some factors' moves, from the window."""
        names = [*given, *wanted]
        moves = self.window(names)
        usable = np.isfinite(moves).all(axis=1)
        # A holiday would part two series that move as one, so its move is joined to the next day's.
        shut = np.column_stack([self._shut(name) for name in names])[usable]
        choices = (~shut.any(axis=1), ~shut[:, : len(given)].any(axis=1), np.ones(len(shut), bool))
        ends = next(each for each in choices if 2 * each.sum() >= len(shut))
        moves = np.diff(moves[usable].cumsum(axis=0)[ends], axis=0, prepend=0)
        found = conditional_mean(moves[:, : len(given)], moves[:, len(given) :], np.array([*given.values()]))
        most = np.where([self.by_differences(name) for name in wanted], np.inf, MAX_LOG_RETURN)
        return found._replace(moves=np.minimum(found.moves, most))

    def _shut(self, name: str) -> Flags:
        closes, ages = self.closes(name, self._dates[1:])
        return np.isfinite(closes) & (ages > 0)

    @property
    def _dates(self) -> Dates:
        return self._panel.dates[self._row - self._window : self._row + 1]

    @cached_property
    def _factor_moves(self) -> dict[str, Floats]:
        rows = slice(self._row - self._window, self._row + 1)
        arrays = [each.name for each in fields(Panel) if each.name != "universe"]
        panel = replace(self._panel, **{name: getattr(self._panel, name)[rows] for name in arrays})
        moves = past_moves(panel, self._window)[:, self._columns] / self._to_engine(panel, self._window)
        return dict(zip(self.factors, moves.T, strict=True))

    def _to_engine(self, panel: Panel, row: int) -> Floats:
        """The engine's move for a move of 1 in each factor."""
        sizes, reversed_ = scales(panel, row), upside_down(self.universe)
        return np.array([sizes.get(name, 1.0) * (-1 if name in reversed_ else 1) for name in self.factors])


def _with_stated_proxies(universe: Universe, market: Market) -> Universe:
    """A proxy counts as soon as the settings name it, and whatever the backtest does about holidays."""
    named = [name for name in dict.fromkeys([*universe.quoted, *universe.drivers]) if name in market.assets]
    proxies = tuple(
        (name, proxy)
        for name in named
        if (proxy := market.assets[name].proxy)
        and proxy in market.history
        and market.quotes.get(name) == market.quotes.get(proxy)
    )
    universe = replace(universe, holidays="own", proxies=proxies)
    return replace(universe, differenced=differenced(universe.series, market))
