"""Stress tests from the settings to the store, the report and the command line."""

import numpy as np
import pytest

from tailwatch.config import load_settings
from tailwatch.storage import open_views
from tailwatch.storage.queries import runs
from tests.project import Project

JSON = ("--format", "json")
BOOK = {"units": {"A": 1, "B": 2}, "models": ["historical"], "start": "2020-09-28"}
SCENARIOS = {
    "<b>fall</b>": {"shocks": {"A": -0.3, "B": "-20%"}},
    "index": {"shocks": {"C": -0.1}},
    "spring": {"from": "2020-03-02", "to": "2020-04-01"},
    "ancient": {"from": "1929-10-01", "to": "1929-11-01"},
}


@pytest.fixture(scope="module")
def stressed(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("stressed"))
    project.configure(BOOK, scenarios=SCENARIOS)
    assert "scenario ancient has no figure" in project.tailwatch("run").err
    return project


@pytest.mark.slow
def test_a_run_stores_each_scenario_by_position(stressed):
    prices, results = stressed.prices, stressed.query("FROM stress_results").set_index("scenario")
    money = prices.iloc[-1] * [1, 2, 0]
    assert set(results.index) == {*SCENARIOS, "2020-covid"}
    assert results.at["<b>fall</b>", "pnl"] == pytest.approx(money @ [-0.3, -0.2, 0])
    spring = money * (prices.loc["2020-04-01"] / prices.loc["2020-03-02"] - 1)
    by_position = stressed.query("FROM stress_positions WHERE scenario = 'spring'")
    np.testing.assert_allclose(by_position["pnl"], spring[["A", "B"]])
    assert np.isnan(results.at["ancient", "pnl"])
    moved = stressed.value("SELECT stressed / close FROM stress_moves WHERE factor = 'C'")
    assert moved == pytest.approx(0.9)
    printed = stressed.tailwatch("stress", *JSON).json()
    assert [row["scenario"] for row in printed] == list(results.index)
    assert [row["pnl"] for row in printed[:-1]] == sorted(results["pnl"].dropna())
    stored = runs.settings_of(open_views(stressed.store), stressed.value("SELECT run_id FROM runs"))
    assert stored.scenarios == load_settings(stressed.folder / "tailwatch.toml").scenarios


@pytest.mark.slow
def test_only_changes_are_stored_and_a_failure_stops_nothing_else(stressed, tmp_path):
    project, count = stressed.copy(tmp_path / "copy"), "SELECT count(*) FROM stress_results_history"
    project.tailwatch("run")
    assert project.value(count) == 5
    scenarios = {"index": SCENARIOS["index"], "<b>typo</b>": {"shocks": {"c": -0.1}}}
    project.configure(BOOK, scenarios=scenarios, report="report.html")
    assert "did you mean 'C'?" in project.tailwatch("run", code=1).err
    assert project.value(count) == 5 + 3 + 1
    assert set(project.query("FROM stress_results")["scenario"]) == {*scenarios, "2020-covid"}
    page = (project.folder / "report.html").read_text()
    panel = page[page.index("Stress tests") : page.index("Stress tests by position")]
    assert panel.index("index") < panel.index("&lt;b&gt;typo") < panel.index("no figure")
    assert page.index('class="detail"') < page.index("Stress tests")


def test_a_past_date_and_a_period_are_tried_on_request(stressed):
    period = ("--from", "2020-03-02", "--to", "2020-04-01", "--as-of", "2020-09-29")
    rows, prices = stressed.tailwatch("stress", *period, *JSON).json(), stressed.prices
    each = prices.loc["2020-09-29"] * (prices.loc["2020-04-01"] / prices.loc["2020-03-02"] - 1)
    assert {row["asset"]: row["pnl"] for row in rows} == pytest.approx({"A": each["A"], "B": 2 * each["B"]})
    assert "follows" in stressed.tailwatch("stress", "--scenario", "index").out


def test_several_shocks_give_the_conditional_normal_distribution(stressed):
    model = ("--model", "variance-covariance", *JSON)
    rows = stressed.tailwatch("stress", "A", "-10%", "C=0.05", *model).json()
    covariance = np.log(stressed.prices[["A", "C", "B"]]).diff().tail(150).cov().to_numpy()
    slopes = np.linalg.solve(covariance[:2, :2], covariance[:2, 2])
    mean, spread = slopes @ np.log([0.9, 1.05]), np.sqrt(covariance[2, 2] - slopes @ covariance[:2, 2])
    a, b, _ = stressed.prices.iloc[-1]
    assert rows[0]["mean_pnl"] == pytest.approx(-0.1 * a + 2 * b * np.expm1(mean + spread**2 / 2), rel=1e-3)
    assert rows[1]["var"] == pytest.approx(0.1 * a - 2 * b * np.expm1(mean - 2.3263 * spread), rel=0.01)
    still = stressed.tailwatch("stress", "--asset", "A", "--shock", "-0.1", "--stay", *model).json()
    assert (still[0]["shock"], still[0]["var"]) == (-0.1, pytest.approx(0.1 * a))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["A"], "write it as SP500=-10%"),
        (["A", "much"], "is not a return"),
        (["A=-0.1", "A=0.1"], "shocked twice"),
        (["A=-0.1", "--sty"], "--sty"),
        (["--stay"], "go with shocks"),
        (["--from", "2020-03-02"], "both --from and --to"),
        (["--scenario", "sprung"], "did you mean 'spring'?"),
        (["--scenario", "2008-lehman"], "no holding has prices in the period"),
    ],
)
def test_bad_arguments_are_refused(stressed, arguments, cause):
    assert cause in stressed.tailwatch("stress", *arguments, code=2).err
