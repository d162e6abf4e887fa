"""What is already published, and the holdings behind it, which later settings must not disturb."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from itertools import groupby
from typing import Self

import numpy as np

from tailwatch.config import Settings
from tailwatch.config.portfolios import Portfolio
from tailwatch.portfolios.holdings import Exposures, Holding
from tailwatch.portfolios.market import Doubts, Market
from tailwatch.portfolios.periods import Days, HoldingPeriod
from tailwatch.portfolios.statements import Statement
from tailwatch.portfolios.universe import differenced
from tailwatch.portfolios.valuations import unit_exposures
from tailwatch.prices.panel import Dates
from tailwatch.prices.universe import Universe
from tailwatch.risk.numerics.arrays import Flags
from tailwatch.storage.queries import forecasts
from tailwatch.storage.queries.forecasts import SeriesKey
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.storage.views import Views

NO_DATES = np.array([], "datetime64[D]")


class Published:
    """The as_of dates that have forecasts."""

    def __init__(self, settings: Settings, dates: Mapping[SeriesKey, Dates]) -> None:
        self._settings = settings
        self._dates: dict[str, dict[tuple[str, int, float], Dates]] = defaultdict(dict)
        for (name, model, horizon, level), found in dates.items():
            self._dates[name][model, horizon, level] = found

    @classmethod
    def read(cls, views: Views, settings: Settings) -> Self:
        return cls(settings, forecasts.dates(views))

    def dates(self, name: str, model: str | None = None, horizon: int | None = None) -> Dates:
        """The dates with any forecast for the portfolio, or any of that model and horizon."""
        found = [
            dates
            for (own_model, own_horizon, _), dates in self._dates[name].items()
            if model in (None, own_model) and horizon in (None, own_horizon)
        ]
        return np.unique(np.concatenate([NO_DATES, *found]))

    def lacks(self, name: str, model: str, dates: Dates) -> Flags:
        """Which of the dates lack a forecast at some horizon or level."""
        held = self._settings.portfolio(name)
        if self._settings.spec(model).method == "calibrated":
            # Its levels depend on one another, so none can be added to a date later.
            stored = [self.dates(name, model, horizon) for horizon in held.horizons]
        else:
            keys = [(model, horizon, level) for horizon in held.horizons for level in held.levels]
            stored = [self._dates[name].get(key, NO_DATES) for key in keys]
        return np.any([~np.isin(dates, each) for each in stored], axis=0)


@dataclass(frozen=True, eq=False)
class PublishedPeriod(HoldingPeriod):
    """Days whose exposures are the published ones, moved only by corrections to the closes."""

    exposures: Exposures

    def held(self, days: Days) -> Exposures:
        return self._rows(np.maximum(np.searchsorted(self.days, days, side="right") - 1, 0))

    def only(self, kept: Flags) -> "PublishedPeriod":
        return replace(self, days=self.days[kept], exposures=self._rows(kept))

    def _rows(self, rows: Days | Flags) -> Exposures:
        amounts, money, parts = self.exposures
        return Exposures(amounts[rows], money[rows], {name: own[rows] for name, own in parts.items()})


def published_periods(days: Sequence[HeldDay], portfolio: Portfolio, market: Market) -> list[HoldingPeriod]:
    """The holdings of some published dates, on today's prices and calendar."""

    @cache
    def universe(text: str) -> Universe:
        stated = portfolio.model_dump(include={"holidays", "weekends", "predictors"})
        found = replace(Universe.from_json(text), **stated)
        return replace(found, differenced=differenced(found.series, market))

    def kind(day: HeldDay) -> tuple[Universe, Doubts, object]:
        own = universe(day.universe)
        return (
            own,
            market.set_aside(own, day.as_of),
            (day.held_as, day.positions_sha256, day.parts, day.unpriced),
        )

    return [
        _period(list(held), own, doubts, portfolio, market) for (own, doubts, _), held in groupby(days, kind)
    ]


def _period(
    held: list[HeldDay], universe: Universe, doubts: Doubts, portfolio: Portfolio, market: Market
) -> PublishedPeriod:
    first, panel, closes = held[0], market.panel(universe, doubts), market.closes(universe, doubts)
    dates = np.array([day.as_of for day in held], "datetime64[D]")
    days = np.searchsorted(panel.dates, dates).clip(max=len(panel.dates) - 1)
    moved = np.ones((len(held), len(first.assets)))
    if first.held_as == "units":
        scales = market.rescaled_since(panel.universe, [day.known_commit for day in held])
        moved = unit_exposures(panel, closes, days.tolist()) / (
            np.array([day.closes for day in held]) * scales
        )
    exposures = Exposures(
        np.array([day.amounts for day in held]),
        np.array([day.exposures for day in held]) * moved,
        {name: np.array([day.of_part(name) for day in held]) * moved for name in first.parts or ()},
    )
    # The amounts are in `exposures`, so one bare statement says how they are held.
    holding = Holding(
        panel.universe,
        [
            Statement(
                first.as_of,
                {},
                first.held_as,
                sha256=first.positions_sha256,
                unpriced=tuple(first.unpriced or ()),
            )
        ],
    )
    due = (panel.dates[days] == dates) & (dates >= np.datetime64(portfolio.start or date.min))
    return PublishedPeriod(holding, doubts, panel, closes, days, exposures).only(
        due & (days >= portfolio.window)
    )
