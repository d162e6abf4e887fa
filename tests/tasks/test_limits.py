"""Limits through the pipeline, against what SQL and pandas make of the other views."""

import numpy as np
import pandas as pd
import pytest

from tailwatch.storage import open_views
from tailwatch.storage.queries import limits
from tests.project import Project, portfolio, simulated_prices

pytestmark = pytest.mark.slow

PRICES = simulated_prices(290)
PRICES.iloc[262:] *= 0.9 ** np.minimum(np.arange(1, 29), 5)[:, None]
DAYS = [str(day.date()) for day in PRICES.index]
LIMITS = [
    {"rule": "ucits"},
    {"name": "<b>relative", "rule": "ucits", "reference": "index"},
    {"name": "tail", "es": "9%", "level": 0.95, "horizon": 5},
]


def book(**changes):
    return portfolio(**{"window": 250, "levels": [0.95], "models": ["variance-covariance"]} | changes)


def configure(project, **changes):
    fund = {
        "units": {"A": 10, "B": 20, "cash": -900},
        "levels": [0.99],
        "limit": {"var": 90},
        "limits": LIMITS,
    }
    books = {"fund": book(**fund | changes), "index": book(units=None, weights={"C": 1})}
    project.configure(portfolios=books)


def checks(project, name):
    return project.query("FROM limit_checks WHERE name = $name", name=name).set_index("as_of")


def risk(project, name, horizon, level=0.99):
    sql = "FROM forecasts WHERE portfolio = $name AND horizon = $horizon AND level = $level"
    return project.query(sql, name=name, horizon=horizon, level=level).set_index("as_of")


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("limits"))
    project.write_prices(PRICES)
    configure(project)
    project.output = project.tailwatch("run").out
    return project


@pytest.fixture
def fund(checked, tmp_path):
    return checked.copy(tmp_path / "fund")


def test_every_date_is_checked_against_every_limit(checked):
    nav = (10 * PRICES["A"] + 20 * PRICES["B"] - 900)[250:]
    share = risk(checked, "fund", 20)["var"] / nav
    expected = {
        "ucits": (share, 0.2),
        "<b>relative": (share, 2 * risk(checked, "index", 20)["var"]),
        "tail": (risk(checked, "fund", 5, 0.95)["es"] / nav, 0.09),
        "1-day 99% VaR": (risk(checked, "fund", 1)["var"], 90),
    }
    for name, (value, ceiling) in expected.items():
        found = checks(checked, name)
        np.testing.assert_allclose(found["value"], value)
        np.testing.assert_allclose(found["ceiling"], ceiling)
        assert list(found["breached"]) == list(value > ceiling)
    last = checks(checked, "ucits").iloc[-1]
    assert 0 < last["days_in_breach"] == (share > 0.2).sum() < 40
    zone = "SELECT exceptions FROM coverage WHERE portfolio = 'fund' AND horizon = 1 AND level = 0.99"
    assert last["overshootings"] == checked.value(f"{zone} AND test = 'zone' AND span = '250'") > 4
    for text in (checked.output, checked.tailwatch("status").out):
        assert f"ucits: {share.iloc[-1] / 0.2:.0%} of the limit of 20%" in text
        assert (
            f"in breach for {last['days_in_breach']} days; reportable: {last['overshootings']} over" in text
        )


