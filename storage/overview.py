"""Where each portfolio stands: the queries that `status`, a run's summary and the report share."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

from tailwatch.config import Settings
from tailwatch.config.errors import listed, span
from tailwatch.config.portfolios import Limit
from tailwatch.storage.views import Views

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, Any]

STALE_AFTER_DAYS = 5  # Longer than a weekend with a holiday on each side.
RECENT_DAYS = 30

DUE_DATES = """
    SELECT DISTINCT as_of FROM (SELECT portfolio, as_of FROM stored.forecasts UNION ALL FROM gaps)
    WHERE portfolio = $portfolio ORDER BY as_of"""

_LAST = "SELECT portfolio, max(as_of) AS as_of FROM stored.forecasts WHERE as_of <= $until GROUP BY portfolio"

_LATEST = f"""
    SELECT portfolio, model, as_of, horizon, level, var, es, var_error, es_error, status, timing,
        n AS days, exceptions, zone
    FROM (SELECT * FROM forecasts WHERE as_of >= $first) SEMI JOIN ({_LAST}) USING (portfolio, as_of)
    LEFT JOIN (
        SELECT portfolio, model, as_of, horizon, level, n, exceptions, verdict AS zone
        FROM coverage WHERE test = 'zone' AND span = '250'
    ) USING (portfolio, model, as_of, horizon, level)"""

_RECENT_EXCEPTIONS = """
    SELECT portfolio, model, target_date, horizon, any_value(pnl) AS pnl, max(level) AS level, max(var) AS var
    FROM (
        SELECT portfolio, model, target_date, horizon, level, pnl, var, exception FROM ledger
        QUALIFY dense_rank() OVER (PARTITION BY portfolio ORDER BY target_date DESC) <= $days
    ) WHERE exception GROUP BY ALL ORDER BY target_date, horizon"""

_SERIES = """
    SELECT portfolio, series, flat_since
    FROM latest.last_days LEFT JOIN latest.assessments USING (portfolio)"""


@dataclass(frozen=True)
class Standing:
    """A portfolio's latest forecasts, for the models, horizons and levels in its settings, headline first.

    Each has the exceptions and the zone of its last 250 days.
    """

    portfolio: str
    headline: str
    forecasts: list[Row]

    def limit_used(self, limit: Limit | None) -> float | None:
        """The headline VaR as a share of the limit."""
        for row in self.forecasts:
            if limit and (row["model"], row["horizon"], row["level"]) == (self.headline, 1, limit.level):
                return row["var"] / limit.var
        return None


def standings(views: Views, settings: Settings, until: date = date.max) -> list[Standing]:
    """One for each portfolio in the settings that has a forecast."""
    last = views.rows(_LAST, until=until)
    if not last:
        return []
    rows = views.rows(_LATEST, first=min(row["as_of"] for row in last), until=until)
    found = []
    for name, portfolio in settings.portfolios.items():
        headline = settings.headline(name)
        order = [headline, *portfolio.models]
        own = [
            row
            for row in rows
            if row["portfolio"] == name
            and row["model"] in order
            and row["level"] in portfolio.levels
            and row["horizon"] in portfolio.horizons
        ]
        if own:
            own.sort(key=lambda row: (order.index(row["model"]), row["horizon"], row["level"]))
            found.append(Standing(name, own[0]["model"], own))
    return found


def recent_exceptions(views: Views) -> list[Row]:
    """Each model's exceptions in the last days of the ledger, at the highest level that the loss passed."""
    return views.rows(_RECENT_EXCEPTIONS, days=RECENT_DAYS)


def warnings(views: Views, today: date) -> dict[str, list[str]]:
    """For each portfolio, what is stale, held back, missing or outdated."""
    found: dict[str, list[str]] = defaultdict(list)
    last_close = {
        row["asset"]: row["date"]
        for row in views.rows("SELECT asset, max(date) AS date FROM stored.prices GROUP BY 1")
    }
    holds = views.rows("SELECT asset, date, kind FROM findings WHERE grave AND NOT accepted ORDER BY date")
    for row in views.rows(_SERIES):
        own, latest = found[row["portfolio"]], max(last_close[name] for name in row["series"])
        if row["flat_since"]:
            own.append(
                f"it has held nothing since {row['flat_since']}, so its last forecast is not a current one"
            )
            continue
        if (age := (today - latest).days) > STALE_AFTER_DAYS:
            own.append(f"stale: the latest close, of {latest}, is {age:,} days old")
        if behind := [f"{name} ({last_close[name]})" for name in row["series"] if last_close[name] < latest]:
            own.append(f"stale: the last close is before {latest} for {listed(behind)}")
        if grave := [f"{f['asset']} {f['date']} ({f['kind']})" for f in holds if f["asset"] in row["series"]]:
            own.append(f"grave findings, to correct or accept: {listed(grave, most=5)}")
    for view, text in (
        ("gaps", "gaps: no forecast for"),
        ("outdated_forecasts", "superseded prices underlie"),
    ):
        for row in views.rows(
            f"SELECT portfolio, list_sort(list(DISTINCT as_of)) AS dates FROM {view} GROUP BY 1"
        ):
            found[row["portfolio"]].append(f"{text} {span(row['dates'])} (see the view '{view}')")
    return found


def comparable_ledger(views: Views, portfolio: str, horizon: int, level: float) -> "DataFrame":
    """The ledger of the models under test, each under its latest settings. `day` numbers the due dates."""
    sql = f"""
        FROM (
            FROM latest.ledger SEMI JOIN coverage USING (portfolio, model)
            WHERE portfolio = $portfolio AND horizon = $horizon AND level = $level
            QUALIFY fingerprint = arg_max(fingerprint, forecast_commit) OVER (PARTITION BY model)
        ) JOIN (SELECT as_of, row_number() OVER (ORDER BY as_of) - 1 AS day FROM ({DUE_DATES})) USING (as_of)
        ORDER BY model, as_of"""
    return views.query(sql, portfolio=portfolio, horizon=horizon, level=level)


def records(frame: "DataFrame") -> list[Row]:
    """A DataFrame's rows, with None for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
