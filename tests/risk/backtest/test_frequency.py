import json

import numpy as np
import pytest
import vartests
from scipy import stats

from tests.risk.backtest.ledgers import run, with_count, with_hits

# Li 2012, Table 5.10: exceptions in 2,000 days and Kupiec's p-value, five copulas at each level.
LI = {
    0.99: [(31, 0.0222), (28, 0.0900), (25, 0.2794), (50, 0), (50, 0)],
    0.95: [(99, 0.9182), (103, 0.7593), (99, 0.9182), (119, 0.0581), (124, 0.0174)],
    0.90: [(165, 0.0073), (177, 0.0810), (186, 0.2916), (198, 0.8813), (197, 0.8227)],
}


@pytest.mark.parametrize(("level", "exceptions", "p_value"), [(k, *cell) for k in LI for cell in LI[k]])
def test_kupiec_gives_the_p_values_of_li(level, exceptions, p_value):
    assert run("kupiec", with_count(2000, exceptions, level)).p_value == pytest.approx(p_value, abs=1e-4)


def test_kupiec_matches_matlab(data):
    for case in json.loads((data / "reference/published_numbers.json").read_text())["matlab_pof"]:
        found = run("kupiec", with_count(case["n"], case["x"], 1 - case["p"]))
        assert (found.statistic, found.p_value) == pytest.approx((case["lr"], case["pvalue"]), rel=1e-4)


@pytest.mark.parametrize(
    ("n", "exceptions", "statistic"),
    [(4523, 253, 3.2368), (250, 0, -500 * np.log(0.95)), (250, 250, -500 * np.log(0.05)), (200, 10, 0)],
)
def test_kupiec_at_the_edges(n, exceptions, statistic):
    assert run("kupiec", with_count(n, exceptions, 0.95)).statistic == pytest.approx(statistic, abs=5e-5)


def test_a_year_without_exceptions_is_judged_by_the_exact_p_value():
    found = run("kupiec", with_count(250, 0, 0.99))
    # Only seven exceptions or more have a likelihood ratio as large as that of none.
    assert found.exact_p_value == pytest.approx(0.99**250 + stats.binom.sf(6, 250, 0.01))
    assert found.p_value < 0.05
    assert found.verdict == "pass"


def test_many_exceptions_need_no_exact_p_value():
    assert np.isnan(run("kupiec", with_count(2000, 100, 0.95)).exact_p_value)


@pytest.mark.parametrize(("n", "exceptions"), [(250, 0), (250, 7), (1, 1), (4523, 30), (4523, 70), (99, 99)])
def test_binomial_matches_scipy_and_vartests(n, exceptions):
    sample = with_count(n, exceptions, 0.99)
    p_value = run("binomial", sample).p_value
    assert p_value == pytest.approx(stats.binomtest(exceptions, n, 0.01).pvalue)
    other = vartests.binomial_test(sample.hits.astype(int), risk_conf_level=0.99, alternative="two-sided")
    assert p_value == pytest.approx(other["p-value"])


def test_first_failure_on_the_first_day():
    found = run("first_failure", with_hits(np.arange(100) == 0, 0.99))
    assert found.statistic == pytest.approx(-2 * np.log(0.01))
    assert found.p_value == pytest.approx(0.01 / (1 - 0.99**100))


def test_first_failure_at_the_expected_wait():
    found = run("first_failure", with_hits(np.arange(250) == 99, 0.99))
    assert (found.statistic, found.p_value) == pytest.approx((0, 1), abs=1e-9)
