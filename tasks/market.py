"""The prices that the store holds at one commit."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.prices import calendars
from tailwatch.prices.panel import Dates, Floats, Panel, Series, Universe, align
from tailwatch.storage.manifest import DataFile
from tailwatch.storage.store import Snapshot
from tailwatch.storage.views import Views

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Market:
    """Current closes, with `scales`, the rescaling that each has had since it was stored.

    `holds` lists each asset's grave findings that nobody has accepted.
    """

    history: dict[str, Series]
    scales: dict[str, Floats] = field(default_factory=dict)
    rescalings: list[Row] = field(default_factory=list)
    holds: dict[str, list[Row]] = field(default_factory=dict)
    exchanges: Mapping[str, str] = field(default_factory=dict)
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    carry_late: bool = True
    files: tuple[DataFile, ...] = ()
    _panels: dict[Universe, Panel] = field(default_factory=dict, init=False)

    def is_current(self, snapshot: Snapshot) -> bool:
        return self.files == _price_files(snapshot)

    def panel(self, universe: Universe) -> Panel:
        """The aligned closes, stopping short of any date for which a close is still awaited."""
        if universe not in self._panels:
            panel = align(universe, self.history)
            end = min(self._first_awaited(name, panel.dates) for name in universe.series)
            self._panels[universe] = replace(
                panel, dates=panel.dates[:end], closes=panel.closes[:end], ages=panel.ages[:end]
            )
        return self._panels[universe]

    def late(self, name: str) -> list[date]:
        """The sessions that have closed since a series' last close."""
        if name not in self.exchanges:
            return []
        return calendars.missing_sessions(self.exchanges[name], self.history[name].dates[-1].item(), self.now)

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
            powers = [(asset == row["asset"]) + dict(route).get(row["asset"], 0) for asset, route in held]
            scales[since < row["commit"]] *= row["factor"] ** np.array(powers)
        return scales

    def _first_awaited(self, name: str, dates: Dates) -> int:
        first = int(np.searchsorted(dates, self.history[name].dates[-1], side="right"))
        for day in first + np.flatnonzero(self.traded(name, dates[first:])):
            if not self.carry_late or not calendars.is_closed(
                self.exchanges[name], dates[day].item(), self.now
            ):
                return int(day)
        return len(dates)


def load_market(
    views: Views,
    exchanges: Mapping[str, str] | None = None,
    now: datetime | None = None,
    carry_late: bool = True,
) -> Market:
    prices = views.arrow(
        "SELECT asset, date, close * scale AS close, scale FROM latest.scaled_prices ORDER BY 1, 2"
    )
    dates, closes, scale = (prices[column].to_numpy() for column in ("date", "close", "scale"))
    history, scales, start = {}, {}, 0
    for count in prices["asset"].value_counts().to_pylist():
        rows = slice(start, start := start + count["counts"])
        history[count["values"]], scales[count["values"]] = Series(dates[rows], closes[rows]), scale[rows]
    holds = defaultdict(list)
    for finding in views.rows("SELECT * FROM findings WHERE grave AND NOT accepted ORDER BY date"):
        holds[finding["asset"]].append(finding)
    rescalings = views.rows('SELECT asset, date, factor, "commit" FROM rescalings ORDER BY "commit"')
    moment, files = now or datetime.now(UTC), _price_files(views.snapshot)
    return Market(history, scales, rescalings, dict(holds), exchanges or {}, moment, carry_late, files)


def _price_files(snapshot: Snapshot) -> tuple[DataFile, ...]:
    return tuple(f for f in snapshot.files if f.table in ("prices", "rescalings", "findings", "acceptances"))
