"""The date for which a portfolio should have a forecast by now."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from cronsim import CronSim

from tailwatch.config.errors import InputError
from tailwatch.config.settings import Schedule
from tailwatch.portfolios.market import Market
from tailwatch.prices import calendars
from tailwatch.prices.panel import Dates, Series, align
from tailwatch.prices.universe import Universe
from tailwatch.prices.weeks import RECENT_CLOSES, trades_on, usual_weeks


@dataclass(frozen=True)
class DueDates:
    """The latest valuation date whose closes a scheduled run should have had.

    `certain` counts the stored closes and the sessions of exchanges. `usual` also counts the days of the
    week on which a series without a calendar has been trading, any of which may be a holiday.
    """

    certain: date
    usual: date


def last_scheduled(schedule: Schedule, now: datetime) -> datetime:
    """The scheduled time of the latest run whose deadline has passed, in the schedule's zone."""
    latest = now.astimezone(UTC) - timedelta(minutes=schedule.deadline_minutes)
    # The search leaves out the second at which it starts.
    start = (latest.replace(microsecond=0) + timedelta(seconds=1)).astimezone(ZoneInfo(schedule.timezone))
    for scheduled in CronSim(schedule.cron, start, reverse=True):
        if scheduled <= latest:
            return scheduled
    raise InputError(f"schedule.cron: no date matches {schedule.cron!r}; try '0 23 * * 1-5'")


def due_dates(universe: Universe, market: Market, scheduled: datetime) -> DueDates:
    """Extend each series by the closes that it should have had, and align them as a run would."""
    last = max(scheduled.date(), scheduled.astimezone(UTC).date())
    exchanges = {market.exchanges[name] for name in universe.series if name in market.exchanges}
    # No date is forecast before every one of its markets has closed.
    while not all(calendars.is_closed(exchange, last, scheduled) for exchange in exchanges):
        last -= timedelta(days=1)
    universe, found = replace(universe, proxies=(), predictors=()), []
    for usual_until in (date.min, scheduled.date()):
        history = {name: _extended(name, market, last, usual_until) for name in universe.series}
        dates = align(universe, history).dates
        found.append(max(dates[dates <= np.datetime64(last)].tolist(), default=date.min))
    return DueDates(*found)


def missed_closes(name: str, market: Market, dates: Dates, last: date, usual_until: date) -> Dates:
    """The days after the last of `dates`, up to `last`, on which a series should have had a close.

    Where no calendar says, those are its usual days of the week, but only up to `usual_until`.
    """
    days = np.arange(dates[-1] + 1, np.datetime64(min(last, market.ends(name) or last)) + 1)
    opens = trades_on(usual_weeks(dates)[-1:], days) & (days <= np.datetime64(usual_until))
    if name in market.exchanges:
        opens = calendars.is_open(market.exchanges[name], days, otherwise=opens)
    return days[opens]


def _extended(name: str, market: Market, last: date, usual_until: date) -> Series:
    """Only the dates matter, so the closes are just numbers that differ."""
    dates = market.history[name].dates
    known = int(np.searchsorted(dates, np.datetime64(last), side="right"))
    dates = dates[: max(known, 1)][-RECENT_CLOSES:]
    dates = np.append(dates, missed_closes(name, market, dates, last, usual_until))
    return Series(dates, np.arange(1.0, len(dates) + 1))
