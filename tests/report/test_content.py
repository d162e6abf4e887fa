import re

import numpy as np
import pytest

from tailwatch.report.wording import Money
from tests.project import portfolio
from tests.report.desk import BOOK, FALL, PAST, Source

RECOMPUTED = "They are recomputed from the ledger up to this date."


def stored_change(project, model, as_of, name="book"):
    sql = """SELECT var FROM forecasts WHERE portfolio = $name AND model = $model AND level = 0.99
        AND horizon = 1 AND as_of <= $as_of::DATE ORDER BY as_of DESC LIMIT 2"""
    after, before = project.query(sql, name=name, model=model, as_of=as_of)["var"]
    return after - before


@pytest.mark.slow
def test_a_past_date_shows_what_the_store_showed_then_and_nothing_later(desk):
    arguments = (desk.project, "--portfolio", BOOK, "--as-of", PAST)
    then, now = Source(*arguments, "--known-at", desk.then), Source(*arguments)
    assert RECOMPUTED in now.text
    assert RECOMPUTED not in then.text
    assert now.article.replace(RECOMPUTED, "").split() == then.article.split()
    assert max(re.findall(r"2020-\d\d-\d\d", now.article)) == PAST
    assert "2 for want of a forecast" in now.text


@pytest.mark.slow
def test_an_exception_leads_the_page_on_its_day(desk):
    page = Source(desk.project, "--portfolio", BOOK, "--as-of", FALL)
    assert "the last close was an exception" in page.text
    parts = page.parts
    assert list(parts) == ["Holdings", "Volatility", "Dependence", "Expected P&L", "Calibration"]
    member, headline = (stored_change(desk.project, model, FALL, BOOK) for model in ("direct", "calibrated"))
    assert parts.pop("Calibration") == pytest.approx(headline - member)
    assert sum(parts.values()) == pytest.approx(member)
    # The fall shrinks the holdings and raises their volatility.
    assert parts["Holdings"] < 0 < parts["Volatility"]


@pytest.mark.parametrize("as_of", ["2020-09-01", "2020-09-02"])
@pytest.mark.slow
def test_a_change_is_split_in_full_at_the_turn_of_a_month(finished, as_of):
    parts = Source(finished, "--as-of", as_of).parts
    assert list(parts) == ["Holdings", "Volatility", "Dependence"]
    assert sum(parts.values()) == pytest.approx(stored_change(finished, "t", as_of), abs=1e-12)


@pytest.mark.slow
def test_the_day_after_a_gap_is_not_split(desk):
    page = Source(desk.project, "--portfolio", BOOK, "--as-of", "2020-08-14")
    assert "Change since 11 Aug 2020" in page.text
    assert "Not split: the day before has no forecast." in page.text


@pytest.mark.slow
def test_later_settings_leave_the_stored_change_whole(finished):
    usual = Source(finished)
    finished.configure({"units": {"A": 50, "B": 2, "C": -1}})
    assert Source(finished).parts == usual.parts
    finished.configure({"window": 100})
    parts = Source(finished).parts
    assert abs(parts["Other"]) > 1e-3
    assert sum(parts.values()) == pytest.approx(stored_change(finished, "t", "2020-10-06"), abs=1e-12)
    finished.configure({"units": {"A": 1}})
    page = Source(finished)
    assert page.parts == usual.parts
    assert page.charts["ledgers"] == usual.charts["ledgers"]


@pytest.mark.slow
def test_an_asset_that_was_sold_counts_as_holdings(project):
    rows = ["date,A,B,C", "2020-10-02,1,1,50", "2020-10-06,1,1,0"]
    (project.folder / "held.csv").write_text("\n".join(rows))
    project.configure({"units": None, "positions": "held.csv", "models": ["t"]})
    project.tailwatch("run")
    parts, change = Source(project).parts, stored_change(project, "t", "2020-10-06")
    assert "Other" not in parts
    assert parts["Holdings"] == pytest.approx(change, rel=0.01)


@pytest.mark.slow
def test_the_volatility_is_that_of_the_stored_margin(finished):
    charts = Source(finished).charts
    fit = finished.value("SELECT params FROM margin_fits WHERE asset = 'B' AND as_of = '2020-10-06'")
    (asset,) = [asset for asset in charts["assets"] if asset["name"] == "B"]
    before, last = np.log(finished.prices["B"]).diff().iloc[-2:]
    error, (today, tomorrow) = (
        last - fit["mu"] - fit["ar1"] * before,
        np.square(asset["volatility"][-2:]) / 250,
    )
    expected = fit["omega"] + (fit["alpha1"] + fit["gamma1"] * (error < 0)) * error**2 + fit["beta1"] * today
    assert tomorrow == pytest.approx(expected, rel=0.015)
    assert charts["window"][-1] == "2020-10-06"


def test_a_store_without_forecasts_gives_a_page_that_says_so(finished):
    assert "book has no forecast yet" in Source(finished, "--known-at", 1).text
    assert "the store was empty" in Source(finished, "--known-at", "2001-01-01").text
    assert "book has no forecast up to 1 Feb 2020" in Source(finished, "--as-of", "2020-02-01").text


@pytest.mark.slow
def test_a_failed_run_a_missing_model_and_old_prices_are_named(finished):
    late = portfolio(start="2030-01-01")
    finished.configure(portfolios={"book": portfolio(), "late": late})
    finished.tailwatch("run", code=1)
    finished.configure(portfolios={"book": portfolio(models=["t", "frank"]), "late": late})
    text = Source(finished).text
    assert "The last run failed. Portfolio late" in text
    assert "Missing: no forecast on this date from frank" in text
    assert "Stale: the latest close, of 2020-10-06" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "name the file to write"),
        (("--output", "store/page.html"), "inside the store"),
        (("--output", "nowhere/page.html"), "a folder that exists"),
        (("--output", "prices.csv"), "is not a page"),
        (("--output", "page.html", "--portfolio", "bok"), "did you mean 'book'"),
    ],
)
def test_bad_arguments_are_explained_and_write_nothing(finished, arguments, message):
    before = {path: path.stat().st_mtime_ns for path in finished.folder.rglob("*")}
    assert message in finished.tailwatch("report", *arguments, code=2).err
    assert {path: path.stat().st_mtime_ns for path in finished.folder.rglob("*")} == before


def test_a_new_page_takes_the_place_of_the_old_in_one_step(finished):
    output = finished.folder / "page.html"
    output.write_text("yesterday")
    with output.open() as reader:
        finished.tailwatch("report", "--output", output, "--known-at", 1)
        assert reader.read() == "yesterday"
    assert output.read_text().rstrip().endswith("</html>")
    assert list(finished.folder.glob("*.html")) == [output]


@pytest.mark.parametrize(
    ("typical", "value", "text"),
    [(25650, -1234.5678, "−1,235"), (0.0143, 0.0023, "+0.00230"), (7.5, -1e-9, "0.000"), (1e-17, 3, "+3.00")],
)
def test_money_takes_its_decimals_from_the_var(typical, value, text):
    assert Money.like(typical)(value, sign=True).striptags() == text
