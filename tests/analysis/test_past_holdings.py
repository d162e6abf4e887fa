"""Past and present holdings are never mixed."""

import numpy as np
import pytest

from tests.project import portfolio, simulated_prices

JSON = ("--format", "json")


@pytest.mark.slow
def test_a_past_date_is_stressed_and_optimised_on_its_own_holdings(finished):
    day = ("--as-of", "2020-09-15")
    before = finished.tailwatch("optimize", *day).out
    finished.configure({"units": {"A": 9, "B": 18}})
    usual = [row["usual_var"] for row in finished.tailwatch("stress", "C", "-5%", *day, *JSON).json()]
    stored = finished.query("FROM forecasts WHERE model = 't' AND as_of = '2020-09-15'")
    np.testing.assert_allclose(usual, stored["var"], rtol=1e-9)
    assert finished.tailwatch("optimize", *day).out == before
    assert "differ from those behind the published forecast" in finished.tailwatch("stress", "B", "-5%").err


@pytest.mark.slow
def test_a_new_asset_erases_no_missing_day(project):
    project.write_prices(project.prices[:-1])
    project.tailwatch("backfill", "--from", "2020-09-10", "--to", "2020-09-11")
    project.tailwatch("backfill", "--from", "2020-10-01")
    zone = "SELECT missing, verdict FROM coverage WHERE model = 't' AND level = 0.99 AND test = 'zone'"
    gaps = project.query("FROM gaps")
    assert set(project.query(zone).itertuples(index=False)) == {(13, "red")}

    project.write_prices(project.prices.assign(D=simulated_prices(assets=("D",), seed=1)["D"]))
    project.configure({"units": {"A": 1, "B": 2, "C": -1, "D": 0.001}})
    project.tailwatch("backfill", "--from", "2020-10-06")
    assert set(project.query(zone).itertuples(index=False)) == {(13, "red")}
    assert project.query("FROM gaps").equals(gaps)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"units": {"A": 1}}, {"units": {"A": 9, "B": 1}}),
        (
            {"units": None, "weights": {"A": 1}, "value": 100},
            {"units": None, "weights": {"A": 1}, "value": 900},
        ),
    ],
)
@pytest.mark.slow
def test_a_gap_is_filled_with_the_holdings_of_its_time(project, before, after):
    project.configure(before | {"start": "2020-09-29"})
    for day in ("2020-09-30", "2020-10-05"):
        project.tailwatch("backfill", "--from", day, "--to", day)
    project.configure(after | {"start": "2020-09-29"})
    project.tailwatch("run")
    held = project.query("FROM holdings WHERE asset = 'A'")
    size = held["amount"] if before["units"] else held["exposure"] / 100
    assert list(size) == [1, 1, 1, 1, 1, 9]


class TestAggregate:
    @pytest.fixture
    def flipped(self, project):
        """`flips` was short, and from the last date is long just as `long` is."""
        (project.folder / "flips.csv").write_text("date,asset,units\n2020-08-17,A,-1\n2020-10-06,A,1\n")
        books = {"long": portfolio(units={"A": 1}), "flips": portfolio(units=None, positions="flips.csv")}
        shared = {"start": "2020-08-17", "models": ["t", "calibrated"]}
        project.configure(portfolios={name: book | shared for name, book in books.items()})
        project.tailwatch("run")
        return project

    @pytest.mark.slow
    def test_it_takes_the_dependence_of_the_holdings_on_its_date(self, flipped):
        for model in ("t", "calibrated"):
            for row in flipped.tailwatch("aggregate", "--model", model, *JSON).json():
                assert row["var"] == pytest.approx(row["summed_var"])
                assert 0.999 * row["summed_es"] < row["es"] <= row["summed_es"]
        assert {
            row["var"] for row in flipped.tailwatch("aggregate", "--as-of", "2020-10-05", *JSON).json()
        } == {0}
        result = flipped.tailwatch("aggregate", "--method", "top-down", *JSON)
        assert "past holdings" in result.err
        assert all(row["es"] < 0.5 * row["summed_es"] for row in result.json())

    @pytest.mark.slow
    def test_on_the_sp500(self, case):
        """The case's figure counts a holiday as a return of zero."""
        project = case("aggregate-after-trade")
        settings = project.folder / "tailwatch.toml"
        settings.write_text(settings.read_text().replace("start =", 'holidays = "carry"\nstart ='))
        project.tailwatch("backfill", "--from", "2019-12-20")
        firm = project.tailwatch("aggregate", "long", "flips", "--model", "t", *JSON).json()[-1]
        assert firm["var"] == pytest.approx(26_229, abs=1)


@pytest.mark.slow
def test_the_stress_of_a_pegged_pair_is_not_trusted(case):
    project = case("hedge")
    project.tailwatch("backfill", "--portfolio", "peg")
    result = project.tailwatch("stress", "EUR", "-5%", "--portfolio", "peg", *JSON)
    assert {row["status"] for row in result.json()} == {"untrusted-hedge"}
    assert "cannot be trusted for this hedge" in result.err
    linear = project.tailwatch(
        "stress", "EUR", "-5%", "--portfolio", "peg", "--model", "variance-covariance", *JSON
    )
    assert (linear.json()[0]["status"], abs(linear.json()[0]["mean_pnl"]) < 300) == ("ok", True)
