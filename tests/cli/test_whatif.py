"""`whatif` against really making the trades."""

import numpy as np
import pytest

from tests.project import Project, portfolio, simulated_prices

JSON = ("--format", "json")
LAST = "2020-10-06"
HELD = {"A": 1, "B": 2, "C": -1, "cash": 100}
USUAL = {"models": ["t", "direct", "calibrated"], "start": "2020-09-01", "draws": 1024}
LIMITS = [{"name": "desk", "var": 6}, {"name": "es", "es": "9%", "horizon": 2}]
RELATIVE = {"name": "relative", "var": "200%", "reference": "weights"}
INSTRUMENTS = {
    "FUT": {"kind": "future", "underlying": "D", "multiplier": 2},
    "OLD": {"kind": "future", "underlying": "D", "expiry": "2020-09-18"},
    "PUT": {"kind": "option", "underlying": "A", "right": "put", "strike": 100}
    | {"expiry": "2021-03-19", "volatility": 0.2, "rate": 0.01},
}


def configure(project, **changes):
    quick = {"models": ["historical"], "start": "2020-10-01", "units": None}
    books = {
        "units": portfolio(**USUAL, units=HELD, horizons=[1, 2], limits=[*LIMITS, RELATIVE]),
        "weights": portfolio(**quick, weights={"A": 0.6, "B": 0.4}, value=1000, limits=[{"var": "3%"}]),
        "positions": portfolio(**quick, positions="positions.csv"),
        "trades": portfolio(**quick, trades="trades.csv"),
        "parts": portfolio(**quick, parts=["weights", "trades"]),
    }
    project.configure(
        portfolios={name: book | changes.get(name, {}) for name, book in books.items()},
        instruments=INSTRUMENTS,
        assets={"YIELD": {"quotes": "yield"}},
    )


def add_line(project, name, text):
    with (project.folder / name).open("a") as file:
        file.write(text)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("desk"))
    prices = simulated_prices(assets=("A", "B", "C", "D", "CL=F", "YIELD"))
    project.prices = prices.assign(YIELD=prices["YIELD"] / 50, NEW=prices["D"]["2020-10-02":] * 2)
    project.write_prices(project.prices)
    add_line(project, "positions.csv", "date,asset,units\n2020-01-02,A,3\n2020-01-02,B,1\n")
    add_line(project, "trades.csv", "date,asset,units\n2020-01-02,A,2\n2020-09-01,C,4\n")
    configure(project)
    project.tailwatch("run")
    return project


def whatif(project, name, *arguments):
    return project.tailwatch("whatif", *arguments, "--portfolio", name, *JSON).json()


def stored(project, view, name, model=None, where="true", day=LAST):
    chosen = f"model = '{model}' AND " if model else ""
    return project.query(f"FROM {view} WHERE {chosen}portfolio = '{name}' AND as_of = '{day}' AND {where}")


def assert_matches(rows, published, columns, suffix=""):
    assert len(rows) == len(published) > 0
    for column in columns:
        np.testing.assert_allclose(
            [row[column + suffix] for row in rows], published[column], rtol=1e-9, atol=1e-12
        )


