"""The prices that the store holds at one commit."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.config.exchanges import Exchange
from tailwatch.config.sources import Asset, Quotes
from tailwatch.prices import calendars
from tailwatch.prices.adjustments import Adjusted, adjust, borne_out
from tailwatch.prices.panel import Dates, Floats, Panel, Series, align, day_ranges
from tailwatch.prices.quality import Finding
from tailwatch.prices.tenors import completed
from tailwatch.prices.universe import Universe
from tailwatch.storage.manifest import DataFile
from tailwatch.storage.queries import findings, prices
from tailwatch.storage.queries.prices import Rescaling
from tailwatch.storage.views import Views

Doubts = tuple[Finding, ...]

_TABLES = ("prices", "rescalings", "findings", "acceptances", "assets")


@dataclass(frozen=True, eq=False)
class Market:
    """Current closes, with `scales`, the rescaling that each has had since it was stored.

    `holds` lists each asset's grave findings that nobody has accepted. `assets` is what the settings say
    of each series. `files` are those that it was read from. `ranges` has a high and a low for each close.
    `quotes` is the kind of each series that is not a price.
    """

    history: dict[str, Series]
    scales: dict[str, Floats] = field(default_factory=dict)
    rescalings: list[Rescaling] = field(default_factory=list)
    holds: dict[str, list[Finding]] = field(default_factory=dict)
    accepted_splits: dict[str, dict[date, float]] = field(default_factory=dict)
    assets: Mapping[str, Asset] = field(default_factory=dict)
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    carry_late: bool = True
    files: tuple[DataFile, ...] = ()
    ranges: dict[str, Floats] = field(default_factory=dict)
    amendments: Mapping[str, Exchange] = field(default_factory=dict)
    quotes: Mapping[str, Quotes] = field(default_factory=dict)
    _aligned: dict[tuple[object, Doubts], tuple[Panel, Floats]] = field(default_factory=dict, init=False)
    _panels: dict[tuple[Universe, Doubts], Panel] = field(default_factory=dict, init=False)

    def at(self, views: Views) -> "Market":
        """The prices as `views` has them, read again only if they have changed."""
        if self.files == _price_files(views):
            return self
        return load_market(views, self.assets, self.now, self.carry_late, self.amendments)

    @cached_property
    def exchanges(self) -> dict[str, str | calendars.Amended]:
        return {
            name: calendars.amended(asset.exchange, self.amendments)
            for name, asset in self.assets.items()
            if asset.exchange
        }

    @cached_property
    def last_date(self) -> date:
        return max((series.dates[-1].item() for series in self.history.values()), default=date.min)

    def ends(self, name: str) -> date | None:
        return self.assets[name].ends if name in self.assets else None

    def splits(self, name: str) -> dict[date, float]:
        """Those declared in the settings or on accepting a finding, as far as the closes show them."""
        if name in self.quotes:
            return {}
        declared = self.accepted_splits.get(name, {}) | (
            self.assets[name].splits if name in self.assets else {}
        )
        return borne_out(self.history[name], declared) if declared and name in self.history else {}

    def doubts(self, universe: Universe) -> Doubts:
        """The open findings on a universe's series whose closes can be set aside."""
        return tuple(
            finding for name in universe.series for finding in self.holds.get(name, ()) if finding.known
        )

    def set_aside(self, universe: Universe, as_of: date) -> Doubts:
        """The doubts that are known by a date. Only a portfolio with `holidays = "own"` sets them aside."""
        if universe.holidays != "own":
            return ()
        return tuple(finding for finding in self.doubts(universe) if finding.known and finding.known <= as_of)

    def panel(self, universe: Universe, doubts: Doubts = ()) -> Panel:
        """The aligned closes without splits or `doubts`, up to any date whose close is still awaited."""
        if (universe, doubts) not in self._panels:
            self._panels[universe, doubts] = replace(self._align(universe, doubts)[0], universe=universe)
        return self._panels[universe, doubts]

    def closes(self, universe: Universe, doubts: Doubts = ()) -> Floats:
        """For each row of the panel, the value of a unit of each linear asset as units were then counted."""
        return self._align(universe, doubts)[1]

    def first_close(self, name: str) -> date:
        """The last date there is, for a series without any."""
        return self.history[name].dates[0].item() if name in self.history else date.max

    def _align(self, universe: Universe, doubts: Doubts) -> tuple[Panel, Floats]:
        key = universe.alignment, doubts
        if key not in self._aligned:
            series = {name: self._adjusted(name, doubts) for name in universe.series}
            ranged = self.ranges.keys() - dict(universe.differenced)
            ranges = {name: self._ranges(name, each) for name, each in series.items() if name in ranged}
            for tenors in universe.tenors.values():
                years, names = zip(*tenors, strict=True)
                series |= zip(
                    names, completed(years, [self._adjusted(n, doubts) for n in names]), strict=True
                )
            panel = quoted = align(universe, {name: each.continuous for name, each in series.items()}, ranges)
            if any(each.continuous is not each.quoted for each in series.values()):
                quoted = align(universe, {name: each.quoted for name, each in series.items()})
            if universe.instruments:
                panel = replace(panel, levels=quoted.levels)
            end = min(self._first_awaited(name, panel.dates) for name in universe.series)
            self._aligned[key] = panel.head(end), quoted.closes[:end]
        return self._aligned[key]

    def _adjusted(self, name: str, doubts: Doubts) -> Adjusted:
        series, splits, own = self.history[name], self.splits(name), [f for f in doubts if f.asset == name]
        if ends := self.ends(name):
            kept = series.dates <= max(np.datetime64(ends), series.dates[0])
            series = Series(series.dates[kept], series.closes[kept])
        quotes = self.quotes.get(name, "price")
        return adjust(series, splits, own, quotes) if splits or own else Adjusted(series, series)

    def _ranges(self, name: str, adjusted: Adjusted) -> Series:
        """A close that is set aside takes its high and low with it. A split changes no range."""
        kept = slice(len(adjusted.quoted.dates))
        trusted = adjusted.quoted.closes == self.history[name].closes[kept]
        return day_ranges(adjusted.quoted, self.ranges[name][kept], trusted)

    def late(self, name: str) -> list[date]:
        """The sessions that have closed since a series' last close."""
        if name not in self.exchanges:
            return []
        missing = calendars.missing_sessions(
            self.exchanges[name], self.history[name].dates[-1].item(), self.now
        )
        return [day for day in missing if day <= (self.ends(name) or date.max)]

    def traded(self, name: str, dates: Dates) -> np.ndarray:
        """Whether a series' exchange, if it has one, held a session on each date."""
        if name not in self.exchanges or not len(dates):
            return np.zeros(len(dates), bool)
        return np.isin(dates, calendars.sessions(self.exchanges[name], dates[0].item(), dates[-1].item()))

    def rescaled_since(self, universe: Universe, commits: ArrayLike) -> Floats:
        """How much the converted closes have been rescaled after each commit, shaped (commits, assets)."""
        since = np.asarray(commits)
        scales = np.ones((len(since), len(universe.assets)))
        for row in self.rescalings:
            held = zip(universe.assets, universe.routes, strict=True)
            powers = [(asset == row.asset) + dict(route).get(row.asset, 0) for asset, route in held]
            scales[since < row.commit] *= row.factor ** np.array(powers)
        return scales

    def _first_awaited(self, name: str, dates: Dates) -> int:
        first = int(np.searchsorted(dates, self.history[name].dates[-1], side="right"))
        dates, rows = dates[dates <= np.datetime64(self.ends(name) or date.max)], len(dates)
        for day in first + np.flatnonzero(self.traded(name, dates[first:])):
            if not self.carry_late or not calendars.is_closed(
                self.exchanges[name], dates[day].item(), self.now
            ):
                return int(day)
        return rows


def load_market(
    views: Views,
    assets: Mapping[str, Asset],
    now: datetime | None = None,
    carry_late: bool = True,
    amendments: Mapping[str, Exchange] | None = None,
) -> Market:
    stored, holds = prices.closes(views), defaultdict(list)
    for finding in findings.unaccepted(views):
        holds[finding.asset].append(finding)
    return Market(
        history={asset: Series(own.dates, own.closes) for asset, own in stored.items()},
        scales={asset: own.scales for asset, own in stored.items()},
        rescalings=prices.rescalings(views),
        holds=dict(holds),
        accepted_splits=findings.accepted_splits(views),
        assets=assets,
        now=now or datetime.now(UTC),
        carry_late=carry_late,
        files=_price_files(views),
        ranges=prices.ranges(views),
        amendments=amendments or {},
        quotes=prices.quotes(views),
    )


def _price_files(views: Views) -> tuple[DataFile, ...]:
    return tuple(file for file in views.snapshot.files if file.table in _TABLES)
