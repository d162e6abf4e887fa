"""`init` and `inspect` on positions and trades, and `init` on untidy folders."""

import pytest

from tailwatch.config import load_settings
from tests.project import Project, simulated_prices

TRADES = """Date,Action,Symbol,Quantity
2020-06-15,Sell,A,500
2020-06-10,Dividend,A,
2020-06-01,Buy,A,800
2020-06-02,Buy,BRK B,30
"""


@pytest.fixture
def user(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "tailwatch.toml").unlink()
    project.prices = simulated_prices(125, ["A", "BRK-B", "SAP.DE", "EURUSD=X"])
    project.write_prices(project.prices)
    return project


def write(user, name, text):
    (user.folder / name).parent.mkdir(exist_ok=True)
    (user.folder / name).write_text(text)


def written(user):
    return load_settings(user.folder / "tailwatch.toml")


def last_exposures(user):
    """Run the settings that were written, with the quickest model."""
    file = user.folder / "tailwatch.toml"
    lines = file.read_text().splitlines()
    file.write_text("\n".join('models = ["historical"]' if x.startswith("models") else x for x in lines))
    user.tailwatch("run")
    rows = user.query("FROM holdings WHERE as_of = (SELECT max(as_of) FROM holdings)")
    return dict(zip(rows["asset"], rows["exposure"], strict=True))


@pytest.mark.slow
def test_trades_become_that_very_portfolio(user):
    write(user, "trades.csv", TRADES)
    said = user.tailwatch("init", "prices.csv", "trades.csv").err
    assert "Dividend A (row 3)" in said
    last = user.prices.iloc[-1]
    assert last_exposures(user) == pytest.approx({"A": 300 * last["A"], "BRK-B": 30 * last["BRK-B"]})
    assert user.tailwatch("inspect", "trades.csv", "--format", "json").json()[-2:] == [
        {"date": "2020-06-15", "asset": "A", "units": 300},
        {"date": "2020-06-15", "asset": "BRK-B", "units": 30},
    ]


@pytest.mark.slow
def test_currencies_and_cash_are_set_up(user):
    write(
        user,
        "held.csv",
        "Symbol,Quantity,Currency\nA,5,USD\nSAP,7,EUR\nCash,100,USD\nCash,40,EUR\nBRK.B,1,USD",
    )
    user.tailwatch("init", "held.csv", "prices.csv")
    a, brk, sap, rate = user.prices.iloc[-1]
    expected = {"A": 5 * a, "BRK-B": brk, "SAP.DE": 7 * sap * rate, "cash": 100, "cash EUR": 40 * rate}
    assert last_exposures(user) == pytest.approx(expected)


def test_assets_without_prices_are_listed_together_and_never_dropped_unasked(user):
    write(user, "held.csv", "Symbol,Quantity\nA,5\nGOLD,7\nTIN,1\n")
    said = user.tailwatch("init", "prices.csv", "held.csv").err
    for text in (said.split("cannot run yet")[1], user.tailwatch("run", code=2).err):
        assert "GOLD" in text
        assert "TIN" in text
    said = user.tailwatch(
        "init", "prices.csv", "held.csv", "--ignore", "GOLD", "--ignore", "TIN", "--force"
    ).err
    assert "cannot run" not in said


def test_the_column_that_the_prices_share_names_the_assets(user):
    write(user, "held.csv", "date,Ticker,Name,Weight (%),Market Value\n2021-01-04,X1,A,100,2500\n")
    assert "cannot run" not in user.tailwatch("init", "prices.csv", "held.csv").err
    book = written(user).portfolio("main")
    assert (book.positions.asset_column, book.positions.dated, book.value) == ("Name", False, 2500)


def test_overrides_reach_the_holdings_that_need_them(user):
    write(user, "t.csv", "date,what,asset,units\n01/06/2020,Buy,A,5\n02/06/2020,Gift,A,2\n")
    flags = ["--side-column", "what", "--actions.Gift=buy"]
    assert "date_order" in user.tailwatch("init", "prices.csv", "t.csv", *flags, code=2).err
    user.tailwatch("init", "prices.csv", "t.csv", *flags, "--date-order", "dmy")
    assert user.tailwatch("inspect", "t.csv", "--format", "csv").out.endswith("2020-06-02,A,7.0\n")


def test_a_file_that_could_be_either_must_be_named(user):
    write(user, "t.csv", "date,asset,units\n2020-06-01,A,5\n2020-06-02,BRK-B,2\n")
    assert "--trades" in user.tailwatch("init", "prices.csv", "t.csv", code=2).err
    user.tailwatch("init", "prices.csv", "--trades", "t.csv")
    assert written(user).portfolio("main").trades.name == "t.csv"
    assert "cannot run" not in user.tailwatch("init", "prices.csv", "--positions", "t.csv", "--force").err


@pytest.mark.slow
def test_a_folder_reports_every_problem_and_goes_on(user):
    write(user, "all/empty.csv", "")
    write(user, "all/spoilt.csv", "date,Z\n2020-01-02,1.5\n2020-01-03,x1\n")
    write(user, "all/held.csv", "Symbol,Quantity\nA,5\nBRK-B,1\n")
    user.write_prices(user.prices[["A"]], "all/a.csv")
    user.write_prices(2 * user.prices[["A"]], "all/again.csv")
    user.write_prices(user.prices[["BRK-B"]][-30:], "all/b.csv")
    said = user.tailwatch("init", "all").err
    assert all(name in said for name in ("empty.csv", "spoilt.csv", "again.csv"))
    assert list(written(user).sources) == ["a", "b"]
    assert set(last_exposures(user)) == {"A", "BRK-B"}


def test_files_that_are_named_must_all_be_readable(user):
    write(user, "empty.csv", "")
    write(user, "held.csv", "Symbol,Quantity\nA,ten\n")
    said = user.tailwatch("init", "prices.csv", "empty.csv", "gone.csv", "held.csv", code=2).err
    assert all(name in said for name in ("empty.csv", "gone.csv", "held.csv"))
    assert not (user.folder / "tailwatch.toml").exists()


@pytest.mark.slow
def test_yields_and_volatilities_are_not_held(user):
    others = simulated_prices(125, ["2 Yr", "DGS10", "VIX"]) / 25
    (user.folder / "all").mkdir()
    for name in others:
        user.write_prices(others[[name]], f"all/{name}.csv")
    assert "yield" in user.tailwatch("init", "all", code=2).err
    user.write_prices(simulated_prices(125, ["3M", "High Yield"]), "all/prices.csv")
    said = user.tailwatch("init", "all").err
    assert all(name in said for name in others)
    assert set(written(user).portfolio("main").weights) == {"3M", "High Yield"}
    assert {name: asset.quotes for name, asset in written(user).assets.items()} == {
        "2 Yr": "yield",
        "DGS10": "yield",
        "VIX": "volatility",
    }


def test_inspect_says_what_a_list_is(user):
    write(user, "trades.csv", TRADES)
    shown = user.tailwatch("inspect", "trades.csv").out
    assert "Read as trades. Held from 2020-06-15" in shown
    assert "Dividend A (row 3)" in shown
    assert "list of trades" in user.tailwatch("inspect", "trades.csv", "--as", "positions", code=2).err
    write(user, "held.csv", "Symbol,Market Value\nA,5\n")
    assert user.tailwatch("inspect", "held.csv", "--format", "csv").out == "date,asset,market_value\n,A,5.0\n"
