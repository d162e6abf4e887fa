"""Whether every portfolio has a sound forecast for its latest due date, and the last run completed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import numpy as np

from tailwatch.analysis.due import due_dates, last_scheduled, missed_closes
from tailwatch.analysis.warnings import MOST_NAMED, STALE_AFTER_DAYS
from tailwatch.config import Settings, TailwatchError
from tailwatch.config.errors import listed
from tailwatch.config.processes import is_alive
from tailwatch.portfolios.data_quality import relying_on
from tailwatch.portfolios.kept_defaults import with_kept_defaults
from tailwatch.portfolios.market import Market, load_market
from tailwatch.prices.universe import Universe
from tailwatch.risk.record import OK, joined
from tailwatch.storage import Views, open_views
from tailwatch.storage.queries import coverage, forecasts, holdings, recent_runs
from tailwatch.storage.queries.forecasts import StoredForecast
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.storage.queries.recent_runs import RecentRun

# A run stops waiting for prices at the deadline, and then needs a little time to forecast.
GRACE = timedelta(minutes=15)


@dataclass(frozen=True)
class PortfolioHealth:
    """`as_of` and `status` are those of the headline's latest forecast.

    `missing` says why there is no forecast for `due`, and `doubts` why the one that there is is not sound.
    """

    portfolio: str
    due: date | None
    as_of: date | None = None
    status: str | None = None
    missing: str | None = None
    doubts: list[str] = field(default_factory=list)
    sold_on: date | None = None

    @property
    def reasons(self) -> list[str]:
        return [self.missing] if self.missing else self.doubts


@dataclass(frozen=True)
class Health:
    """`scheduled` is the time of the latest scheduled run that should have finished."""

    scheduled: datetime
    portfolios: list[PortfolioHealth]
    run_reasons: list[str]
    last_run: RecentRun | None = None

    @property
    def reasons(self) -> list[str]:
        """Empty if all is well."""
        own = [f"{each.portfolio}: {reason}" for each in self.portfolios for reason in each.reasons]
        return [*own, *self.run_reasons]


def check(
    settings: Settings, now: datetime | None = None, *, strict: bool = False, under_way: bool = False
) -> Health:
    """Judge the store as it stands, by the deadlines that have passed at `now`. No zone means UTC.

    With `strict`, only the status `ok` is sound. `under_way` says that a run has begun, for a caller that
    knows it before the store does.
    """
    now = now or datetime.now(UTC)
    now = now if now.tzinfo else now.replace(tzinfo=UTC)
    scheduled = last_scheduled(settings.schedule, now - GRACE if under_way else now)
    try:
        health = _judged(open_views(settings.store), settings, now, scheduled)
    except (TailwatchError, OSError) as error:
        cause = "no forecast can be read"
        unread = [PortfolioHealth(name, scheduled.date(), missing=cause) for name in settings.portfolios]
        return Health(scheduled, unread, [str(error)])
    for each in health.portfolios:
        if strict and each.status not in (None, OK) and not each.doubts:
            each.doubts.append(f"the forecast for {each.as_of} has the status {each.status}")
    return health


def _judged(views: Views, settings: Settings, now: datetime, scheduled: datetime) -> Health:
    runs = recent_runs.recent(views)
    ended = [run for run in runs if not _is_under_way(run, views, now)]
    if len(ended) < len(runs):
        scheduled = last_scheduled(settings.schedule, now - GRACE)
    settings = with_kept_defaults(settings, views)
    market = load_market(views, settings.assets, now, amendments=settings.exchanges)
    sold = {name: tested.flat_since for name, tested in coverage.last_runs(views).items()}
    last = {(span.portfolio, span.model): span.last for span in forecasts.spans(views)}
    completed = [run.finished_at for run in runs if run.outcome == "completed" and run.finished_at]
    found = []
    for name in settings.portfolios:
        headline = settings.headline(name)
        if sold.get(name):
            found.append(PortfolioHealth(name, None, last.get((name, headline)), sold_on=sold[name]))
        elif (name, headline) in last:
            rows = [row for row in forecasts.on(views, name, last[name, headline]) if row.model == headline]
            found.append(_portfolio(rows, views, settings, market, scheduled, completed))
        else:
            found.append(PortfolioHealth(name, scheduled.date(), missing=f"{headline} has no forecast yet"))
    last_run = next(iter(ended), None)
    return Health(scheduled, found, list(_run_reasons(last_run)), last_run)


def _is_under_way(run: RecentRun, views: Views, now: datetime) -> bool:
    """A run whose process cannot be seen from here counts as alive while the store keeps changing."""
    if run.outcome != "started" or not run.process:
        return False
    if (alive := is_alive(run.process)) is not None:
        return alive
    head = views.snapshot.head
    return head is not None and head.run_id == run.run_id and now - head.written_at < GRACE


def _run_reasons(run: RecentRun | None) -> Iterator[str]:
    if run is None:
        yield "no run has completed yet"
    elif run.outcome != "completed":
        endings = {"started": "was killed, or never finished", "interrupted": "was interrupted"}
        ending = endings.get(run.outcome, run.outcome)
        yield f"the last run ({run.command}, {run.started_at:%Y-%m-%d %H:%M} UTC) {ending}"
        yield from run.failures


def _portfolio(
    rows: Sequence[StoredForecast],
    views: Views,
    settings: Settings,
    market: Market,
    scheduled: datetime,
    completed: Sequence[datetime],
) -> PortfolioHealth:
    """`rows` are the headline's latest forecasts, and `completed` the times at which runs completed."""
    name, as_of, portfolio = rows[0].portfolio, rows[0].as_of, settings.portfolio(rows[0].portfolio)
    held = holdings.behind(views, name, as_of, rows[0].basis)
    universe, status = Universe.from_json(held.universe), joined(*(row.status for row in rows))
    dates = due_dates(universe, market, scheduled)
    # Without a calendar, a day counts as a holiday if a run looked for its closes and there were none.
    looked = max([rows[0].written_at, *completed]) >= scheduled - GRACE
    stopped = (scheduled.date() - as_of).days > STALE_AFTER_DAYS
    due = dates.certain if looked and not stopped else dates.usual
    wanted = {(horizon, level) for horizon in portfolio.horizons for level in portfolio.levels}
    if as_of < due:
        cause = _cause(universe, market, as_of, looked, scheduled)
        missing = f"no forecast for {due}; the latest is of {as_of}, and {cause}"
    elif lacking := sorted(wanted - {(row.horizon, row.level) for row in rows}):
        missing = f"no forecast for {as_of} at " + listed(f"horizon {h}, level {p}" for h, p in lacking)
    else:
        doubts = list(_doubts(held, universe, market, portfolio.max_doubt))
        return PortfolioHealth(name, due, as_of, status, doubts=doubts)
    return PortfolioHealth(name, max(due, as_of), as_of, status, missing)


