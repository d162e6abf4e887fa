"""The stored checks of limits, and the figures that they are made from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa

from tailwatch.storage.queries.forecasts import SeriesKey
from tailwatch.storage.queries.typed import read
from tailwatch.storage.tables import LIMIT_CHECKS
from tailwatch.storage.views import Views

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class LimitCheck:
    """One limit on one date. `breached` is None if it could not be checked, and `status` then says why.

    `value` and `ceiling` are money, or shares of `nav`, as `unit` says. `risk` is always money.
    """

    portfolio: str
    as_of: date
    name: str
    value: float | None
    ceiling: float | None
    breached: bool | None
    days_in_breach: int
    reportable: bool
    status: str
    unit: str
    fingerprint: str
    risk: float | None = None
    nav: float | None = None
    ratio: float | None = None
    breached_since: date | None = None
    overshootings: int | None = None
    missing: int | None = None

    @property
    def used(self) -> float | None:
        """The value as a share of the ceiling."""
        return self.value / self.ceiling if self.value is not None and self.ceiling else None


def latest(views: Views, until: date = date.max) -> list[LimitCheck]:
    """The checks of each portfolio's last date up to `until`."""
    sql = """FROM limit_checks WHERE as_of <= $until QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio)
        ORDER BY portfolio, name"""
    return read(views, LimitCheck, sql, until=until)


def breaches_since(views: Views, commit: int) -> list[LimitCheck]:
    """The last breached day of each breach that is news to one who knew the store at a commit.

    It is news if that day's check was written since, and is of the latest date or of one by which the
    checks have advanced. A backfill of the past therefore adds none.
    """
    sql = """WITH reach AS (
            SELECT portfolio, max(as_of) FILTER ("commit" <= $commit) AS known, max(as_of) AS last
            FROM stored.limit_checks GROUP BY portfolio
        )
        FROM (
            FROM latest.limit_checks WHERE present AND breached
            QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, name, breached_since)
        ) JOIN reach USING (portfolio)
        WHERE "commit" > $commit AND (as_of = last OR as_of > known) ORDER BY portfolio, as_of, name"""
    return read(views, LimitCheck, sql, commit=commit)


def between(views: Views, portfolio: str, first: date, last: date) -> "DataFrame":
    sql = "FROM limit_checks WHERE portfolio = $portfolio AND as_of BETWEEN $first AND $last"
    return views.query(sql, portfolio=portfolio, first=first, last=last)


def last_dates(views: Views) -> dict[str, date]:
    """The last date that each portfolio has checks for."""
    sql = "SELECT portfolio, max(as_of) AS as_of FROM latest.limit_checks WHERE present GROUP BY portfolio"
    return {row["portfolio"]: row["as_of"] for row in views.rows(sql)}


def changes(views: Views, portfolios: Collection[str], checks: pa.Table) -> pa.Table:
    """What to store so that these portfolios have just these checks. Their others cease to be `present`."""
    columns = ", ".join(f'"{name}"' for name in LIMIT_CHECKS.schema.names)
    sql = f"""WITH known AS (
            SELECT {columns} FROM latest.limit_checks
            WHERE present AND list_contains($portfolios::TEXT[], portfolio)
        )
        (FROM checks EXCEPT FROM known) UNION ALL
        (SELECT * REPLACE (false AS present) FROM known ANTI JOIN checks USING (portfolio, as_of, name))
        ORDER BY portfolio, name, as_of"""
    return LIMIT_CHECKS.columns(views.arrow(sql, checks=checks, portfolios=list(portfolios)))


def risks(views: Views, series: Collection[SeriesKey]) -> "DataFrame":
    """The current forecasts of some series, of which there is at least one."""
    names = ("portfolio", "model", "horizon", "level")
    wanted = pa.Table.from_pylist([dict(zip(names, key, strict=True)) for key in series])
    sql = """SELECT portfolio, horizon, level, as_of, var, es, status, fingerprint
        FROM stored.forecasts SEMI JOIN wanted USING (portfolio, model, horizon, level)
        QUALIFY "commit" = max("commit") OVER (PARTITION BY portfolio, model, as_of, horizon, level)"""
    return views.query(sql, wanted=wanted)


def values(views: Views, portfolios: Sequence[str]) -> "DataFrame":
    """For each published date: the holdings' market `value`, their `gross` exposure, and the same by part.

    `base` is the money that weights are shares of, and is null for units and for a sum of parts.
    """
    sql = """SELECT portfolio, as_of, positions_sha256 IS NOT NULL AS from_file, parts,
            list_sum([x * worth[i] FOR x, i IN exposures]) AS value,
            list_sum([abs(x) FOR x IN exposures]) AS gross,
            [list_sum([x * worth[i] FOR x, i IN own]) FOR own IN part_exposures] AS part_values,
            [list_sum([abs(x) FOR x IN own]) FOR own IN part_exposures] AS part_gross,
            CASE WHEN held_as = 'weights' AND parts IS NULL THEN exposures[1] / amounts[1] END AS base
        FROM (
            SELECT *, [coalesce(unit_value[i] / x, 1) FOR x, i IN closes] AS worth
            FROM latest.days WHERE list_contains($portfolios::TEXT[], portfolio)
        ) ORDER BY portfolio, as_of"""
    return views.query(sql, portfolios=list(portfolios))


def navs(views: Views, delivered: pa.Table) -> "DataFrame":
    """The NAVs that files have given, with those just `delivered` in place of the stored. Some `is_new`."""
    sql = """SELECT portfolio, date, coalesce(d.nav, s.nav) AS nav,
            d.nav IS NOT NULL AND d.nav IS DISTINCT FROM s.nav AS is_new
        FROM navs s FULL JOIN delivered d USING (portfolio, date) ORDER BY portfolio, date"""
    return views.query(sql, delivered=delivered)
