"""The quick ways to shocks and paths, each against the plain way."""

import numpy as np
import pytest
from scipy import special

from tailwatch.config.margins import MarginSpec
from tailwatch.risk.margins import fit_margin, with_tails
from tailwatch.risk.margins.extremes import extreme_probabilities, renewed
from tailwatch.risk.margins.garch import climb
from tailwatch.risk.margins.garch_kernel import derivatives, likelihood
from tailwatch.risk.margins.newton import maximise
from tailwatch.risk.margins.pooled import sum_pooled
from tailwatch.risk.margins.scores import MAX_TABLE_SKEW, ShockTables
from tests.risk.margins.series import gjr_returns

SCORES = np.linspace(-7.9, 5, 2001)
SPECS = [
    MarginSpec(),
    MarginSpec(ar=0, volatility="garch", q=0, innovations="normal"),
    MarginSpec(volatility="garch", tails="gpd"),
    MarginSpec(ar=2, p=2),
]


def read(margin):
    return ShockTables([margin]).read(SCORES[:, None].copy())[:, 0]


@pytest.mark.parametrize("eta", [2.05, 6.0, 300.0])
@pytest.mark.parametrize("skew", [-MAX_TABLE_SKEW, 0.0, 0.1, MAX_TABLE_SKEW])
def test_a_table_of_shocks_has_the_laws_quantiles(eta, skew):
    fitted = fit_margin(gjr_returns(), MarginSpec())
    margin = fitted.at([*fitted.vector()[:-2], 1 / eta, skew])
    np.testing.assert_allclose(read(margin), margin.shocks(special.ndtr(SCORES)), rtol=4e-7, atol=1e-7)


def test_tables_and_quantile_functions_each_read_their_own_column():
    margins = [with_tails(fit_margin(gjr_returns(), spec), spec) for spec in SPECS]
    shocks = ShockTables(margins).read(np.tile(SCORES, (len(margins), 1)).T)
    np.testing.assert_array_equal(shocks.T, [read(margin) for margin in margins])


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.label)
def test_scores_and_pooled_paths_give_what_the_margin_does(spec):
    margin = with_tails(fit_margin(gjr_returns(), spec), spec)
    np.testing.assert_allclose(read(margin), margin.shocks(special.ndtr(SCORES)), rtol=1e-7, atol=1e-8)

    # The wildest shocks reach the limits on a day's return and on its variance.
    pool = np.r_[np.random.default_rng(0).standard_t(5, 1114), np.full(10, -100.0)]
    offsets, sums = np.array([0, 1, 2, 3, 4, 700, 1123]), np.empty(len(pool))
    days = np.tile(pool, (len(offsets), 1))
    for extremes in (None, margin.shocks(extreme_probabilities(len(pool), offsets))):
        if extremes is not None:
            rows, values = renewed(pool, extremes)
            days[:, rows] = values
        sum_pooled(margin, pool, offsets, extremes, sums)
        shocks = np.take_along_axis(days, (np.arange(len(pool)) + offsets[:, None]) % len(pool), axis=1)
        np.testing.assert_allclose(sums, margin.simulate(shocks).sum(axis=0), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.label)
def test_the_compiled_climb_takes_the_steps_of_the_plain_one(spec):
    fitted = fit_margin(gjr_returns(), spec)
    model, window, start = fitted.model, fitted.window, 0.6 * fitted.vector()
    given = model.orders, window.y, window.backcast
    plain = maximise(
        lambda x: likelihood(x, *given)[0],
        lambda x: derivatives(x, *given, *likelihood(x, *given)[1:]),
        start,
        model.region,
    )
    np.testing.assert_array_equal(np.r_[climb(window, model.orders, start, model.region)], np.r_[plain])
