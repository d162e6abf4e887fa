"""`compare`, `stress`, `optimize` and `aggregate`."""

import numpy as np
import pytest

from tests.project import portfolio

JSON = ("--format", "json")


@pytest.mark.slow
def test_compare_ranks_by_the_ledgers_quantile_loss(finished):
    rows = finished.tailwatch("compare", "--level", 0.95, *JSON).json()
    losses = finished.query("""SELECT model, avg((0.05 - exception::INT) * (pnl + var)) AS loss
        FROM ledger WHERE level = 0.95 GROUP BY model ORDER BY loss""")
    assert [row["model"] for row in rows] == list(losses["model"])
    np.testing.assert_allclose([row["quantile_loss"] for row in rows], losses["loss"])
    assert "Lowest loss." in finished.tailwatch("compare").out
    assert "choose from 0.95, 0.99" in finished.tailwatch("compare", "--level", 0.9, code=2).err


@pytest.mark.slow
def test_stress_starts_from_the_stored_forecast_and_moves_with_the_shock(finished):
    day = ("--as-of", "2020-09-15")
    fall, rise = (finished.tailwatch("stress", "B", shock, *day, *JSON).json() for shock in ("-10%", "0.1"))
    stored = finished.query("FROM forecasts WHERE model = 't' AND as_of = '2020-09-15'")
    np.testing.assert_allclose([row["usual_var"] for row in fall], stored["var"], rtol=1e-9)
    assert fall[0]["var"] > 0.08 * 2 * finished.prices.at["2020-09-15", "B"]
    assert rise[0]["var"] < 0
    assert "if B returns -10.00%" in finished.tailwatch("stress", "B", "-0.1", "--model", "gumbel").out


@pytest.mark.slow
def test_optimize_keeps_the_bounds_and_a_frontier_trades_risk_for_return(finished):
    rows = finished.tailwatch("optimize", "--max-weight", 0.6, "--bound", "A=0.05:0.1", *JSON).json()
    weights = {row["asset"]: row["weight"] for row in rows}
    assert sum(weights.values()) == pytest.approx(1)
    assert 0.05 <= weights["A"] <= 0.1
    assert max(weights.values()) <= 0.6
    points = finished.tailwatch("optimize", "--frontier", 4, *JSON).json()[::3]
    assert (np.diff([[point["es"], point["expected_return"]] for point in points], axis=0) > 0).all()
    assert "held now" in finished.tailwatch("optimize").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["optimize", "--max-weight", "0.2"], "the upper bounds sum to 0.6"),
        (["optimize", "--target-return", "0.5"], "the most that these bounds allow"),
        (["optimize", "--bound", "A:1"], "write it as A=0.1:0.4"),
        (["optimize", "--level", "99"], "99"),
        (["optimize", "--as-of", "2020-01-10"], "the first as_of date of book is 2020-07-29"),
        (["optimize", "--as-of", "10/1/2020"], "write it as 2024-03-01"),
        (["stress", "b", "-0.1"], "did you mean 'B'?"),
        (["stress", "B", "-10"], "give a return above -1"),
        (["stress", "B", "-0.1", "--model", "calibrated"], "has no scenarios"),
        (["aggregate"], "at least two portfolios"),
        (["backfill", "--restate"], "--reason"),
        (["backfill", "--from", "2020-02-01", "--to", "2020-01-01"], "runs backwards"),
        (["backfill", "--from", "2021-01-01"], "its last close is on 2020-10-06"),
        (["backfill", "--portfolio", "bok"], "did you mean 'book'?"),
        (["run", "--as-of", "2020-03-02"], "too little history"),
    ],
)
@pytest.mark.slow
def test_a_request_that_cannot_be_met_says_why(finished, arguments, cause):
    assert cause in finished.tailwatch(*arguments, code=2).err


@pytest.mark.slow
def test_aggregate_nets_a_hedge_and_adds_up_twins(project):
    holdings = {"long": {"A": 1}, "twin": {"A": 2}, "short": {"A": -1}}
    project.configure(
        portfolios={name: portfolio(units=units, models=["t"]) for name, units in holdings.items()}
    )
    project.tailwatch("run")
    twins, hedged = (
        project.tailwatch("aggregate", "long", other, *JSON).json()[0] for other in ("twin", "short")
    )
    alone = project.value(
        "SELECT var FROM forecasts WHERE portfolio = 'long' AND level = 0.95 ORDER BY as_of DESC LIMIT 1"
    )
    assert twins["summed_var"] == pytest.approx(3 * alone)
    assert twins["var"] == pytest.approx(twins["summed_var"], rel=0.02)
    assert abs(hedged["var"]) < 0.05 * hedged["summed_var"]
    assert "The firm as of 2020-10-06" in project.tailwatch("aggregate").out
    assert "say which portfolio" in project.tailwatch("optimize", code=2).err
