from datetime import date, datetime

import pytest

from tailwatch.config.errors import InputError
from tailwatch.prices import calendars
from tailwatch.prices.calendars import check_exchange, covers, is_closed, missing_sessions, sessions

at = datetime.fromisoformat


def test_an_unknown_exchange_gets_the_near_name():
    check_exchange("NYSE")
    with pytest.raises(InputError, match="did you mean 'XHKG'"):
        check_exchange("XHKGG")


@pytest.mark.parametrize(
    ("day", "now", "closed"),
    [
        ("2024-07-02", "2024-07-02T19:59Z", False),
        ("2024-07-02", "2024-07-02T16:00-04:00", True),
        ("2024-07-03", "2024-07-03T17:00Z", True),  # a half day
        ("2024-07-04", "2024-07-04T01:00Z", True),  # a holiday
        ("2024-07-05", "2024-07-04T23:00Z", False),
    ],
)
def test_a_day_is_closed_after_its_own_bell(day, now, closed):
    assert is_closed("XNYS", date.fromisoformat(day), at(now)) is closed


def test_a_holiday_is_not_late():
    assert missing_sessions("XNYS", date(2024, 7, 3), at("2024-07-05T19:00Z")) == []
    assert missing_sessions("XNYS", date(2024, 7, 3), at("2024-07-07T12:00Z")) == [date(2024, 7, 5)]


def test_nothing_is_known_past_the_end_of_a_calendar():
    last = sessions("XSHG", date(2026, 1, 1), date(2099, 1, 1))[-1].item()
    beyond = date(last.year + 1, 3, 3)
    assert covers("XSHG", last)
    assert not covers("XSHG", beyond)
    assert is_closed("XSHG", beyond, at(f"{beyond}T02:00Z"))
    assert missing_sessions("XSHG", last, at(f"{beyond}T23:00Z")) == []


def test_calendars_are_the_same_without_the_librarys_private_table(monkeypatch):
    kinds = {name: calendars._kind(name) for name in ("SSE", "XNYS")}
    monkeypatch.delattr("exchange_calendars.calendar_utils._default_calendar_factories")
    assert {name: calendars._kind(name) for name in kinds} == kinds
