"""The holdings behind published forecasts."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from tailwatch.storage.queries.typed import column, read
from tailwatch.storage.views import Views


@dataclass(frozen=True)
class HeldDay:
    """What a portfolio's forecasts of one date rest on. The lists of numbers follow `assets`."""

    portfolio: str
    as_of: date
    chain: str
    known_commit: int
    universe: str
    series: list[str]
    first_date: date
    held_as: str
    positions_sha256: str | None
    assets: list[str]
    amounts: list[float]
    closes: list[float]
    exposures: list[float]
    carried: list[str]
    proxied: list[str] | None
    set_aside: list[str] | None
    unpriced: list[str] | None
    parts: list[str] | None
    part_exposures: list[list[float]] | None
    unit_value: list[float] | None

    @property
    def values(self) -> list[float]:
        """Each holding's market value, which for a future or an option is not its exposure."""
        if self.unit_value is None:
            return self.exposures
        return [x * v / c for x, v, c in zip(self.exposures, self.unit_value, self.closes, strict=True)]

    def share(self, assets: Sequence[str] | None) -> float:
        """The share of the gross exposure that is in some assets."""
        sizes = {asset: abs(exposure) for asset, exposure in self.by_asset.items()}
        return sum(sizes.get(asset, 0) for asset in assets or ()) / (sum(sizes.values()) or 1)

    def of_part(self, name: str) -> list[float]:
        return dict(zip(self.parts or (), self.part_exposures or (), strict=True))[name]

    @property
    def by_asset(self) -> dict[str, float]:
        """The exposure to each asset."""
        return dict(zip(self.assets, self.exposures, strict=True))


@dataclass(frozen=True)
class UniverseSpan:
    """The first and the last date that a portfolio published for one universe."""

    universe: str
    first: date
    last: date


def on(views: Views, portfolio: str, dates: Sequence[date]) -> list[HeldDay]:
    """Those of the dates that are published, in order."""
    if not dates:
        return []
    sql = """FROM latest.days WHERE portfolio = $portfolio AND as_of BETWEEN $first AND $last
        AND list_contains($dates, as_of) ORDER BY as_of"""
    return read(views, HeldDay, sql, portfolio=portfolio, dates=dates, first=min(dates), last=max(dates))


def behind(views: Views, portfolio: str, as_of: date, basis: str) -> HeldDay:
    """The holdings of one version of a forecast, which a restatement of other models leaves as they were."""
    sql = "FROM latest.inputs WHERE portfolio = $portfolio AND as_of = $as_of AND basis = $basis"
    (found,) = read(views, HeldDay, sql, portfolio=portfolio, as_of=as_of, basis=basis)
    return found


def latest(views: Views) -> dict[str, HeldDay]:
    """Each portfolio's last published date."""
    return {day.portfolio: day for day in read(views, HeldDay, "FROM latest.last_days")}


def last_holidays(views: Views) -> dict[str, str]:
    """The setting `holidays` of each portfolio's last published date."""
    sql = """SELECT portfolio, arg_max(universe, (as_of, "commit")) AS universe
        FROM stored.inputs GROUP BY portfolio"""
    return {row["portfolio"]: json.loads(row["universe"])["holidays"] for row in views.rows(sql)}


def ever_carried(views: Views) -> set[str]:
    """The portfolios that have published a forecast on a carried close."""
    return set(column(views, "SELECT DISTINCT portfolio FROM stored.inputs WHERE len(carried) > 0"))


def changes(views: Views) -> dict[str, list[HeldDay]]:
    """For each portfolio, the published dates on which its holdings changed, and the last one."""
    sql = """FROM (
            SELECT *, (assets, amounts, held_as, CASE WHEN held_as = 'weights' THEN exposures END) AS held
            FROM latest.days WHERE parts IS NULL
        ) WINDOW days AS (PARTITION BY portfolio ORDER BY as_of)
        QUALIFY held IS DISTINCT FROM lag(held) OVER days OR lead(as_of) OVER days IS NULL
        ORDER BY portfolio, as_of"""
    return {name: list(days) for name, days in groupby(read(views, HeldDay, sql), lambda day: day.portfolio)}


def universes(views: Views, portfolio: str, start: date | None) -> list[UniverseSpan]:
    sql = """SELECT universe, min(as_of) AS first, max(as_of) AS last FROM latest.days
        WHERE portfolio = $portfolio AND as_of >= $start GROUP BY ALL"""
    return read(views, UniverseSpan, sql, portfolio=portfolio, start=start or date.min)
