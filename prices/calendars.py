"""Exchange calendars: whether a missing close is late, or the market was shut.

A time without a zone is taken as UTC.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.errors import InputError, unknown
from tailwatch.config.exchanges import Exchange

Days = NDArray[np.datetime64]

# Fixed bounds, because the library's own move with the clock. Each year adds to the time to build one.
FIRST_DAY, LAST_DAY = date(1990, 1, 1), date(2040, 12, 31)
# By this long before a year ends, most exchanges have announced the next one's holidays.
WARNING_DAYS = 30
RECENT_SESSIONS = 120


class Amended(NamedTuple):
    """An exchange's calendar with the user's holidays. Its dates are ISO text, as forecasts store it."""

    code: str
    holidays: tuple[str, ...]
    until: str | None

    def __str__(self) -> str:
        return self.code


@dataclass(frozen=True)
class _Calendar:
    first: date
    last: date
    sessions: Days
    closes: Days  # in UTC
    zone: tzinfo


def check_exchange(name: str) -> None:
    """Refuse a name that is neither a calendar's code, such as XHKG, nor an alias, such as NYSE."""
    import exchange_calendars

    if name not in (known := exchange_calendars.get_calendar_names()):
        raise InputError(unknown("exchange", name, known))


def check_amendments(tables: Mapping[str, Exchange]) -> None:
    """Refuse `[exchanges]` tables that would not take effect as written."""
    names: dict[str, str] = {}
    for name, table in tables.items():
        if (other := names.setdefault(_code(name), name)) != name:
            raise InputError(f"exchanges.{other} and exchanges.{name} are one exchange; keep one table")
        if not table.until and max(table.holidays, default=date.min) > (last := _last_day(name)):
            raise InputError(
                f"exchanges.{name}: its calendar ends on {last}, before some of these holidays; "
                "add until = DATE, the last day up to which the list is complete"
            )


def amended(exchange: str, tables: Mapping[str, Exchange]) -> str | Amended:
    """An exchange with what its table adds, under whichever of its names. Without one, just its name."""
    for name, table in tables.items():
        if _code(name) == _code(exchange):
            holidays = tuple(sorted({str(day) for day in table.holidays}))
            return Amended(exchange, holidays, str(table.until) if table.until else None)
    return exchange


def endings(exchanges: Iterable[str | Amended], today: date) -> Iterator[str]:
    """A warning for each calendar that has ended, or soon will."""
    for exchange in dict.fromkeys(exchanges):
        if ((last := _last_day(exchange)) - today).days <= WARNING_DAYS:
            yield (
                f"the calendar of {exchange} {'ended' if last < today else 'ends'} on {last}, and no later "
                f"close can be found late; give holidays and until in [exchanges.{exchange}]"
            )


def covers(exchange: str | Amended, day: date) -> bool:
    """Whether the calendar knows if `day` is a session."""
    calendar = _calendar(exchange)
    return calendar.first <= day <= calendar.last


def sessions(exchange: str | Amended, start: date, end: date) -> Days:
    """The sessions from `start` to `end`, both included, as far as the calendar covers them."""
    days = _calendar(exchange).sessions
    return days[(days >= np.datetime64(start, "D")) & (days <= np.datetime64(end, "D"))]


def is_open(exchange: str | Amended, days: Days, otherwise: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether each day is a session. Where the calendar does not cover a day, `otherwise` answers."""
    calendar = _calendar(exchange)
    covered = (days >= np.datetime64(calendar.first)) & (days <= np.datetime64(calendar.last))
    nearest = calendar.sessions.take(np.searchsorted(calendar.sessions, days), mode="clip")
    return np.where(covered, nearest == days, otherwise)


def is_closed(exchange: str | Amended, day: date, now: datetime) -> bool:
    """False only while a session on `day` is still to close."""
    calendar = _calendar(exchange)
    return bool((calendar.closes[calendar.sessions == np.datetime64(day, "D")] <= _utc(now)).all())


def missing_sessions(exchange: str | Amended, after: date, now: datetime) -> list[date]:
    """The sessions after `after` that have closed by `now`: late, if `after` is the last close received.

    Days past the end of the calendar are never listed.
    """
    calendar = _calendar(exchange)
    late = (calendar.sessions > np.datetime64(after, "D")) & (calendar.closes <= _utc(now))
    return calendar.sessions[late].tolist()


def _utc(now: datetime) -> np.datetime64:
    return np.datetime64(now.astimezone(UTC).replace(tzinfo=None) if now.tzinfo else now, "us")


def _code(exchange: str) -> str:
    from exchange_calendars import resolve_alias

    check_exchange(exchange)
    return resolve_alias(exchange)


def _kind(exchange: str) -> Any:
    """The calendar's class, which has its bounds. The only public way to it builds twenty years of days."""
    import exchange_calendars

    try:
        return exchange_calendars.calendar_utils._default_calendar_factories[_code(exchange)]
    except (AttributeError, KeyError):
        return type(exchange_calendars.get_calendar(_code(exchange)))


def _last_day(exchange: str | Amended) -> date:
    if isinstance(exchange, Amended):
        until = date.fromisoformat(exchange.until) if exchange.until else FIRST_DAY
        return max(_last_day(exchange.code), min(until, LAST_DAY))
    high = _kind(exchange).bound_max()
    return min(LAST_DAY, high.date()) if high else LAST_DAY


@cache
def _calendar(exchange: str | Amended) -> _Calendar:
    if isinstance(exchange, Amended):
        return _amended(
            _calendar(exchange.code), _last_day(exchange), np.array(exchange.holidays, "datetime64[D]")
        )
    kind, last = _kind(exchange), _last_day(exchange)
    first = max(FIRST_DAY, low.date()) if (low := kind.bound_min()) else FIRST_DAY
    calendar = kind(start=first.isoformat(), end=last.isoformat())
    closes = calendar.closes.dt.tz_localize(None).to_numpy()
    return _Calendar(first, last, calendar.sessions.to_numpy().astype("datetime64[D]"), closes, calendar.tz)


def _amended(calendar: _Calendar, last: date, holidays: Days) -> _Calendar:
    """Past its end, an exchange keeps the days of the week and the local closing time that it last had."""
    import pandas as pd

    recent = pd.DatetimeIndex(calendar.sessions[-RECENT_SESSIONS:])
    local = pd.DatetimeIndex(calendar.closes[-RECENT_SESSIONS:], tz="UTC").tz_convert(calendar.zone)
    closing_time = (local.tz_localize(None) - recent).median()
    # A special session, such as Bombay's on a budget Saturday, makes no weekday a usual one.
    shares = recent.day_of_week.value_counts(normalize=True)
    days = pd.date_range(calendar.last, last)[1:]
    days = days[days.day_of_week.isin(shares.index[shares > 0.1])]
    later = (days + closing_time).tz_localize(calendar.zone).tz_convert(None).to_numpy()
    sessions = np.append(calendar.sessions, days.to_numpy().astype("datetime64[D]"))
    kept = ~np.isin(sessions, holidays)
    return replace(
        calendar, last=last, sessions=sessions[kept], closes=np.append(calendar.closes, later)[kept]
    )
