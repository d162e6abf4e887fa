"""The default headline, with highs, lows and predictors, through the commands."""

import shlex

import numpy as np
import pandas as pd
import pytest

from tailwatch.config import InputError, load_settings
from tailwatch.config.portfolios import FIRST_MODELS
from tests.project import Project, simulated_prices

BOOK = {
    "units": {"A": 1, "B": 2},
    "models": ["t", "direct", "calibrated"],
    "predictors": ["C"],
    "horizons": [1, 3],
    "start": "2020-09-24",
}
DEFAULTS = {"models": None, "start": "2020-09-28"}


def bars():
    closes = simulated_prices().rename_axis(columns="asset").stack().rename("close").reset_index()
    up, down = np.random.default_rng(0).uniform(0.002, 0.012, (2, len(closes)))
    return closes.assign(high=closes["close"] * (1 + up), low=closes["close"] * (1 - down)).round(
        {"high": 4, "low": 4}
    )


def run(project, table, book=BOOK):
    table.to_csv(project.folder / "prices.csv", index=False)
    project.configure(book)
    return project.tailwatch("run")


def var(project, model="calibrated"):
    sql = "FROM forecasts WHERE model = $model AND level = 0.99 AND horizon = 1"
    return project.query(sql, model=model).set_index("as_of")["var"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("whole"))
    run(project, bars())
    return project


@pytest.mark.slow
def test_runs_that_have_not_seen_later_bars_equal_one_backfill(project, whole):
    table = bars()
    for last in "2020-09-28", "2020-10-02", "2020-10-06":
        run(project, table[table["date"] <= last])
    assert project.results() == whole.results()


@pytest.mark.slow
def test_it_replays_and_explains_itself(whole):
    assert {row["difference"] for row in whole.tailwatch("replay", "--format", "json").json()} == {0}
    assert "volatility[C, level]" in whole.tailwatch("explain", "--model", "direct").out
    assert "choose a copula" in whole.tailwatch("stress", "A", "-5%", "--model", "direct", code=2).err


@pytest.mark.slow
def test_the_report_splits_the_change_through_direct(whole, tmp_path):
    whole.tailwatch("report", "--output", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Split through the <b>direct</b>" in page
    assert 'data-part="Other"' not in page


@pytest.mark.slow
def test_a_corrected_high_is_a_version_that_outdates_only_the_models_that_read_it(whole, tmp_path):
    project, table = whole.copy(tmp_path), bars()
    table.loc[(table["date"] == "2020-10-01") & (table["asset"] == "B"), "high"] *= 1.02
    run(project, table)
    run(project, table)
    assert project.query("FROM prices_history WHERE change <> 'new'")["change"].tolist() == ["range"]
    outdated = project.query("FROM outdated_forecasts")
    assert set(outdated["model"]) == {"direct", "calibrated"}
    assert outdated["as_of"].min() == pd.Timestamp("2020-10-01")
    project.tailwatch("replay")
    project.tailwatch("backfill", "--restate", "--reason", "a corrected high")
    assert var(project, "t").equals(var(whole, "t"))
    assert (var(project) != var(whole)).tolist() == (var(whole).index >= "2020-10-01").tolist()


@pytest.mark.slow
def test_a_predictor_is_awaited_like_any_close(project):
    table = bars()
    table = table[
        (table["date"] != "2020-09-07") & ((table["date"] < "2020-10-06") | (table["asset"] != "C"))
    ]
    table.to_csv(project.folder / "prices.csv", index=False)
    project.configure(BOOK, assets={"C": {"exchange": "XNYS"}}, schedule={"late": "fail"})
    result = project.tailwatch("run", code=1)
    assert "C is late" in result.out + result.err
    assert var(project).index[-1] == pd.Timestamp("2020-10-05")


@pytest.mark.slow
def test_calibrated_brings_direct_with_it(project, tmp_path):
    table, listed = bars(), Project(tmp_path / "listed")
    run(project, table[table["date"] < "2020-10-02"], {"models": ["t", "calibrated"]})
    run(project, table, {"models": ["t", "calibrated"]})
    run(listed, table, {"models": ["t", "direct", "calibrated"]})
    assert project.results() == listed.results()
    assert "direct" in project.tailwatch("status").out
    project.tailwatch("replay")


@pytest.mark.slow
@pytest.mark.parametrize("models", [None, FIRST_MODELS])
def test_a_running_backtest_keeps_its_models_until_it_is_restated(project, tmp_path, without_direct, models):
    table, first, fresh = bars(), Project(tmp_path / "first"), Project(tmp_path / "fresh")
    with without_direct():
        run(first, table, DEFAULTS | {"models": FIRST_MODELS})
        run(project, table[table["date"] < "2020-10-02"], DEFAULTS | {"models": FIRST_MODELS})
    run(fresh, table, DEFAULTS)
    run(project, table, DEFAULTS | {"models": models})
    assert project.results() == first.results()
    project.tailwatch("replay")
    (advice,) = [line for line in project.tailwatch("status").out.splitlines() if "understates" in line]
    project.tailwatch(*shlex.split(advice.split("tailwatch ")[-1]))
    project.tailwatch("run")
    assert var(project).equals(var(fresh))
    assert not var(fresh).equals(var(first))
    assert "understates" not in project.tailwatch("status").out


@pytest.mark.slow
def test_a_copula_that_cannot_describe_a_hedge_is_named(project):
    prices = project.prices
    prices["B"] = prices["A"] * np.exp(0.002 * np.random.default_rng(0).normal(size=len(prices)).cumsum())
    project.write_prices(prices)
    project.configure(
        {"units": {"A": 1, "B": -1}, "models": ["t", "clayton", "direct"], "start": "2020-10-01"}
    )
    (warning,) = [line for line in project.tailwatch("run").out.splitlines() if "unfit" in line]
    assert "too high" in warning
    assert warning.split(": ")[-1].startswith("clayton (")


def test_a_users_own_model_called_direct_keeps_its_name(project):
    project.configure({"models": None}, models={"direct": {"copula": "t"}})
    settings = load_settings(project.folder / "tailwatch.toml")
    assert (settings.spec("direct").copula, settings.portfolio("book").models) == ("t", FIRST_MODELS)


def test_predictors_that_no_model_reads_are_refused(project):
    project.configure({"predictors": ["C"]})
    with pytest.raises(InputError, match='only "direct" reads them'):
        load_settings(project.folder / "tailwatch.toml")
