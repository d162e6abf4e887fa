import numpy as np
import pandas as pd
import pytest

from tailwatch.config.errors import InputError
from tailwatch.risk.backtest import coverage
from tailwatch.risk.backtest.compare import compare
from tests.risk.backtest.ledgers import ledger_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PNL = np.random.default_rng(1).normal(size=1500)


def compared(ledger):
    return compare(ledger, coverage(ledger)).set_index("model")


def ledger(days=1500, horizon=1, **volatilities):
    return ledger_of(PNL[:days], volatilities, (0.95,), horizon)


def test_the_right_model_wins_and_the_wrong_ones_are_told_why():
    table = compared(ledger(bold=0.6, right=1.0, timid=1.6))
    assert table.index[0] == "right"
    assert table["fz_loss"].idxmin() == "right"
    assert table["in_confidence_set"].tolist() == [True, False, False]
    assert table["rejected"].tolist() == [False, True, True]
    assert (table["dm_p_value"][1:] < 0.01).all()
    assert table.at["right", "exceptions"] == (PNL < -1.6448536).sum()
    assert table.at["right", "expected"] == pytest.approx(75)
    assert table.at["bold", "verdict"].startswith("Rejected: too many exceptions")
    assert table.at["timid", "verdict"].startswith("Rejected: too few exceptions")
    assert table.at["timid", "verdict"].endswith("Loss clearly above the best, right.")


def test_clustering_is_named():
    pnl = np.where(np.arange(1000) % 100 < 5, -3.0, 0.0)
    assert "changes the odds" in compared(ledger_of(pnl, {"a": 1.0}, (0.95,))).at["a", "verdict"]


@pytest.mark.parametrize("others", [{}, {"c": 0.5}])
def test_identical_models_tie(others):
    table = compared(ledger(a=1.0, b=1.0, **others))
    assert table.loc[["a", "b"], ["rank", "mcs_p_value"]].to_numpy().tolist() == [[1, 1], [1, 1]]
    assert table.at["b", "dm_p_value"] == 1


def test_twenty_models_are_ranked_the_same_each_time():
    many = ledger(300, **{f"m{i}": 0.6 + i / 20 for i in range(20)})
    tests = coverage(many)
    table = compare(many, tests)
    assert table["rank"].tolist() == list(range(1, 21))
    assert table["quantile_loss"].is_monotonic_increasing
    pd.testing.assert_frame_equal(table, compare(many[::-1], tests))


def test_losses_that_differ_by_a_constant():
    table = compared(ledger_of(np.zeros(64), {"a": 1.0, "b": 2.0, "c": 4.0}, (0.95,)))
    assert table["in_confidence_set"].tolist() == [True, False, False]


def test_one_model_has_nothing_to_be_compared_with():
    row = compared(ledger(a=1.0)).loc["a"]
    assert row["rank"] == 1
    assert row[["dm_p_value", "mcs_p_value", "in_confidence_set"]].isna().all()


@pytest.mark.parametrize("days", [1, 10])
def test_a_few_days_prove_nothing(days):
    table = compared(ledger(days, a=1.0, b=2.0))
    assert table[["rejected", "in_confidence_set"]].isna().all(axis=None)
    assert table["verdict"].str.contains("Too few days to compare").all()


def test_only_shared_periods_count():
    rows = ledger(horizon=5, a=1.0, b=1.1, broken=1.0).query("model != 'a' or day >= 500").copy()
    rows.loc[(rows["model"] == "broken") | (rows["day"] == 600), ["var", "es"]] = np.nan
    table = compared(rows)
    assert table["n"].tolist() == [199, 199, 0]
    assert table.at["broken", "verdict"].startswith("Not tested")


def test_models_without_a_day_in_common_are_not_ranked():
    table = compared(ledger(a=1.0, b=1.0).query("(model == 'a') == (day < 700)"))
    assert table["rank"].isna().all()
    assert table["verdict"].str.contains("No days in common").all()


def test_an_empty_ledger_gives_the_same_columns():
    pd.testing.assert_frame_equal(compared(ledger(0, a=1.0)), compared(ledger(5, a=1.0))[:0])


def test_levels_cannot_be_mixed():
    with pytest.raises(InputError, match="one at a time"):
        compared(ledger_of(PNL[:9], {"a": 1.0}, (0.95, 0.99)))
