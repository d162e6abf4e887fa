"""The first screen: one portfolio's figure, why it moved, and whether anything needs attention."""

from dataclasses import dataclass
from typing import Self

from tailwatch.config.portfolios import Portfolio
from tailwatch.report.backtests import Backtests
from tailwatch.risk.attribution import Attribution
from tailwatch.storage.overview import Row, Standing
from tailwatch.storage.views import Views

# A refit that is this near the stored change, as a share of VaR, differs only by where its search began.
AGREEMENT = 1e-4

_SAME = "portfolio = $portfolio AND model = $model AND horizon = $horizon AND level = $level"


@dataclass(frozen=True)
class Split:
    """A refitted model's change in VaR. It covers today's assets, which may not be all of yesterday's."""

    attribution: Attribution
    same_assets: bool


def leading_forecast(standing: Standing) -> Row:
    """The headline model's forecast at the shortest horizon and the highest level."""
    own = [row for row in standing.forecasts if row["model"] == standing.headline]
    return min(own, key=lambda row: (row["horizon"], -row["level"]))


def previous_forecast(views: Views, standing: Standing) -> Row | None:
    sql = f"FROM forecasts WHERE {_SAME} AND as_of < $as_of ORDER BY as_of DESC LIMIT 1"
    return _first(views, sql, leading_forecast(standing))


@dataclass(frozen=True)
class Headline:
    """`parts` sum to `change`. They are empty if it cannot be split, and `unsplit` then says why.

    `outcome` is the ledger's row that the last close settled.
    """

    forecast: Row
    before: Row | None
    parts: dict[str, float]
    unsplit: str
    outcome: Row | None
    zone: Row | None
    actual_zone: Row | None
    limit_used: float | None

    @classmethod
    def of(
        cls,
        views: Views,
        standing: Standing,
        held: Portfolio,
        tests: Backtests,
        model: str,
        split: Split | str,
    ) -> Self:
        """`split` is of `model`: the headline itself, or one of its members."""
        now, before = leading_forecast(standing), previous_forecast(views, standing)
        parts, unsplit = {}, split if isinstance(split, str) else ""
        if before and isinstance(split, Split):
            sql = f"SELECT var FROM forecasts WHERE {_SAME} AND as_of = $as_of"
            first, second = (_first(views, sql, day | {"model": model}) for day in (before, now))
            own = second["var"] - first["var"] if first and second else now["var"] - before["var"]
            parts = _parts(split, own)
            if model != now["model"]:
                parts["Calibration"] = now["var"] - before["var"] - own
        outcome = _first(views, f"FROM ledger WHERE {_SAME} AND target_date = $as_of", now)
        zone, actual = (
            tests.outcome(now["model"], now["horizon"], now["level"], test, "250")
            for test in ("zone", "zone_actual")
        )
        return cls(now, before, parts, unsplit, outcome, zone, actual, standing.limit_used(held.limit))

    @property
    def change(self) -> float | None:
        return self.forecast["var"] - self.before["var"] if self.before else None

    @property
    def alarms(self) -> list[str]:
        found = []
        if self.limit_used is not None and self.limit_used > 1:
            found.append("VaR is over its limit")
        if self.outcome and self.outcome["exception"]:
            found.append("the last close was an exception")
        for subject, zone in (("the backtest", self.zone), ("actual P&L", self.actual_zone)):
            if zone and zone["verdict"] in ("amber", "red"):
                found.append(f"{subject} is in the {zone['verdict']} zone")
        return found


def _parts(split: Split, stored: float) -> dict[str, float]:
    """The refit's parts, and whatever else it takes to reach the model's stored change."""
    found = split.attribution
    parts = {"Holdings": found.holdings, "Volatility": found.volatility, "Dependence": found.dependence}
    rest = stored - sum(parts.values())
    if not split.same_assets:
        parts["Holdings"] += rest
    elif abs(rest) <= AGREEMENT * abs(found.after):
        parts[max(parts, key=lambda name: abs(parts[name]))] += rest
    else:
        parts["Other"] = rest
    return parts


def _first(views: Views, sql: str, forecast: Row) -> Row | None:
    key = {name: forecast[name] for name in ("portfolio", "model", "horizon", "level", "as_of")}
    return next(iter(views.rows(sql, **key)), None)