def test_a_filing_sums_up_its_period(checked):
    rows = checked.tailwatch("limits", "--from", DAYS[255], "--to", DAYS[280], "--format", "json").json()
    filed = {row["name"]: row for row in rows}
    share = checks(checked, "ucits")["value"][DAYS[255] : DAYS[280]]
    expected = {"lowest": share.min(), "highest": share.max(), "mean": share.mean(), "median": share.median()}
    expected |= {"days": 26, "unchecked": 0, "breaches": 1, "days_breached": (share > 0.2).sum()}
    assert {key: filed["ucits"][key] for key in expected} == pytest.approx(expected)
    ratio = (share / risk(checked, "index", 20)["var"]).dropna()
    assert filed["<b>relative"]["median_ratio"] == pytest.approx(ratio.median())
    losses = checked.query("FROM exceptions WHERE portfolio = 'fund' AND horizon = 1 AND level = 0.99")
    assert filed["ucits"]["overshootings"] == losses["target_date"].between(DAYS[255], DAYS[280]).sum()
    assert f"{share.max():.2%}" in checked.tailwatch("limits", "--to", DAYS[280]).out
    assert "in this period" in checked.tailwatch("limits", "--to", DAYS[0], code=2).err


def test_the_report_leads_with_the_tightest_and_lists_them_all(fund):
    fund.tailwatch("report", "--portfolio", "fund", "--output", "report.html")
    page = (fund.folder / "report.html").read_text()
    used = fund.value("SELECT max(value / ceiling) FROM limit_checks WHERE as_of = $day::DATE", day=DAYS[-1])
    for words in (
        "Tightest of 4 limits",
        f"{used:.0%} used",
        "a report is due under ucits",
        "&lt;b&gt;relative",
    ):
        assert words in page
    assert page.count("<tr data-limit=") == 4


def test_stressed_risk_is_given_at_each_horizon(checked):
    sql = "FROM stressed_risk_by_horizon WHERE portfolio = 'fund' AND level = 0.99"
    found = checked.query(sql).set_index("horizon")
    assert list(found.index) == [1, 5, 20]
    assert (
        checked.value(sql.replace("FROM stressed_risk_by_horizon", "SELECT var FROM stressed_risk"))
        == found["var"][1]
    )
    for horizon, row in found.iterrows():
        pnl = (PRICES / PRICES.shift(horizon) - 1) @ (PRICES.iloc[-1] * [10, 20, 0])
        year = pnl[row["first_date"] : row["last_date"]]
        assert len(year) == 250
        assert row["var"] == pytest.approx(-np.sort(year[horizon - 1 :])[2])


def test_runs_day_by_day_store_what_one_backfill_does_and_then_nothing(checked, project):
    configure(project)
    for size in (264, 290):
        project.write_prices(PRICES[:size])
        before = project.commits()
        project.tailwatch("run")
    pd.testing.assert_frame_equal(
        project.query("FROM limit_checks"), checked.query("FROM limit_checks"), check_exact=True
    )
    assert project.value("SELECT count(*) FROM limit_checks_history") == 4 * 40
    news = limits.breaches_since(open_views(project.store), before)
    assert ("ucits", DAYS[-1]) in {(row.name, str(row.as_of)) for row in news}
    before = project.commits()
    project.tailwatch("run")
    assert project.value("SELECT count(*) FROM limit_checks_history") == 4 * 40
    assert not limits.breaches_since(open_views(project.store), before)


def test_checks_follow_the_settings_and_a_restated_reference(fund):
    before = checks(fund, "<b>relative")
    configure(fund, limit=None, limits=[{"rule": "ucits", "var": "1%"}, LIMITS[1]])
    assert "ucits: NOT CHECKED" in fund.tailwatch("status").out
    settings = fund.folder / "tailwatch.toml"
    settings.write_text(settings.read_text().replace('{"C" = 1}', '{"C" = 0.5}'))
    fund.tailwatch("backfill", "--portfolio", "index", "--restate", "--reason", "half is cash")
    np.testing.assert_allclose(checks(fund, "<b>relative")["ceiling"], before["ceiling"] / 2)
    assert list(checks(fund, "ucits")["days_in_breach"]) == list(range(1, 41))
    assert fund.value("SELECT count(DISTINCT name) FROM limit_checks") == 2


