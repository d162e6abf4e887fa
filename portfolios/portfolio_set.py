"""The portfolios of one run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property

from tailwatch.config import InputError, Settings
from tailwatch.config.instruments import Terms
from tailwatch.portfolios.holdings import Holding, group_holdings
from tailwatch.portfolios.instrument_notes import doubts_about_terms, lapses
from tailwatch.portfolios.instruments import (
    check_held,
    first_value,
    terms_of,
    with_published_terms,
)
from tailwatch.portfolios.kept_defaults import with_kept_defaults
from tailwatch.portfolios.market import Market, load_market
from tailwatch.portfolios.periods import HoldingPeriod, holding_periods
from tailwatch.portfolios.stated import Stated, read_stated
from tailwatch.portfolios.statements import (
    Statement,
    summed,
    through_splits,
    with_published_past,
    within_lives,
)
from tailwatch.storage.queries import holdings
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.storage.views import Views


class PortfolioSet:
    """Some portfolios, on the prices and the published holdings of one commit.

    `past` has the days on which each one's published holdings changed. `stated` keeps what the settings
    and the positions files say, so that each file is read once. This is no dataclass, because Prefect
    would search one for futures, field by field.
    """

    def __init__(
        self,
        settings: Settings,
        names: Iterable[str],
        market: Market,
        past: Mapping[str, Sequence[HeldDay]] | None = None,
        stated: dict[str, Stated] | None = None,
    ) -> None:
        self.settings, self.market, self._names = settings, market, list(names)
        self._past, self._stated = past or {}, {} if stated is None else stated
        self._holdings: dict[str, list[Holding]] = {}

    @classmethod
    def read(cls, views: Views, settings: Settings) -> "PortfolioSet":
        settings = with_kept_defaults(settings, views)
        market = load_market(views, settings.assets, amendments=settings.exchanges)
        return cls(settings, settings.portfolios, market, holdings.changes(views))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def only(self, names: Iterable[str]) -> "PortfolioSet":
        return PortfolioSet(self.settings, names, self.market, self._past, self._stated)

    def at(self, views: Views) -> "PortfolioSet":
        """The same portfolios on the prices and the published holdings of `views`."""
        return PortfolioSet(self.settings, self, self.market.at(views), holdings.changes(views), self._stated)

    def restated(self) -> "PortfolioSet":
        """The same portfolios as the settings state them, whatever they have published."""
        past = {name: days for name, days in self._past.items() if name not in self._names}
        return PortfolioSet(self.settings, self, self.market, past, self._stated)

    def holdings(self, name: str) -> list[Holding]:
        if name not in self._holdings:
            statements = self._statements(name, self.settings.portfolio(name).holidays == "own")
            self._holdings[name] = group_holdings(statements, name, self._described, self.market)
        return self._holdings[name]

    def periods(self, name: str) -> list[HoldingPeriod]:
        held = self.holdings(name)
        try:
            return holding_periods(self.settings, name, held, self.market)
        except InputError as error:
            causes = [str(error), *lapses(self._last_terms(name), self.market)]
            raise InputError("\n".join(causes)) from None

    def notes(self, name: str) -> tuple[str, ...]:
        """What was set aside or doubted in a portfolio's holdings, once they have been read."""
        read, terms = self._stated[name].notes if name in self._stated else (), self._last_terms(name)
        return *read, *doubts_about_terms(terms, self._described, self.market), *lapses(terms, self.market)

    def sold_on(self, name: str) -> date | None:
        """The date from which the portfolio holds nothing, if the prices reach it."""
        last = self.holdings(name)[-1]
        return last.end.astype(date) if (self.market.panel(last.universe).dates >= last.end).any() else None

    def _statements(self, name: str, ragged: bool) -> list[Statement]:
        portfolio = self.settings.portfolio(name)
        if portfolio.parts:
            return summed({part: self._statements(part, ragged) for part in portfolio.parts})
        if name not in self._stated:
            self._stated[name] = read_stated(self.settings, name, self.market)
        stated = through_splits(self._stated[name].statements, self.market)
        for held_as in {statement.held_as for statement in stated}:
            check_held(
                self._stated[name].assets, held_as, bool(portfolio.source), self._described, self.market
            )
        if ragged:
            quoted = self.market.history.keys() & self._stated[name].assets
            lives = {asset: (self.market.first_close(asset), date.max) for asset in quoted}
            stated = within_lives(stated, lives | self._lives(stated), expects_lapses=bool(portfolio.trades))
        whole = with_published_past(stated, self._past.get(name, ()), self.market)
        lives = self._lives(whole)
        return within_lives(whole, lives, expects_lapses=True) if lives else whole

    def _lives(self, statements: list[Statement]) -> dict[str, tuple[date, date]]:
        """When each instrument gets a value, and when it lapses, if the prices reach that far."""
        settings, held = self._described, {asset for statement in statements for asset in statement.amounts}
        lives = {}
        for asset, terms in terms_of(held, settings, self.market).items():
            end = terms.lapses if terms.lapses and terms.lapses <= self.market.last_date else date.max
            lives[asset] = first_value(terms, settings, self.market), end
        return lives

    def _last_terms(self, name: str) -> dict[str, Terms]:
        """Those of the instruments in the portfolio's own statement that is in force at the last close."""
        statements = self._stated[name].statements if name in self._stated else []
        in_force = [each for each in statements if each.since <= self.market.last_date]
        return terms_of(in_force[-1].assets if in_force else (), self._described, self.market)

    @cached_property
    def _described(self) -> Settings:
        """Published dates keep their instruments, so a lapsed one can be removed from the settings."""
        return with_published_terms(self.settings, (day for days in self._past.values() for day in days))
