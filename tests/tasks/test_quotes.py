"""Yields, levels and volatilities, from a source to the store."""

import numpy as np
import pandas as pd
import pytest

from tailwatch.portfolios.market import load_market
from tailwatch.storage import open_views
from tests.project import Project, simulated_prices

DAYS = simulated_prices().index
WALK = np.random.default_rng(1).normal(size=(len(DAYS), 3)).cumsum(axis=0)
RATES = pd.DataFrame(WALK * [0.01, 0.03, 0.1] + [0, 2, 20], DAYS, ["3M", "10 Yr", "VOL"]).round(2)
RATES.iloc[:30, 1] = np.nan
KINDS = {"3M": "yield", "10 Yr": "yield", "VOL": "volatility"}
LAST_DAY = ("backfill", "--from", "2020-10-06")


def configure(project, book=None, **assets):
    project.configure(
        {"models": ["historical"]} | (book or {}),
        sources={"files": {"path": "prices.csv"}, "rates": {"path": "rates.csv", "quotes": "yield"}},
        assets={name: {"quotes": kind} for name, kind in ({"VOL": "volatility"} | assets).items()},
    )


def market(project):
    return load_market(open_views(project.store), {})


@pytest.fixture(scope="module")
def _stored(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("quotes"))
    project.write_prices(RATES, "rates.csv")
    configure(project)
    project.tailwatch(*LAST_DAY)
    return project


@pytest.fixture
def stored(_stored, tmp_path):
    return _stored.copy(tmp_path / "project")


def test_the_store_has_the_closes_as_quoted_and_remembers_their_kinds(stored):
    found = market(stored)
    assert set(np.sign(RATES["3M"])) == {-1, 0, 1}
    assert found.quotes == KINDS
    assert not found.holds
    for name in KINDS:
        np.testing.assert_array_equal(found.history[name].closes, RATES[name].dropna())


def test_a_history_that_moves_by_one_factor_is_corrected_and_not_rescaled(stored):
    stored.write_prices(RATES * [1, 1.25, 1.25], "rates.csv")
    stored.tailwatch(*LAST_DAY)
    corrected = stored.query("SELECT DISTINCT asset FROM prices_history WHERE change = 'correction'")
    assert set(corrected["asset"]) == {"10 Yr", "VOL"}
    assert stored.value("SELECT count(*) FROM rescalings") == 0
    assert stored.value("SELECT count(*) FROM outdated_forecasts") == 0


def test_a_series_cannot_become_a_price_while_stored_closes_are_not_positive(stored):
    stored.write_prices(RATES.assign(**{"3M": RATES["3M"].where(RATES["3M"] > 0)}), "rates.csv")
    configure(stored, **{"3M": "price"})
    assert "3M is stored as a yield, and cannot become a price" in stored.tailwatch(*LAST_DAY, code=2).err
    assert market(stored).quotes == KINDS


def test_a_backtest_does_not_go_on_under_another_kind_even_once_that_is_stored(stored):
    others = {"models": ["historical"], "window": 150, "units": {"B": 1}}
    stored.configure(
        portfolios={
            "book": others | {"units": {"A": 1, "B": 2, "C": -1}, "levels": [0.95, 0.99]},
            "other": others,
        },
        assets={"A": {"quotes": "level"}},
    )
    for _ in range(2):
        said = stored.tailwatch(*LAST_DAY, code=1)
        assert "A is a level, but the stored forecasts took it for a price" in said.out + said.err
        assert market(stored).quotes["A"] == "level"
