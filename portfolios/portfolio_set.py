"""The portfolios of one run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

from tailwatch.config import InputError, Settings
from tailwatch.portfolios.holdings import Holding, group_holdings
from tailwatch.portfolios.kept_defaults import with_kept_defaults
from tailwatch.portfolios.market import Market, load_market
from tailwatch.portfolios.periods import HoldingPeriod, holding_periods
from tailwatch.portfolios.stated import Stated, read_stated
from tailwatch.portfolios.statements import (
    Statement,
    from_first_closes,
    summed,
    through_splits,
    with_published_past,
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
        if not market.history:
            raise InputError(
                "no run has stored any price yet; 'tailwatch status' says how the last one ended"
            )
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
            self._holdings[name] = group_holdings(statements, name, self.settings, self.market)
        return self._holdings[name]

    def periods(self, name: str) -> list[HoldingPeriod]:
        return holding_periods(self.settings, name, self.holdings(name), self.market)

    def notes(self, name: str) -> tuple[str, ...]:
        """What was set aside or doubted in a portfolio's positions or trades, once they have been read."""
        return self._stated[name].notes if name in self._stated else ()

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
        stated = from_first_closes(stated, self.market) if ragged else stated
        return with_published_past(stated, self._past.get(name, ()), self.market)
