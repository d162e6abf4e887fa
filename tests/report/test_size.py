"""Reports of many portfolios and of many holdings stay short, and their totals stay whole."""

import re
from dataclasses import dataclass
from datetime import date

import pytest

from tailwatch.analysis.largest import KEPT, LONG, largest, worst_positions
from tailwatch.analysis.report import MOST_IN_FULL
from tailwatch.storage.queries.stress import StressTest
from tests.project import portfolio
from tests.report.desk import Page, Source


@dataclass(frozen=True)
class Line:
    name: str
    delta: float
    dv01: float


def test_a_long_list_keeps_the_leaders_of_each_column_and_its_sums():
    rows = [Line(f"share {n}", -1000.0 * n, 0.0) for n in range(LONG)] + [Line("bond", 0.0, 1.0)]
    cut = largest(rows, "name", ["delta", "dv01"])
    assert [row.name for row in cut[-3:]] == [f"share {LONG - 1}", "bond", f"({LONG + 1 - KEPT} others)"]
    assert sum(row.delta for row in cut) == sum(row.delta for row in rows)
    assert largest(rows[:LONG], "name", ["delta"]) == rows[:LONG]


def test_stress_tests_keep_the_same_holdings_and_their_totals():
    assets, pnl = list("abcd"), {"worst": [1, -9, 2, 5], "other": [4, 3, 2, 1]}
    tests = [
        StressTest("book", date.min, name, "", assets=assets, asset_pnl=own) for name, own in pnl.items()
    ]
    worst, other, empty = worst_positions([*tests, StressTest("book", date.min, "no data", "")], kept=2)
    assert worst.assets == other.assets == ["b", "d", "(2 others)"]
    assert (worst.asset_pnl, other.asset_pnl, empty.assets) == ([-9, 5, 3], [3, 1, 6], [])


@pytest.mark.system
def test_many_portfolios_keep_their_headlines_and_abridge_their_detail(project, browser):
    books = {
        f"fund {n}": portfolio(
            units={"A": n + 1, "B": 2}, models=["historical", "variance-covariance"], start="2020-09-21"
        )
        for n in range(MOST_IN_FULL + 1)
    }
    project.configure(portfolios=books)
    project.tailwatch("run")
    own = Source(project, "--portfolio", "fund 0")
    page = Source(project)
    headline = re.compile(r'(?s)<section class="panel headline">.*?</section>')
    assert headline.search(page.html)[0] == headline.search(own.html)[0]
    assert len(page.article) < len(own.article) / 2
    assert page.charts["ledgers"][0]["levels"] == own.charts["ledgers"][0]["levels"][-1:]

    shown = Page(browser, project.folder / "read.html")
    shown.choose(portfolio="fund 3")
    assert shown.traces("ledger")["VaR"]["y"]
    assert not shown.complaints
