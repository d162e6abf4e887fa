"""The verdicts, on forecasts and NAVs that are given outright."""

import numpy as np
import pandas as pd
import pytest

from tailwatch.analysis.limit_checks import LimitInputs, check_limit
from tailwatch.analysis.nav import Navs
from tailwatch.analysis.overshootings import in_last_year
from tailwatch.config import Settings
from tailwatch.portfolios.published import NO_DATES

WEEKDAYS = pd.bdate_range("2024-01-01", periods=300).to_numpy("datetime64[D]")
NAN = np.nan


def checks(limit, var, navs=None, index=None, dates=WEEKDAYS, sold=NO_DATES, losses=()):
    """The fund's NAV is 100 unless `navs` has it by row. `index` has the reference's VaR by row, on 10."""
    dates, index = dates[: len(var)], index or {}
    books = {
        "fund": {"units": {"A": 1}, "limits": [limit], "nav": 100 if navs is None else "nav.csv"},
        "index": {"units": {"A": 1}, "nav": 10},
    }
    settings = Settings.model_validate({"sources": {"files": {"path": "prices"}}, "portfolios": books})
    due, navs = {"fund": dates, "index": dates[list(index)]}, navs or {}
    risks = pd.DataFrame(
        {
            "portfolio": ["fund"] * len(var) + ["index"] * len(index),
            "as_of": np.concatenate(list(due.values())),
            "var": [*var, *index.values()],
        }
    ).assign(horizon=20, level=0.99, status="ok", fingerprint=settings.fingerprint("fund", "calibrated"))
    ledger = pd.DataFrame({"as_of": dates[:-1], "target_date": dates[1:], "pnl": -1.0})
    ledger = ledger.assign(portfolio="fund", model="m", horizon=1, level=0.99, var=1.0, actual_pnl=NAN)
    ledger.loc[list(losses), "pnl"] = -1.01
    filed = pd.DataFrame({"portfolio": "fund", "date": dates[list(navs)], "nav": list(navs.values())})
    inputs = LimitInputs(settings, risks.dropna(), ledger, Navs(settings, pd.DataFrame(), filed, ()), due)
    return check_limit(inputs, "fund", settings.portfolio("fund").limits[0], dates, sold)


def test_a_day_without_a_forecast_neither_passes_nor_starts_nor_ends_a_breach():
    found = checks({"rule": "sec-18f-4"}, [20, NAN, 21, 21, NAN, 21, 21, NAN, 21, 19, 21])
    assert list(found["breached"]) == [False, None, True, True, None, True, True, None, True, False, True]
    assert list(found["days_in_breach"]) == [0, 0, 1, 2, 3, 4, 5, 6, 7, 0, 1]
    assert list(np.flatnonzero(found["reportable"])) == [7, 8]
    assert found["status"][1] == "no-forecast"


def test_a_sale_ends_a_breach():
    found = checks({"rule": "ucits"}, [21] * 4, dates=WEEKDAYS[[0, 1, 4, 5]], sold=WEEKDAYS[[2]])
    assert list(found["days_in_breach"]) == [1, 2, 1, 2]


def test_a_weekend_is_no_business_day():
    found = checks({"rule": "sec-18f-4"}, [21] * 9, dates=WEEKDAYS[0] + np.arange(9))
    assert list(found["days_in_breach"][found["reportable"]]) == [8, 9]


def test_a_nav_stands_for_a_week_and_must_be_above_zero():
    found = checks({"rule": "ucits"}, [10] * 11, navs={1: 100, 8: 0, 9: -5, 10: 40})
    assert list(found["status"]) == [
        *("no-nav", "ok", *["nav-carried"] * 5, "no-nav"),
        *("nav-not-positive", "nav-not-positive", "ok"),
    ]
    assert list(found["breached"]) == [None, *[False] * 6, None, None, None, True]


def test_a_reference_stands_over_its_holiday_but_not_over_a_gap_or_a_late_close():
    index = {1: 0.5, 3: NAN, 4: 0.4, 5: 0.0, 6: 1}
    found = checks({"rule": "ucits", "reference": "index"}, [9] * 8, index=index)
    np.testing.assert_allclose(found["ceiling"], [NAN, 0.1, 0.1, NAN, 0.08, NAN, 0.2, NAN])
    assert list(found["breached"]) == [None, False, False, None, True, None, False, None]
    assert list(found["status"][1:4]) == ["ok", "reference-carried", "no-reference"]
    assert found["ratio"][4] == pytest.approx(2.25)


def test_the_fifth_overshooting_is_reportable_until_the_first_is_250_days_old():
    losses = [9, 20, 30, 40, 50]
    found = checks({"rule": "ucits"}, [1] * 300, losses=losses)
    assert list(np.flatnonzero(found["reportable"])) == list(range(51, 260))
    assert not checks({"rule": "sec-18f-4"}, [1] * 300, losses=losses)["reportable"].any()


def test_the_greater_count_decides_and_an_unknown_day_counts():
    days = pd.DataFrame({"hypothetical": [1, 0, 0, 0], "actual": [0, NAN, 1, NAN]}, WEEKDAYS[1:5])
    assert np.array(in_last_year(days, WEEKDAYS[:5])).tolist() == [[0, 1, 1, 2, 3], [0, 0, 0, 1, 2]]