def test_a_withheld_forecast_is_not_a_pass(fund):
    later = PRICES.iloc[[-1]].set_axis(PRICES.index[-1:] + pd.offsets.BDay()) * [100, 1.01, 1.01]
    fund.write_prices(pd.concat([PRICES, later]))
    result = fund.tailwatch("run", code=1)
    assert f"ucits: NOT CHECKED on {later.index[0].date()}, as there is no forecast" in result.out
    *_, before, last = checks(fund, "ucits").to_dict("records")
    assert (last["breached"], last["days_in_breach"]) == (None, before["days_in_breach"] + 1)


def test_the_nav_of_each_kind_of_portfolio(project):
    prices = PRICES.assign(FX=simulated_prices(290, ("FX",), seed=3)["FX"] / 90)
    project.write_prices(prices)
    files = {
        "values.csv": "asset,market value\nA,700\nB,-200\n",
        "weights.csv": "asset,weight\nA,2\nB,1\n",
        "sold.csv": f"date,asset,units\n{DAYS[0]},A,1\n{DAYS[-1]},A,0\n",
        "nav.csv": f"date,nav\n{DAYS[-2]},4000\n",
    }
    for name, text in files.items():
        (project.folder / name).write_text(text)
    held = {
        "levered": {"weights": {"A": 2, "B": 1}, "value": 1000},
        "values": {"positions": "values.csv"},
        "weights": {"positions": "weights.csv"},
        "sold": {"positions": "sold.csv"},
        "filed": {"units": {"A": 1}, "nav": "nav.csv"},
        "futures": {"units": {"F": 3}},
        "margined": {"units": {"F": 3, "euros": 5000}},
        "desk": {"parts": ["levered", "filed", "sold"]},
        "firm": {"parts": ["desk", "values"]},
    }
    shared = {"units": None, "currency": "USD", "start": DAYS[-2], "limits": [{"var": "50%"}]}
    tables = {
        "portfolios": {name: book(**shared | own) for name, own in held.items()},
        "assets": {"FX": {"rate": "USD per EUR"}},
        "instruments": {
            "F": {"kind": "future", "underlying": "A", "multiplier": 50},
            "euros": {"kind": "cash", "currency": "EUR"},
        },
    }
    project.configure(**tables)
    assert "the NAV is not above zero" in project.tailwatch("run").out
    found, share = project.query("FROM limit_checks").groupby("portfolio"), prices["A"].iloc[-2]
    expected = {"levered": [1000] * 2, "values": [500] * 2, "weights": [1, 1], "sold": [share]}
    expected |= {"filed": [4000] * 2, "futures": [0, 0], "margined": list(5000 * prices["FX"][-2:])}
    expected |= {"desk": [5000 + share, 5000], "firm": [5500 + share, 5500]}
    for name, navs in expected.items():
        assert list(found.get_group(name)["nav"]) == pytest.approx(navs), name
    assert list(found.get_group("firm")["status"]) == ["ok", "nav-carried"]

    before = project.query("FROM limit_checks")
    (project.folder / "nav.csv").unlink()
    assert "nav.csv" in project.tailwatch("backfill", "--portfolio", "filed", code=1).err
    pd.testing.assert_frame_equal(project.query("FROM limit_checks"), before)


def test_a_rule_that_adds_a_level_to_calibrated_gives_the_command_that_restates_it(project):
    project.write_prices(PRICES)
    running = book(models=["direct", "calibrated"], start=DAYS[-3], nav=1000)
    project.configure(running)
    project.tailwatch("run")
    project.configure(running | {"limits": [{"rule": "ucits"}]})
    refusal = project.tailwatch("run", code=2).err
    assert "those that limits need" in refusal
    project.tailwatch(*refusal.rpartition("tailwatch ")[2].split())
    assert list(checks(project, "ucits")["breached"]) == [False] * 3


def test_a_year_of_every_day_is_365_returns(project):
    project.write_prices(PRICES.set_axis(pd.date_range("2020-01-01", periods=290, name="date")))
    project.configure(book(limits=[{"rule": "ucits"}]))
    assert "set window to at least 365" in project.tailwatch("run", code=2).err
