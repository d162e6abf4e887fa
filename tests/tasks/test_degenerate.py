"""Series with no risk, and too few scenarios, through the commands."""

import pytest


@pytest.mark.slow
def test_a_deposit_and_a_fund_that_never_falls_have_no_exceptions(case):
    project = case("cash-like")
    project.tailwatch("run")
    assert project.value("SELECT count(DISTINCT portfolio) FROM ledger") == 2
    assert project.query("FROM exceptions").empty
    assert project.value("SELECT min(var) FROM forecasts") == 0
    project.tailwatch("verify")


@pytest.mark.slow
def test_too_few_draws_refuse_a_new_backtest_and_warn_a_running_one(project):
    book = {"start": "2020-10-06", "levels": [0.999]}
    project.configure(book)
    assert "set draws = 16384" in project.tailwatch("run", code=2).err
    project.configure(book | {"models": ["historical"]})
    project.tailwatch("run")
    project.configure(book)
    assert "degraded: portfolio book: 4096 draws are too few" in project.tailwatch("run").err


@pytest.mark.slow
def test_too_few_draws_at_a_usual_level_give_a_figure_and_a_warning(project):
    project.configure({"models": ["t"], "draws": 1024, "horizons": [2], "start": "2020-10-06"})
    assert "1024 draws are too few" in project.tailwatch("run").err
    assert project.value("SELECT count(*) FROM forecasts") == 2
