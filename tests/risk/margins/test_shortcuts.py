"""The quick ways to shocks and paths, each against the plain way."""

import numpy as np
import pytest
from scipy import special

from tailwatch.config.margins import MarginSpec
from tailwatch.risk.margins import fit_margin, with_tails
from tailwatch.risk.margins.innovations import MAX_TABLE_SKEW, HansenSkewT
from tailwatch.risk.margins.pooled import RUN, sum_pooled
from tailwatch.risk.margins.scores import score_reader
from tests.risk.margins.series import gjr_returns

SCORES = np.linspace(-8, 5, 2001)
SPECS = [
    MarginSpec(),
    MarginSpec(ar=0, volatility="garch", q=0, innovations="normal"),
    MarginSpec(volatility="garch", tails="gpd"),
    MarginSpec(ar=2, p=2),
]


@pytest.mark.parametrize("eta", [2.05, 6.0, 300.0])
@pytest.mark.parametrize("skew", [-MAX_TABLE_SKEW, 0.0, 0.1, MAX_TABLE_SKEW])
def test_a_table_of_shocks_has_the_laws_quantiles(eta, skew):
    law, shocks = HansenSkewT(eta, skew), SCORES.copy()
    law.replace_scores(shocks)
    np.testing.assert_allclose(shocks, law.ppf(special.ndtr(SCORES)), rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.label)
def test_scores_and_pooled_paths_give_what_the_margin_does(spec):
    margin, shocks = with_tails(fit_margin(gjr_returns(), spec), spec), SCORES.copy()
    score_reader(margin)(shocks)
    np.testing.assert_allclose(shocks, margin.shocks(special.ndtr(SCORES)), rtol=1e-8, atol=1e-8)

    # The wildest shocks reach the limits on a day's return and on its variance.
    pool = np.r_[np.random.default_rng(0).standard_t(5, RUN + 90), np.full(10, -100.0)]
    offsets, sums = np.array([0, 1, 2, 3, 4, 700, RUN + 99]), np.empty(len(pool))
    sum_pooled(margin, pool, offsets, sums)
    plain = margin.simulate(pool[(np.arange(len(pool)) + offsets[:, None]) % len(pool)]).sum(axis=0)
    np.testing.assert_allclose(sums, plain, rtol=1e-5, atol=1e-7)
