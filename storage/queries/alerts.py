"""What is news, which alerts have been raised, and which of them are still to be delivered."""

from dataclasses import dataclass
from datetime import date, datetime

from tailwatch.prices.quality import Finding
from tailwatch.storage.queries.typed import column, read
from tailwatch.storage.views import Views


@dataclass(frozen=True)
class Alert:
    """An event as it is stored and sent. `details` is a JSON list of the rows behind the `message`."""

    id: str
    raised_at: datetime
    event: str
    resource: dict[str, str]
    message: str
    details: str
    facts: list[str]


@dataclass(frozen=True)
class CorrectedClose:
    """`was` is on the scale of `close`. It is None for a close that came after another was carried for it."""

    asset: str
    date: date
    was: float | None
    close: float
    commit: int


def announced_until(views: Views) -> int | None:
    """The commit up to which news has been gathered. None if no run has kept that record yet."""
    return column(views, "SELECT max(until) FROM stored.announcements")[0]


def told(views: Views) -> set[str]:
    """Every fact that an alert has been raised on."""
    return set(column(views, "SELECT unnest(facts) FROM stored.alerts"))


def owed(views: Views, channel: str, abandoned: datetime) -> list[Alert]:
    """The alerts that are due on a channel, with those that a run began to send before `abandoned`."""
    sql = """FROM stored.alerts WHERE id IN (
            SELECT alert FROM latest.deliveries WHERE channel = $channel
                AND (state = 'due' OR state = 'sending' AND written_at < $abandoned)
        ) ORDER BY raised_at"""
    return read(views, Alert, sql, channel=channel, abandoned=abandoned)


def unheard(views: Views, server: str, after: datetime, abandoned: datetime) -> list[Alert]:
    """The alerts raised `after` a time that this Prefect server lacks, and no automation has acted on."""
    sql = """FROM stored.alerts WHERE raised_at > $after AND id NOT IN (
            SELECT alert FROM latest.deliveries WHERE state = 'acted on' OR channel = $server
                AND (state = 'sent' OR state = 'sending' AND written_at >= $abandoned)
        ) ORDER BY raised_at"""
    return read(views, Alert, sql, server=server, after=after, abandoned=abandoned)


def grave_since(views: Views, commit: int) -> list[Finding]:
    """The open grave findings on closes that were first doubted after a commit."""
    sql = """FROM findings
        ANTI JOIN (FROM stored.findings WHERE grave AND "commit" <= $commit) USING (asset, date)
        WHERE grave AND NOT accepted ORDER BY date, asset, kind"""
    return read(views, Finding, sql, commit=commit)


def corrections_since(views: Views, commit: int) -> list[CorrectedClose]:
    """The closes that replaced, after a commit, a stored one or one that a forecast had carried."""
    sql = """SELECT DISTINCT change FROM stored.prices WHERE "commit" > $commit"""
    if not {"correction", "late"} & set(column(views, sql, commit=commit)):
        return []
    sql = """WITH changed AS (
            FROM stored.prices WHERE "commit" > $commit AND change IN ('correction', 'late')
        ), versions AS (
            SELECT p.asset, date, change, p."commit", p.close * coalesce(scale, 1) AS close,
                lag(p.close * coalesce(scale, 1)) OVER (PARTITION BY p.asset, date ORDER BY p."commit") AS was
            FROM (FROM stored.prices SEMI JOIN changed USING (asset, date)) p
            ASOF LEFT JOIN latest.scales s ON p.asset = s.asset AND p."commit" < s."commit"
        ), carried AS (SELECT unnest(carried) AS asset, as_of, known_commit FROM stored.inputs)
        FROM versions v WHERE "commit" > $commit AND (change = 'correction' OR change = 'late' AND EXISTS (
            FROM carried c WHERE c.asset = v.asset AND as_of = v.date AND known_commit < v."commit"
        )) ORDER BY asset, date, "commit" """
    return read(views, CorrectedClose, sql, commit=commit)
