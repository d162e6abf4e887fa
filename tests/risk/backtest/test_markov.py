import json
from itertools import product

import numpy as np
import pytest
from arch.univariate import backtest as arch

from tests.risk.backtest.ledgers import right_sample, run, with_count, with_hits


def test_the_textbook_tests_match_rugarch(data):
    cases = json.loads((data / "reference/rugarch_vartest_cases.json").read_text())
    for case in cases.values():
        hits = [*map(int, case["pattern"])] if "pattern" in case else np.add(case["returns"], case["var"]) < 0
        sample = with_hits(np.array(hits, bool), 1 - case["p"])
        assert sample.exceptions == case["nexc"]
        tests = {"uc": "kupiec", "cc": "conditional_coverage"}
        if 0 < sample.exceptions < sample.n:
            tests["ind"] = "independence"
        for key, test in tests.items():
            found = run(test, sample)
            assert [found.statistic, found.p_value] == pytest.approx(case[key], abs=1e-6)
            if f"rugarch_{key}" in case:
                assert found.statistic == pytest.approx(np.ravel(case[f"rugarch_{key}"])[0])


def test_independence_matches_matlab(data):
    (case,) = json.loads((data / "reference/published_numbers.json").read_text())["matlab_cci"]
    hits = np.zeros(1 + sum(case[key] for key in ("n00", "n01", "n10", "n11")), bool)
    starts = 10 * np.arange(1, case["n01"] + 1)
    hits[starts] = hits[starts[: case["n11"]] + 1] = True
    found = run("independence", with_hits(hits, 0.95))
    assert (found.statistic, found.p_value) == pytest.approx((case["lr"], case["pvalue"]), rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_textbook_tests_match_arch(seed):
    sample = right_sample(seed, n=300)
    others = {
        "kupiec": arch.kupiec_pof(sample.pnl, sample.var, 0.05),
        "independence": arch.christoffersen_independence(sample.pnl, sample.var),
        "conditional_coverage": arch.christoffersen_conditional_coverage(sample.pnl, sample.var, 0.05),
    }
    for test, other in others.items():
        found = run(test, sample)
        assert (found.statistic, found.p_value) == pytest.approx((other.stat, other.pval))


def test_exact_p_values_match_a_count_over_every_sequence():
    samples = [with_hits(np.array(hits), 0.8) for hits in product([False, True], repeat=8)]
    counts = np.array([sample.exceptions for sample in samples])
    chances = 0.2**counts * 0.8 ** (8 - counts)
    joint = [run("conditional_coverage", sample) for sample in samples]
    statistics = np.array([each.statistic for each in joint])
    for each in joint:
        assert each.exact_p_value == pytest.approx(chances[statistics >= each.statistic - 1e-9].sum())
    for count in range(1, 7):
        orders = [run("independence", sample) for sample in samples if sample.exceptions == count]
        for each in orders:
            share = np.mean([other.statistic >= each.statistic - 1e-9 for other in orders])
            assert each.exact_p_value == pytest.approx(share)


@pytest.mark.parametrize("exceptions", [0, 100])
def test_independence_needs_both_kinds_of_day(exceptions):
    assert run("independence", with_count(100, exceptions, 0.99)).verdict == "not computable"
