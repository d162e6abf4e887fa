"""Calendars that end, and the holidays that users add to them."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from tailwatch.analysis.warnings import current_warnings
from tailwatch.config import InputError, load_settings
from tailwatch.config.exchanges import Exchange
from tailwatch.prices import calendars
from tailwatch.prices.panel import Series, align
from tailwatch.prices.schedule import expected_closes
from tailwatch.prices.universe import Universe
from tailwatch.storage import open_views

# As pinned in constraints.txt, the library's calendars of these exchanges end with 2026.
NEW_YEAR = Exchange(holidays=[date(2027, 1, 1)], until=date(2027, 6, 30))
SHANGHAI = calendars.amended("XSHG", {"SSE": NEW_YEAR})


@pytest.mark.parametrize(("code", "close"), [("XSHG", "07:00"), ("XBOM", "10:00"), ("XSES", "09:00")])
def test_an_extended_calendar_keeps_its_weekdays_and_closing_time(code, close):
    exchange, now = calendars.amended(code, {code: NEW_YEAR}), datetime.fromisoformat(f"2027-01-05T{close}Z")
    assert calendars.missing_sessions(code, date(2026, 12, 31), now) == []
    assert calendars.missing_sessions(exchange, date(2026, 12, 31), now) == [
        date(2027, 1, 4),
        date(2027, 1, 5),
    ]
    assert not calendars.is_closed(exchange, now.date(), now - pd.Timedelta(minutes=1))
    assert not calendars.covers(exchange, date(2027, 7, 1))


def test_the_warning_starts_a_month_ahead_and_never_stops():
    def warnings(exchange, *day):
        return " ".join(calendars.endings([exchange, "XNYS"], date(*day)))

    assert warnings("XSHG", 2026, 11, 30) == warnings(SHANGHAI, 2027, 1, 4) == ""
    assert "XSHG ends on 2026-12-31" in warnings("XSHG", 2026, 12, 21)
    assert "XSHG ended on 2027-06-30" in warnings(SHANGHAI, 2030, 1, 1)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"XSHH": NEW_YEAR}, "unknown exchange"),
        ({"XSHG": NEW_YEAR, "SSE": NEW_YEAR}, "keep one table"),
        ({"XSHG": Exchange(holidays=[date(2027, 1, 1)])}, "add until"),
    ],
)
def test_a_table_that_would_do_nothing_is_refused(tables, expected):
    with pytest.raises(InputError, match=expected):
        calendars.check_amendments(tables)


def test_a_stored_universe_expects_no_close_on_an_added_holiday():
    dates = pd.bdate_range("2026-11-02", "2026-12-31").to_numpy("datetime64[D]")
    made = Universe(("A",), ((),), "own", exchanges=(("A", "XSHG"),), amendments=(SHANGHAI,))
    panel = align(Universe.from_json(made.to_json()), {"A": Series(dates, np.arange(len(dates)) + 1.0)})
    assert panel.universe == made
    assert expected_closes(panel, len(dates) - 1, 2).dates.tolist() == [date(2027, 1, 4), date(2027, 1, 5)]


@pytest.mark.slow
def test_runs_warn_follow_added_holidays_and_replay_without_them(project, monkeypatch):
    monkeypatch.setattr(calendars, "WARNING_DAYS", (date(2026, 12, 31) - datetime.now(UTC).date()).days + 1)
    book = {"models": ["t"], "start": "2020-09-28"}
    assets = {"A": {"exchange": "XSHG"}, "B": {"exchange": "XNYS"}, "C": {"exchange": "XNYS"}}
    prices = project.prices[:"2020-09-30"].copy()
    prices.loc["2020-09-30", "A"] = np.nan
    project.write_prices(prices)
    project.configure(book, assets=assets)
    run = ("run", "--as-of", "2020-09-30")
    assert all(text in project.tailwatch(*run).err for text in ("A is late", "the calendar of XSHG end"))
    assert "the calendar of XSHG end" in project.tailwatch("status").out
    eve = "SELECT max(var) FROM forecasts WHERE as_of = '2020-09-29'"
    expecting_a_close = project.value(eve)

    project.configure(
        book, assets=assets, exchanges={"XSHG": {"holidays": ["2020-09-30"], "until": "2040-12-31"}}
    )
    message = project.tailwatch("backfill", "--to", "2020-09-30", "--restate", "--reason", "a holiday").err
    assert "A is late" not in message
    assert "the calendar of" not in message
    settings = load_settings(project.folder / "tailwatch.toml")
    assert "calendar" not in str(current_warnings(open_views(project.store), settings, date(2027, 1, 4)))
    assert project.value(eve) != pytest.approx(expecting_a_close, rel=0.01)
    project.configure(book, assets=assets)
    project.tailwatch("replay")
