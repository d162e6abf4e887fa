import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tailwatch.risk.backtest.losses import diebold_mariano, fz_loss, quantile_loss

# Evenly spread quantiles, so that a mean over them is an expectation.
NORMAL = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
VAR = stats.norm.ppf(0.975)
ES = stats.norm.pdf(VAR) / 0.025


def test_the_true_forecast_has_the_closed_form_losses():
    assert quantile_loss(NORMAL, VAR, 0.975).mean() == pytest.approx(0.025 * ES, rel=1e-4)
    assert fz_loss(NORMAL, VAR, ES, 0.975).mean() == pytest.approx(np.log(ES), rel=1e-4)


@pytest.mark.parametrize("error", [0.97, 1.03])
def test_a_wrong_forecast_loses_more(error):
    assert quantile_loss(NORMAL, VAR * error, 0.975).mean() > quantile_loss(NORMAL, VAR, 0.975).mean()
    for var, es in (VAR * error, ES), (VAR, ES * error):
        assert fz_loss(NORMAL, var, es, 0.975).mean() > fz_loss(NORMAL, VAR, ES, 0.975).mean()


def test_diebold_mariano_matches_statsmodels():
    differences = np.convolve(np.random.default_rng(0).normal(0.03, 1, 1000), [1, 0.6, 0.3], "same")
    other = sm.OLS(differences, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 6}, use_t=True)
    assert diebold_mariano(differences) == pytest.approx(other.pvalues[0])


def test_diebold_mariano_without_variance():
    assert (diebold_mariano(np.zeros(50)), diebold_mariano(np.ones(50))) == (1, 0)