def _cause(universe: Universe, market: Market, as_of: date, looked: bool, scheduled: datetime) -> str:
    if not looked:
        return f"the run scheduled for {scheduled:%Y-%m-%d %H:%M} ({scheduled.tzinfo}) has not completed"
    if behind := [name for name in universe.dated_by if market.history[name].dates[-1].item() <= as_of]:
        return f"no later close has arrived for {listed(behind, MOST_NAMED)}"
    return "later closes are stored, but have not been forecast"


def _doubts(held: HeldDay, universe: Universe, market: Market, max_doubt: float) -> Iterator[str]:
    """Not sound: over `max_doubt` of the book rests on overdue or doubted closes, or all are frozen."""
    overdue = [
        name for name in held.carried if name in universe.series and _is_overdue(name, market, held.as_of)
    ]
    for tenors in universe.tenors.values():
        if not (curve := {name for _, name in tenors}).issubset(overdue):  # The other tenors fill a gap.
            overdue = [name for name in overdue if name not in curve]
    assets = np.array(universe.assets)
    affected = {asset for name in overdue for asset in assets[relying_on(universe, name)]}
    if (share := held.share([*affected.union(held.set_aside or ())])) > max_doubt:
        causes = {"an overdue close is carried": overdue, "a doubtful close is set aside": held.set_aside}
        named = [f"{cause} for {listed(names, MOST_NAMED)}" for cause, names in causes.items() if names]
        yield f"the forecast for {held.as_of} is not sound: {' and '.join(named)} ({share:.0%} of the book)"
    since = max(_last_move(name, market, held.as_of) for name in universe.dated_by)
    if (held.as_of - since).days > STALE_AFTER_DAYS:
        yield f"the forecast for {held.as_of} is not sound: no close has changed since {since}"


def _is_overdue(name: str, market: Market, as_of: date) -> bool:
    """Whether a carried close was due: by its exchange's calendar, or after longer than a holiday lasts."""
    dates = market.history[name].dates
    earlier = dates[dates < np.datetime64(as_of)]
    if not len(earlier) or np.datetime64(as_of) in dates:  # It has arrived since, so it was late.
        return True
    is_old = (as_of - earlier[-1].item()).days > STALE_AFTER_DAYS
    return len(missed_closes(name, market, earlier, as_of, as_of if is_old else date.min)) > 0


def _last_move(name: str, market: Market, as_of: date) -> date:
    dates, closes = market.history[name]
    moved = (np.diff(closes, prepend=np.nan) != 0) & (dates <= np.datetime64(as_of))
    return dates[moved][-1].item() if moved.any() else date.min
