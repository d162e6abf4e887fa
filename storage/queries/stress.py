"""The stress tests that runs have stored."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa

from tailwatch.storage.queries.typed import read
from tailwatch.storage.views import Views


@dataclass(frozen=True)
class StressTest:
    """One scenario on one date's holdings. `pnl` is signed, and None if `note` says why there is no figure.

    `asset_pnl` follows `assets`. `closes`, the `stressed` closes and their `sources` follow `factors`.
    """

    portfolio: str
    as_of: date
    scenario: str
    description: str
    status: str = "ok"
    note: str = ""
    pnl: float | None = None
    proxied_share: float | None = None
    assets: list[str] = field(default_factory=list)
    asset_pnl: list[float] = field(default_factory=list)
    proxied: list[str] = field(default_factory=list)
    factors: list[str] = field(default_factory=list)
    closes: list[float] = field(default_factory=list)
    stressed: list[float] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)

    @property
    def by_loss(self) -> list[int]:
        """The places of the assets, from the greatest loss to the greatest gain."""
        return sorted(range(len(self.assets)), key=self.asset_pnl.__getitem__)


def on(views: Views, days: Collection[tuple[str, date]]) -> list[StressTest]:
    """The tests of some portfolios, each on a date of its own, worst first."""
    if not days:
        return []
    names, dates = map(list, zip(*days, strict=True))
    sql = """FROM (FROM latest.stress_results WHERE as_of >= $first) SEMI JOIN wanted USING (portfolio, as_of)
        WHERE present ORDER BY portfolio, pnl NULLS LAST, scenario"""
    return read(
        views, StressTest, sql, wanted=pa.table({"portfolio": names, "as_of": dates}), first=min(dates)
    )
