"""Which events a run raises. Nothing here reads or sends."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

from tailwatch.config import Settings
from tailwatch.config.errors import listed
from tailwatch.prices.quality import Finding
from tailwatch.storage.queries.alerts import CorrectedClose
from tailwatch.storage.queries.coverage import Zone
from tailwatch.storage.queries.forecasts import SeriesKey
from tailwatch.storage.queries.ledger import ScopedRow
from tailwatch.storage.queries.limits import LimitCheck
from tailwatch.tasks.notices import Notice

ZONES = ("green", "amber", "red")
MOST_NAMED = 10
_NOTICE_EVENTS = {"stale": "stale-data", "degraded": "degraded-fit"}


@dataclass(frozen=True)
class Event:
    """Something to tell about a `subject`, which is a portfolio unless `kind` says otherwise.

    `facts` identify the news in it, and an event whose facts have all been told is not raised. `rows` are
    the figures behind the `text`. `labels` are what an automation can match on.
    """

    name: str
    subject: str
    text: str
    facts: list[str]
    rows: list[dict[str, Any]] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    kind: str = "portfolio"


def exception_row(row: ScopedRow) -> dict[str, Any]:
    names = ("portfolio", "target_date", "model", "horizon", "level", "var", "pnl", "actual_pnl", "timing")
    return {name: getattr(row, name) for name in names}


def exception_events(exceptions: Sequence[ScopedRow]) -> Iterator[Event]:
    """One for each portfolio and day, from rows in that order."""
    for (portfolio, day), group in groupby(exceptions, lambda row: (row.portfolio, row.target_date)):
        rows = list(group)
        passed = listed(f"{row.model} at {row.level:g} ({_against(row)})" for row in rows)
        labels = {"timing": rows[0].timing, "level": str(max(row.level for row in rows))}
        loss = "loss" if any(row.exception for row in rows) else "actual loss"
        text = f"on {day} the {loss} passed the VaR of {passed}"
        facts = sorted({f"{day} {row.horizon} {row.level}" for row in rows})
        yield Event("exception", portfolio, text, facts, [exception_row(row) for row in rows], labels)


def _against(row: ScopedRow) -> str:
    pnl = row.pnl if row.exception or row.actual_pnl is None else row.actual_pnl
    days = f" over {row.horizon} days" if row.horizon > 1 else ""
    return f"{_figure(-pnl)} against {_figure(row.var)}{days}"


def zone_events(before: Mapping[SeriesKey, Zone], now: Mapping[SeriesKey, Zone]) -> Iterator[Event]:
    """One for each portfolio with a zone that has worsened. A backtest starts in the green."""
    worse = []
    for key, zone in sorted(now.items()):
        was = before[key].verdict if key in before and before[key].verdict in ZONES else "green"
        if zone.verdict in ZONES[ZONES.index(was) + 1 :]:
            names = ("portfolio", "model", "horizon", "level", "as_of", "exceptions", "verdict", "counted_on")
            worse.append({name: getattr(zone, name) for name in names} | {"was": was})
    for portfolio, group in groupby(worse, lambda row: row["portfolio"]):
        rows = list(group)
        moves = listed(f"{row['model']} at {row['level']:g} is {row['verdict']}" for row in rows)
        facts = ["{as_of} {model} {horizon} {level} {verdict}".format(**row) for row in rows]
        yield Event("zone-worsened", portfolio, f"the zone has worsened: {moves}", facts, rows)


def limit_events(breaches: Iterable[LimitCheck]) -> Iterator[Event]:
    """One for each portfolio, date and limit."""
    for row in breaches:
        value, ceiling = (
            _figure(x) if row.unit == "money" else f"{x:.2%} of NAV"
            for x in (row.value or 0, row.ceiling or 0)
        )
        used = f"{row.used:.0%} of" if row.used else "over"
        text = f"as of {row.as_of} the {row.name} limit is breached: {value} is {used} the {ceiling} allowed"
        if row.days_in_breach > 1:
            text += f" ({row.days_in_breach:,} days in a row)"
        if row.reportable:
            text += ". Under its rule, this is reportable"
        facts = [f"{row.as_of} {row.name}"]
        yield Event("limit-breached", row.portfolio, text, facts, [asdict(row)], {"limit": row.name})


def overshooting_events(latest: Iterable[LimitCheck]) -> Iterator[Event]:
    """One for each count of overshootings in a quarter that is reportable with no limit breached."""
    for row in latest:
        if row.reportable and row.overshootings and not row.breached:
            count = f"{row.overshootings} overshootings in 250 days"
            text = f"as of {row.as_of}, {count} are reportable under {row.name}"
            facts = [f"{row.name} {row.overshootings} {row.as_of.year} {(row.as_of.month - 1) // 3}"]
            yield Event("limit-reportable", row.portfolio, text, facts, [asdict(row)], {"limit": row.name})


def finding_events(findings: Sequence[Finding]) -> Iterator[Event]:
    """One for all the grave findings."""
    if findings:
        lines = [f"{each.asset} on {each.date} ({each.kind}: {each.detail})" for each in findings]
        text = (
            f"the quality gate doubts {listed(lines, MOST_NAMED)}. "
            "Correct the price in its source, or confirm it with 'tailwatch accept'"
        )
        facts = [f"{each.asset} {each.date}" for each in findings]
        yield Event("grave-finding", "prices", text, facts, [asdict(each) for each in findings], kind="data")


def correction_events(closes: Sequence[CorrectedClose]) -> Iterator[Event]:
    """One for all the corrected closes."""
    if closes:
        lines = [
            f"{row.asset} on {row.date} from {'a carried close' if row.was is None else f'{row.was:.10g}'} "
            f"to {row.close:.10g}"
            for row in closes
        ]
        text = (
            f"corrected {listed(lines, MOST_NAMED)}. Published forecasts stay as they are; "
            "the view 'outdated_forecasts' lists any that rest on the earlier closes"
        )
        facts = sorted({f"commit {row.commit}" for row in closes})
        yield Event("correction", "prices", text, facts, [asdict(row) for row in closes], kind="data")


def failure_event(
    settings: Settings, run_id: str, command: str, outcome: str, causes: Collection[str]
) -> Event:
    """`outcome` is `failed`, `crashed` or `killed`."""
    verb = "was killed" if outcome == "killed" else outcome
    lines = [*causes][:MOST_NAMED]
    if len(causes) > MOST_NAMED:
        lines.append(f"'tailwatch status' lists {len(causes) - MOST_NAMED:,} more")
    text = "\n".join([f"{listed(settings.portfolios, 3)}: 'tailwatch {command}' {verb}.", *lines])
    rows = [{"run_id": run_id, "cause": cause} for cause in causes]
    return Event("run-failed", run_id, text, ["ended"], rows, {"outcome": outcome}, kind="run")


def settings_event(path: Path, cause: str) -> Event:
    """The failure of a run that got no further than its settings."""
    text = f"the run failed, as the settings are wrong.\n{cause}"
    return Event("run-failed", str(path), text, [cause], labels={"outcome": "failed"}, kind="settings")


def notice_events(notices: Iterable[Notice], day: date) -> Iterator[Event]:
    """A notice that names a date is news once. Any other is news on each `day` that it lasts."""
    for notice in dict.fromkeys(notices):
        if notice.kind in _NOTICE_EVENTS:
            fact = re.sub(r"[\d,]+ days old", "old", notice.text)
            if not re.search(r"\d{4}-\d\d-\d\d", fact):
                fact = f"{day} {fact}"
            subject = notice.subject.removeprefix("portfolio ")
            yield Event(_NOTICE_EVENTS[notice.kind], subject, notice.text, [fact])


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
