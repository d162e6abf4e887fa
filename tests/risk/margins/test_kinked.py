"""The compiled EGARCH and APARCH against arch's."""

import numpy as np
import pytest

from tailwatch.config.errors import FitError
from tailwatch.config.margins import MarginSpec
from tailwatch.risk.margins import fit_margin
from tailwatch.risk.margins.kinked import Kinked
from tailwatch.risk.margins.window import mean_slopes
from tests.risk.margins.series import gjr_returns

RETURNS = gjr_returns(500)
every_model = pytest.mark.parametrize("volatility", ["egarch", "aparch"])


@every_model
@pytest.mark.parametrize(("p", "q"), [(1, 1), (2, 0), (2, 3)])
def test_the_likelihood_is_archs_and_the_slopes_are_its_recursions(volatility, p, q):
    fitted = fit_margin(RETURNS, MarginSpec(ar=2, volatility=volatility, p=p, q=q, innovations="normal"))
    model, window = fitted.model, fitted.window
    assert isinstance(model, Kinked)
    x = np.array([0.02, 0.1, -0.05, *model.starts()[0]]) + 0.003
    theirs = model.arch_model(window.y).fix(x).loglikelihood
    assert fitted.at(x).filtered.log_densities().sum() == pytest.approx(theirs, rel=1e-12)

    def logs(x):
        return model.log_variances(x[3:], window.errors(x[:3]), window.backcast)

    slopes = model.log_slopes(x[3:], window.errors(x[:3]), mean_slopes(window.y, 2), logs(x), window.backcast)
    differences = [(logs(x + move) - logs(x - move))[:-1] / 2e-7 for move in 1e-7 * np.eye(len(x))]
    np.testing.assert_allclose(slopes, differences, rtol=1e-5, atol=1e-6)


@every_model
def test_the_peak_is_archs(volatility):
    spec = MarginSpec(volatility=volatility)
    ours, theirs = (fit_margin(RETURNS, spec, by_arch=by_arch) for by_arch in (False, True))
    assert ours.record.status == theirs.record.status == "ok"
    assert ours.record.params != theirs.record.params
    assert ours.record.loglik == pytest.approx(theirs.record.loglik, abs=0.01)
    assert ours.volatility == pytest.approx(theirs.volatility, rel=0.005)


def test_arch_takes_over_where_newtons_method_fails(monkeypatch):
    def fail(*_):
        raise FitError("no")

    monkeypatch.setattr(Kinked, "estimate", fail)
    assert fit_margin(RETURNS, MarginSpec(volatility="egarch")).record.status == "fallback:arch"