@pytest.mark.slow
def test_its_figures_are_those_of_making_the_trades(desk, tmp_path):
    real, close, files = desk.copy(tmp_path / "real"), desk.prices.loc[LAST], desk.files()
    trades = {
        "units": ("C=1", "PUT=3", "FUT", "-1", "A=0.25", "A=0.25"),
        "weights": ("CL=F=2", "B=-1"),
        "positions": ("A=1",),
        "trades": ("C=-4", "NEW=1"),
        "parts": ("CL=F=2", "B=-1", "C=-4", "NEW=1"),
    }
    weights = {"A": 0.6, "B": 0.4 - close["B"] / 1000, "CL=F": 2 * close["CL=F"] / 1000}
    units = HELD | {"A": 1.5, "C": 0, "PUT": 3, "FUT": -1}
    configure(real, units={"units": units}, weights={"weights": weights})
    add_line(real, "positions.csv", f"{LAST},A,4\n{LAST},B,1\n")
    add_line(real, "trades.csv", f"{LAST},C,-4\n{LAST},NEW,1\n")
    real.tailwatch("backfill", "--from", LAST, "--restate", "--reason", "traded")

    for name, own in trades.items():
        model, rows = "calibrated" if name == "units" else "historical", whatif(desk, name, *own)
        after, before = (stored(each, "forecasts", name, model, "horizon = 1") for each in (real, desk))
        assert_matches(rows, after, ("var", "es"))
        assert_matches(rows, before, ("var", "es"), "_before")
        assert [row["status"] for row in rows] == list(after["status"])
        assert abs(rows[0]["var"] / rows[0]["var_before"] - 1) > 0.02

    rows = whatif(desk, "units", *trades["units"], "--section", "contributions", "--horizon", 2)
    published = stored(real, "contributions", "units", "calibrated", "horizon = 2 AND level = 0.99")
    held = sorted((row for row in rows if row["exposure"]), key=lambda row: row["asset"])
    assert_matches(held, published, ("var_contribution", "es_contribution"))

    for name in ("units", "weights"):
        rows = sorted(whatif(desk, name, *trades[name], "--section", "limits"), key=lambda row: row["name"])
        after, before = (stored(each, "limit_checks", name).sort_values("name") for each in (real, desk))
        assert_matches(rows, after, ("value",))
        assert_matches(rows, before, ("value",), "_before")
        # The reference has traded too, so the ceiling that it set is the earlier one.
        assert_matches(rows, before, ("ceiling",))
    assert desk.files() == files


def test_a_past_date_knows_only_the_ledger_before_it(desk):
    rows = whatif(desk, "units", "A=1e-11", "--as-of", "2020-09-22")
    assert_matches(
        rows, stored(desk, "forecasts", "units", "calibrated", "horizon = 1", "2020-09-22"), ("var", "es")
    )


@pytest.mark.slow
def test_units_published_before_a_vendors_split_keep_their_worth(project):
    project.configure({"models": ["historical"], "start": "2020-10-01"})
    project.tailwatch("run")
    project.write_prices(project.prices.assign(B=project.prices["B"] / 2))
    project.tailwatch("run")
    rows = whatif(project, "book", "B=1", "--as-of", "2020-10-02", "--section", "contributions")
    assert (rows[0]["asset"], rows[0]["exposure"] / rows[0]["exposure_before"]) == ("B", pytest.approx(5 / 4))


def test_it_says_when_a_trade_breaks_a_limit(desk):
    text = desk.tailwatch("whatif", "D=50", "--portfolio", "weights").out
    assert "part of 99% VaR after" in text
    assert "OVER THE LIMIT" in text
    assert "OVER THE LIMIT" not in desk.tailwatch("whatif", "D=0.1", "--portfolio", "weights").out


def test_selling_everything_leaves_no_risk(desk):
    rows = whatif(desk, "positions", "A=-3", "B=-1", "cash=400")
    assert [(row["var"], row["es"], row["var_before"] > 0) for row in rows] == [(0, 0, True)] * 2


@pytest.mark.system
def test_it_loads_no_prefect(desk):
    command = desk.start("whatif", "D=1", "--portfolio", "positions", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert command.wait() == 0
    assert "tailwatch.analysis.whatif" in desk.log
    assert "prefect" not in desk.log


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give at least one trade"),
        (["A"], "write it as AAPL=100"),
        (["A=1,000"], "without commas"),
        (["A=10%"], "not a number of units"),
        (["a=1"], "did you mean 'A'?"),
        (["YIELD=1"], "cannot be held"),
        (["OLD=1"], "OLD lapsed on 2020-09-18"),
        (["NEW=1", "--as-of", "2020-10-01"], "NEW has no price until 2020-10-02"),
        (["A=-3", "B=-1", "NEW=1"], "too little history"),
        (["A=1", "--horizon", "10"], "has no horizon 10"),
        (["A=1", "--section", "limits"], "has no limit"),
    ],
)
def test_bad_trades_are_refused(desk, arguments, cause):
    assert cause in desk.tailwatch("whatif", *arguments, "--portfolio", "positions", code=2).err
