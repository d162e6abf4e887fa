"""The store of a wide book, the limit on size, and the numerics that a running backtest keeps."""

import json
from unittest.mock import patch

import numpy as np
import pytest

from tailwatch.config.precision import too_large
from tailwatch.risk.block import WIDE
from tailwatch.tasks.forecast.rounding import rounded
from tests.project import simulated_prices


def test_rounded_figures_keep_six_digits_and_their_sums():
    figures = np.random.default_rng(0).normal(size=(3, WIDE + 1))
    figures[0, :5] = 0
    np.testing.assert_allclose(rounded(figures, keep_sums=False), figures, rtol=5e-7)
    assert not (rounded(figures, keep_sums=False).view(np.int64) % 2**32).any()
    np.testing.assert_allclose(rounded(figures, keep_sums=True).sum(axis=1), figures.sum(axis=1), atol=1e-13)
    np.testing.assert_array_equal(rounded(figures[:, :WIDE], keep_sums=True), figures[:, :WIDE])


@pytest.mark.parametrize(
    ("size", "remedy"),
    [
        ((5000, 4096, 66, False), None),
        ((5001, 1024, 1, False), "split it"),
        ((2000, 2**20, 1, False), "set draws = 65536"),
        ((2000, 65536, 20, False), "set draws = 16384"),
        ((5000, 4096, 66, True), "set draws = 1024"),
    ],
)
def test_the_limit_on_size_names_its_remedy(size, remedy):
    assert remedy in too_large(*size) if remedy else too_large(*size) is None


@pytest.mark.slow
def test_a_wide_book_stores_no_matrix_yet_explains_it_and_too_many_draws_are_refused(project):
    names = [f"S{number:03}" for number in range(130)]
    project.write_prices(simulated_prices(152, names))
    book = {"units": dict.fromkeys(names, 1), "models": ["t"]}
    project.configure(book | {"draws": 2**20})
    assert "set draws = 524288" in project.tailwatch("run", code=2).err
    project.configure(book)
    project.tailwatch("run")
    assert project.value("SELECT max(cardinality(arrays)) FROM copula_fits") == 0
    facts = {fact["item"]: fact["value"] for fact in project.tailwatch("explain", "--format", "json").json()}
    matrix = facts["correlation"]
    matrix = np.reshape(json.loads(matrix) if isinstance(matrix, str) else matrix, (130, 130))
    rho = project.value("SELECT params['rho'] FROM copula_fits ORDER BY as_of DESC LIMIT 1")
    assert matrix[np.triu_indices(130, 1)].mean() == pytest.approx(rho, rel=1e-12)
    project.tailwatch("replay")


@pytest.mark.slow
def test_a_running_backtest_keeps_plain_numerics_until_it_is_renewed(project):
    book = {"models": ["clayton"], "horizons": [5], "start": "2020-10-01"}
    sql = "SELECT var FROM forecasts WHERE level = 0.99 ORDER BY as_of DESC LIMIT 1"
    project.configure(book | {"numerics": "plain"})
    project.tailwatch("run", "--as-of", "2020-10-02")
    project.configure(book)
    project.tailwatch("run")
    assert project.value("SELECT count(DISTINCT fingerprint) FROM forecasts") == 1
    kept = project.value(sql)
    project.tailwatch("replay")
    project.tailwatch("backfill", "--restate", "--new-defaults", "--reason", "pooled paths")
    assert 0 < abs(project.value(sql) / kept - 1) < 0.1
    project.tailwatch("replay")

    # Other code's rounding passes, where the same code's would not.
    with patch("tailwatch.risk.engine.walk.floored", side_effect=_a_little_more):
        project.tailwatch("replay", code=1)
        with patch("tailwatch.analysis.replay.versions", return_value={}):
            project.tailwatch("replay")


def _a_little_more(risk):
    risk.var[:] *= 1 + 1e-7
    return risk
