"""The cron line of the settings as a Prefect schedule with the same times.

The settings and `check` read the line with cronsim. Prefect's own parser refuses some of its forms and
reads others differently, so those are given to Prefect as recurrence rules (RFC 5545).
"""

import re
from collections.abc import Iterable
from datetime import date, datetime
from itertools import product
from typing import NamedTuple

from cronsim import CronSim
from prefect.schedules import Cron, RRule, Schedule

# cronsim counts from Sunday, which is both 0 and 7.
_DAYS = ("SU", "MO", "TU", "WE", "TH", "FR", "SA", "SU")
_ANY_DAY, _WEEKDAYS = frozenset(_DAYS), frozenset(_DAYS[1:6])


class _Days(NamedTuple):
    """The days that meet every condition. `of_month` and `nth` count from the month's end if negative."""

    of_month: frozenset[int] | None = None
    of_week: frozenset[str] = _ANY_DAY
    nth: int | None = None


def prefect_schedule(cron: str, timezone: str, today: date) -> Schedule:
    parsed = CronSim(cron, datetime.min)
    if line := _plain_line(cron):
        return Cron(line, timezone=timezone)
    by_month, by_week = _days_of_month(parsed), _days_of_week(parsed)
    if parsed.day_and:
        days = [_Days(a.of_month, a.of_week & b.of_week, b.nth) for a, b in product(by_month, by_week)]
    else:
        days = [*by_month, *by_week]
    times = {"MONTH": parsed.months, "HOUR": parsed.hours, "MINUTE": parsed.minutes, "SECOND": parsed.seconds}
    shared = "".join(f";BY{unit}={_joined(values)}" for unit, values in times.items())
    rules = [f"RRULE:FREQ=MONTHLY{shared}{_conditions(each)}" for each in days if each.of_week]
    # The rules start with last month, so that today is covered in every time zone.
    year, month = divmod(12 * today.year + today.month - 2, 12)
    return RRule("\n".join([f"DTSTART:{year}{month + 1:02}01T000000", *rules]), timezone=timezone)


def _plain_line(cron: str) -> str | None:
    """The line as Prefect must have it, if it has only forms that both parsers read alike."""
    *seconds, minute, hour, day, month, weekday = cron.split()
    fields = [minute, hour, day, month, weekday, *seconds]  # Prefect takes the seconds last.
    if "*" not in (day, weekday) or re.search(r"(?i)L|#", day + weekday):
        return None
    for term in ",".join(fields).split(","):
        if not re.fullmatch(r"\*(/\d+)?|\w+|(\w+)-(?!\2\b)\w+", term):
            return None
    try:
        Cron(" ".join(fields))
    except ValueError:
        return None
    return " ".join(fields)


def _days_of_month(parsed: CronSim) -> list[_Days]:
    numbers = frozenset(-1 if day == CronSim.LAST else day for day in parsed.days - {CronSim.LAST_WEEKDAY})
    found = [_Days(numbers)] if numbers else []
    if CronSim.LAST_WEEKDAY in parsed.days:
        # It is the last day, or else the Friday before a weekend that ends the month.
        found += [_Days(frozenset({-1}), _WEEKDAYS), _Days(frozenset({-2, -3}), frozenset({"FR"}))]
    return found


def _days_of_week(parsed: CronSim) -> list[_Days]:
    found = [_Days(of_week=frozenset(_DAYS[day] for day in parsed.weekdays if isinstance(day, int)))]
    for day, nth in sorted(each for each in parsed.weekdays if isinstance(each, tuple)):
        found.append(_Days(of_week=frozenset({_DAYS[day]}), nth=-1 if nth == CronSim.LAST else nth))
    return found


def _conditions(days: _Days) -> str:
    of_week = ";BYDAY=" + _joined(f"{days.nth or ''}{day}" for day in days.of_week)
    return f"{of_week};BYMONTHDAY={_joined(days.of_month)}" if days.of_month else of_week


def _joined(values: Iterable[int] | Iterable[str]) -> str:
    return ",".join(map(str, sorted(values)))
