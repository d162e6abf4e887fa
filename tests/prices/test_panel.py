import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.config.errors import InputError
from tailwatch.prices.panel import UNLISTED, Series, align
from tailwatch.prices.universe import Universe
from tests.portfolios.markets import DAYS, WEEKDAYS, only, panel_of, rising, without

calendars = st.lists(st.integers(0, 40), min_size=1, unique=True).map(sorted)


@given(calendars, calendars, calendars, st.sampled_from(["carry", "drop"]))
def test_alignment_agrees_with_pandas(first, second, third, holidays):
    days = {"A": first, "B": second, "FX": third}
    history = {
        name: Series(np.datetime64("2020-01-01") + np.array(rows), np.array(rows) + ord(name[0]) + 0.5)
        for name, rows in days.items()
    }
    universe = Universe(("A", "B"), ((), (("FX", -1),)), holidays)
    panel = align(universe, history)

    frame = pd.DataFrame(
        {name: pd.Series(closes, dates) for name, (dates, closes) in history.items()}
    ).sort_index()
    traded = frame[["A", "B"]].notna()
    expected = frame.ffill()[traded.any(axis=1) if holidays == "carry" else traded.all(axis=1)].dropna()
    np.testing.assert_array_equal(panel.dates, expected.index)
    np.testing.assert_array_equal(
        panel.closes, np.column_stack([expected["A"], expected["B"] / expected["FX"]])
    )
    np.testing.assert_array_equal(panel.ages > 0, frame.loc[expected.index].isna())
    assert Universe.from_json(universe.to_json()) == universe


def test_a_universe_keeps_its_released_text_and_round_trips():
    released = Universe(("A",), ((("FX", -1),),), "carry")
    assert released.to_json() == '{"assets": ["A"], "routes": [[["FX", -1]]], "holidays": "carry"}'
    full = Universe(
        ("A", "cash"), ((), (("FX", 1),)), "own", False, (("cash", 1.0),), (("A", "P"),), (("A", "XNYS"),)
    )
    assert full.series == ("A", "FX", "P")
    for universe in (released, full):
        assert Universe.from_json(universe.to_json()) == universe


@given(calendars, calendars, calendars, calendars, st.integers(0, 40), st.sampled_from([None, True, False]))
def test_no_row_on_own_calendars_depends_on_a_later_close(first, second, rate, proxy, cut, weekends):
    days = {"A": first, "B": second, "FX": rate, "P": proxy}
    history = {name: rising(DAYS[rows]) for name, rows in days.items()}
    known = {name: only(series, series.dates <= DAYS[cut]) for name, series in history.items()}
    universe = Universe(("A", "B"), ((), (("FX", -1),)), "own", weekends, proxies=(("B", "P"),))
    whole, early = align(universe, history), align(universe, known)
    whole = whole.head((whole.dates <= DAYS[cut]).sum())
    for name in ("dates", "closes", "ages", "quotes", "weeks"):
        np.testing.assert_array_equal(getattr(whole, name), getattr(early, name))


def test_weekends_count_while_all_that_is_listed_trades_on_them():
    history = {"COIN": rising(DAYS), "TOKEN": rising(np.delete(DAYS, 33)), "STOCK": rising(WEEKDAYS[50:])}
    panel = panel_of(history, ["COIN", "STOCK", "TOKEN"])
    np.testing.assert_array_equal(panel.dates, np.r_[DAYS[:70], WEEKDAYS[50:]])
    assert np.isnan(panel.closes[:70, 1]).all()
    assert panel.ages[69:71, 1].tolist() == [UNLISTED, 0]
    np.testing.assert_array_equal(panel_of(history, ["COIN", "STOCK"], weekends=True).dates, DAYS)
    np.testing.assert_array_equal(panel_of(history, ["COIN"], weekends=False).dates, WEEKDAYS)


def test_a_proxy_gives_the_dates_until_the_first_asset_is_listed():
    history = {"NEW": rising(WEEKDAYS[100::2]), "INDEX": rising(WEEKDAYS)}
    panel = panel_of(history, ["NEW"], proxies=(("NEW", "INDEX"),))
    np.testing.assert_array_equal(panel.dates, np.r_[WEEKDAYS[:100], WEEKDAYS[100::2]])


def test_a_close_repeated_on_an_exchanges_holiday_is_carried():
    real = without(rising(WEEKDAYS), "2015-01-19")
    padded = Series(WEEKDAYS, np.insert(real.closes, 10, real.closes[9]))
    assert panel_of({"A": padded}, "A", exchanges=(("A", "XNYS"),)).ages[9:12, 0].tolist() == [0, 3, 0]


def test_cash_in_the_portfolios_currency_alone_has_no_dates():
    with pytest.raises(InputError, match="only cash"):
        panel_of({}, ["cash"], fixed=(("cash", 1.0),))
