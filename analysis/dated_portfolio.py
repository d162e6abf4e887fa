"""A portfolio on one date, for the analyses that refit its models."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from tailwatch.analysis.stressed_book import StressedBook
from tailwatch.config import InputError, Settings
from tailwatch.config.catalogue import BUILT_IN
from tailwatch.config.errors import unknown
from tailwatch.config.models import Model
from tailwatch.config.portfolios import Portfolio
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.obstacles import obstacles
from tailwatch.portfolios.periods import HoldingPeriod
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.portfolios.published import published_periods
from tailwatch.portfolios.warm_start import WarmStart
from tailwatch.prices.panel import Dates
from tailwatch.risk.block import Block
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.scenarios import last_days
from tailwatch.storage.queries import holdings
from tailwatch.storage.views import Views


@dataclass(frozen=True)
class DatedPortfolio:
    """`day` is the row of `as_of` in the period's panel."""

    views: Views
    settings: Settings
    name: str
    period: HoldingPeriod
    day: int
    portfolios: PortfolioSet

    @classmethod
    def read(cls, views: Views, settings: Settings, name: str, as_of: date | None = None) -> Self:
        return cls.of(views, PortfolioSet.read(views, settings), name, as_of)

    @classmethod
    def of(cls, views: Views, portfolios: PortfolioSet, name: str, as_of: date | None = None) -> Self:
        """The portfolio's last date up to `as_of`, with the holdings that it published for that date.

        Without `as_of`, its latest date with the holdings that the settings give.
        """
        if not portfolios.market.history:
            raise InputError(
                "no run has stored any price yet; 'tailwatch status' says how the last one ended"
            )
        if as_of is None:
            portfolios = portfolios.restated()
        settings, periods, until = (
            portfolios.settings,
            portfolios.periods(name),
            np.datetime64(as_of or date.max),
        )
        if until < periods[0].dates[0]:
            raise InputError(f"the first as_of date of {name} is {periods[0].dates[0]}, after {as_of}")
        period = [period for period in periods if period.dates[0] <= until][-1]
        position = int(np.searchsorted(period.dates, until, side="right")) - 1
        held = holdings.on(views, name, [period.dates[position].item()]) if as_of else []
        for published in published_periods(held, settings.portfolio(name), portfolios.market):
            if len(published.days):
                period, position = published, 0
        for obstacle in obstacles(period, settings.portfolio(name), portfolios.market):
            if obstacle.barred[position]:
                raise InputError(f"portfolio {name} on {period.dates[position]}: {obstacle.cause}")
        return cls(views, settings, name, period, int(period.days[position]), portfolios)

    @property
    def market(self) -> Market:
        return self.portfolios.market

    @property
    def held(self) -> Portfolio:
        return self.settings.portfolio(self.name)

    @property
    def dates(self) -> Dates:
        """The portfolio's dates up to `as_of`."""
        return self.period.panel.dates[: self.day + 1]

    @property
    def as_of(self) -> date:
        return self.dates[-1].item()

    @property
    def assets(self) -> tuple[str, ...]:
        return self.period.panel.universe.assets

    @property
    def exposures(self) -> Floats:
        return self.period.held(np.array([self.day])).money[0]

    @property
    def unpriced(self) -> tuple[str, ...]:
        """What the holdings name, but is left out since it has no price yet or has lapsed."""
        return self.period.holding.statements[0].unpriced

    @property
    def differs_from_published(self) -> bool:
        """Whether the forecasts of `as_of` were made on other holdings."""
        amounts, money, _ = self.period.held(np.array([self.day]))
        in_units = self.period.holding.held_as == "units"  # Their money moves with corrections to the closes.
        own = dict(zip(self.assets, (amounts if in_units else money)[0], strict=True))
        return any(
            own != dict(zip(day.assets, day.amounts if in_units else day.exposures, strict=True))
            for day in holdings.on(self.views, self.name, [self.as_of])
        )

    def stressed_book(self) -> StressedBook:
        universe = self.period.panel.universe
        return StressedBook(
            self.settings, self.market, universe, self.exposures, self.as_of, self.held.window
        )

    def model_name(self, name: str | None = None) -> str:
        """A model that has scenarios: the one named, else the portfolio's `t`, else its first."""
        fitted = [
            m for m in self.settings.fitted_models(self.name) if self.settings.spec(m).method != "direct"
        ]
        if name is None:
            return "t" if "t" in fitted or not fitted else fitted[0]
        if name not in self.settings.models and name not in BUILT_IN:
            raise InputError(unknown("model", name, [*self.settings.models, *BUILT_IN]))
        return name

    def model(self, name: str) -> Model:
        return self.settings.model(self.name, name, self.period.panel.universe.factors)

    def block(self, models: Sequence[str], days: int = 1) -> Block:
        """The last `days` days, ready for the models to be fitted just as the pipeline fits them."""
        first = self.day - days + 1
        start = WarmStart.of(self.period.panel, first, self.held)
        stored = start.fits_before(first, {self.name: models}, self.settings, self.views)
        block = start.block(first if stored else start.anchor, self.day, [], stored)
        return last_days(block, [self.model(name) for name in models], days)
