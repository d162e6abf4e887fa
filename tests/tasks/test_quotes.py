"""Yields, levels and volatilities, from a source to the store."""

import os
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.sources import Asset, Source
from tailwatch.portfolios.market import load_market
from tailwatch.storage import open_views
from tailwatch.tasks.ingest.changes import PriceChanges
from tailwatch.tasks.ingest.fetch import fetch_sources
from tests.project import Project, portfolio, simulated_prices

DAYS = simulated_prices().index
WALK = np.random.default_rng(1).normal(size=(len(DAYS), 4)).cumsum(axis=0)
RATES = pd.DataFrame(
    WALK * [0.01, 0.1, 0.2, 0.03] + [0, 20, 0, 2], DAYS, ["3M", "VOL", "OIL", "10 Yr"]
).round(2)
RATES.loc[: DAYS[30], "10 Yr"] = np.nan
RATES["OIL"] = (RATES["OIL"] - RATES.loc[DAYS[150], "OIL"]).round(2)
KINDS = {"3M": "yield", "10 Yr": "yield", "VOL": "volatility", "OIL": "level"}
ASSETS = {"VOL": {"quotes": "volatility"}, "OIL": {"quotes": "level"}}
LAST_DAY = ("backfill", "--from", "2020-10-06")
BOOK = portfolio(models=["historical"], units={"A": 1, "OIL": 2})


def configure(project, portfolios=None, **kinds):
    project.configure(
        sources={"files": {"path": "prices.csv"}, "rates": {"path": "rates.csv", "quotes": "yield"}},
        assets=ASSETS | {name: {"quotes": kind} for name, kind in kinds.items()},
        portfolios={"book": BOOK} | (portfolios or {}),
    )


def write(file, text):
    file.write_text(text)
    os.utime(file, (0, 0))  # so that nobody waits for it to be finished
    return file


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("quotes"))
    write(project.folder / "rates.csv", RATES.to_csv())
    configure(project)
    project.tailwatch(*LAST_DAY)
    return project


@pytest.fixture
def stored(original, tmp_path):
    return original.copy(tmp_path / "project")


@pytest.fixture
def offer(original, tmp_path):
    """What a delivery of rates would change in the store, or the error of its source."""
    views = open_views(original.store)

    def changes(text=None, source=None, **assets):
        sources = {"rates": source or Source(path=write(tmp_path / "rates.csv", text), quotes="yield")}
        market = load_market(views, {name: Asset(**keys) for name, keys in (ASSETS | assets).items()})
        fetched = fetch_sources(sources, market, views)
        return fetched.broken.get("rates") or PriceChanges(sources, fetched.deliveries, market, views)

    return changes


@pytest.mark.slow
def test_the_store_has_the_closes_as_quoted_and_needs_no_settings_for_their_kinds(original):
    market = load_market(open_views(original.store), {})
    assert set(np.sign(RATES["3M"])) == {-1, 0, 1}
    assert market.quotes == KINDS
    for name in KINDS:
        np.testing.assert_array_equal(market.history[name].closes, RATES[name].dropna())


def test_the_same_closes_change_nothing(offer):
    assert offer(RATES.to_csv()).notices == []


def test_a_history_that_moves_by_one_factor_is_corrected_and_not_rescaled(offer):
    said = [str(notice) for notice in offer((RATES * 1.25).to_csv()).notices]
    assert sum("corrected close" in text for text in said) == len(KINDS)
    assert not any("rescaled" in text for text in said)


def test_a_database_follows_the_kinds_of_its_source_and_its_assets(offer, tmp_path):
    with closing(sqlite3.connect(tmp_path / "rates.db")) as database:
        RATES.add_prefix("new ").to_sql("rates", database)
    source = Source(connection=f"sqlite:///{tmp_path}/rates.db", sql="SELECT * FROM rates", quotes="level")
    market = offer(source=source, **{"new 3M": {"quotes": "yield"}}).market
    assert (market.quotes["new 3M"], market.quotes["new OIL"]) == ("yield", "level")
    np.testing.assert_array_equal(market.history["new 3M"].closes, RATES["3M"])


@pytest.mark.parametrize(
    ("whole", "lost"), [("0.85", 3), ("0.85", 2), ("-1.25", 3), ("-0.45", 3), ("2.25%", 1)]
)
def test_a_cut_in_the_last_yield_is_noticed(offer, whole, lost):
    text = "date,new\n" + "".join(f"{day.date()},{whole}\n" for day in DAYS[:25])
    assert "seems cut short" in str(offer(text[: -1 - lost]))
    assert "new" in offer(text[:-1]).market.history


def test_a_series_cannot_become_a_price_while_stored_closes_are_not_positive(offer):
    with pytest.raises(ValueError, match="3M is stored as a yield, and cannot become a price"):
        offer(RATES[RATES["3M"] > 0].to_csv(), **{"3M": {"quotes": "price"}})


def test_only_prices_split(original):
    said = original.tailwatch("accept", "3M", "2020-03-02", "--split", "2", "--reason", "r", code=2).err
    assert "3M is a yield, which does not split" in said


@pytest.mark.slow
def test_a_correction_of_a_zero_outdates_the_forecasts_until_it_is_undone(stored):
    for close, outdated in ((0.5, 2), (0, 0)):
        rates = RATES.copy()
        rates.loc[DAYS[150], "OIL"] = close
        write(stored.folder / "rates.csv", rates.to_csv())
        stored.tailwatch(*LAST_DAY)
        assert stored.value("SELECT count(*) FROM outdated_forecasts") == outdated


@pytest.mark.slow
def test_a_backtest_goes_on_under_another_kind_only_once_it_is_restated(stored):
    configure(stored, {"other": BOOK | {"units": {"B": 1}}}, A="level")
    for _ in range(2):  # The other portfolio's run stores the new kind.
        said = stored.tailwatch(*LAST_DAY, code=1)
        assert "A is a level, but the stored forecasts took it for a price" in said.out + said.err
    stored.tailwatch(*LAST_DAY, "--restate", "--reason", "it can pass zero")
    stored.tailwatch(*LAST_DAY)
