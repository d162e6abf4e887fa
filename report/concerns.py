"""What is stale, missing or degraded about each portfolio's figures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from tailwatch.config import Settings
from tailwatch.config.errors import listed, span
from tailwatch.risk.record import OK
from tailwatch.storage.overview import STALE_AFTER_DAYS, Standing, warnings
from tailwatch.storage.store import Store
from tailwatch.storage.views import Views

MOST_NAMED = 6

_DAY = "portfolio = $portfolio AND as_of = $as_of"
_LAST_RUN = "FROM runs ORDER BY started_at DESC LIMIT 1"


def concerns(
    views: Views, settings: Settings, standings: Sequence[Standing], as_of: date | None
) -> dict[str, list[str]]:
    """Without `as_of`, the warnings of `status` too. With it, only those that concern that date."""
    found = defaultdict(list, {} if as_of else warnings(views, _today(views)))
    for standing in standings:
        own = found[standing.portfolio]
        if as_of:
            own.extend(_of_the_date(views, standing, as_of))
        own.extend(_degraded(views, standing, settings.portfolio(standing.portfolio).models))
    return found


def failures(views: Views) -> list[str]:
    """What went wrong in the last run."""
    messages = [message for run in views.rows(_LAST_RUN) for message in run["messages"]]
    return [message.removeprefix("failure: ") for message in messages if message.startswith("failure: ")]


def _today(views: Views) -> date:
    """For the store as it stood at an earlier commit, the day of that commit."""
    snapshot = views.snapshot
    earlier = snapshot.commit < Store(snapshot.root).last_commit()
    return snapshot.head.written_at.date() if earlier and snapshot.head else date.today()


def _of_the_date(views: Views, standing: Standing, until: date) -> Iterator[str]:
    name, as_of = standing.portfolio, standing.forecasts[0]["as_of"]
    if (age := (until - as_of).days) > STALE_AFTER_DAYS:
        yield f"stale: the latest forecast, of {as_of}, is {age:,} days old"
    sql = f"SELECT asset FROM holdings WHERE {_DAY} AND carried"
    if carried := [row["asset"] for row in views.rows(sql, portfolio=name, as_of=as_of)]:
        yield f"stale: an earlier close is carried for {listed(carried, MOST_NAMED)}"
    sql = "SELECT as_of FROM gaps WHERE portfolio = $portfolio AND as_of <= $until ORDER BY as_of"
    if gaps := views.rows(sql, portfolio=name, until=until):
        yield f"gaps: no forecast for {span([row['as_of'] for row in gaps])}"
    if views.rows(f"FROM outdated_forecasts WHERE {_DAY} LIMIT 1", portfolio=name, as_of=as_of):
        yield "superseded prices underlie this forecast"


def _degraded(views: Views, standing: Standing, models: Sequence[str]) -> Iterator[str]:
    statuses = {row["model"]: row["status"] for row in standing.forecasts}
    if missing := [model for model in models if model not in statuses]:
        yield f"missing: no forecast on this date from {listed(missing, MOST_NAMED)}"
    for status in sorted(set(statuses.values()) - {OK}):
        yield f"degraded ({status}): {listed((m for m in statuses if statuses[m] == status), MOST_NAMED)}"
    sql = f"SELECT DISTINCT asset, status FROM margin_fits WHERE {_DAY} AND status <> '{OK}' ORDER BY ALL"
    if fits := views.rows(sql, portfolio=standing.portfolio, as_of=standing.forecasts[0]["as_of"]):
        named = (f"{row['asset']} ({row['status']})" for row in fits)
        yield f"flagged margins: {listed(named, MOST_NAMED)}"
