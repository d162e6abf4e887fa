import numpy as np
import pytest
from arch.unitroot import ADF
from scipy import linalg, stats

from tailwatch.risk.diagnostics import series
from tests.project import simulated_prices

pytestmark = pytest.mark.filterwarnings("error")

CLUSTERED = np.diff(np.log(simulated_prices(2000)["A"].to_numpy()))


def outcomes(x, lags=10):
    return {row["test"]: row for row in series.serial_tests(x, lags)}


def test_the_unit_root_test_agrees_with_arch():
    walk = np.random.default_rng(1).normal(size=500).cumsum()
    for x, finding in ((CLUSTERED, "stationary"), (walk, "may have a unit root")):
        ours, theirs = outcomes(x)["adf"], ADF(x, max_lags=10)
        assert ours["statistic"] == pytest.approx(theirs.stat)
        # The two libraries approximate the statistic's law with different curves.
        assert ours["p_value"] == pytest.approx(theirs.pvalue, abs=0.005)
        assert (ours["lags"], ours["note"]) == (theirs.lags, finding)


def test_arch_lm_is_n_times_the_r_squared_of_squares_on_their_lags():
    days = np.lib.stride_tricks.sliding_window_view((CLUSTERED - CLUSTERED.mean()) ** 2 * 1e4, 6)
    residual = np.linalg.lstsq(np.column_stack([np.ones(len(days)), days[:, :-1]]), days[:, -1])[1][0]
    statistic = len(days) * (1 - residual / (len(days) * days[:, -1].var()))
    found = outcomes(CLUSTERED, 5)["arch_lm"]
    assert (found["statistic"], found["p_value"]) == pytest.approx((statistic, stats.chi2.sf(statistic, 5)))
    assert found["note"] == "volatility clusters"


def test_autocorrelations_follow_their_definitions():
    x, n = CLUSTERED - CLUSTERED.mean(), len(CLUSTERED)
    acf = np.array([x[k:] @ x[: n - k] / (x @ x) for k in range(7)])
    for k, row in enumerate(series.autocorrelations(CLUSTERED, 6), 1):
        q = n * (n + 2) * sum(acf[j] ** 2 / (n - j) for j in range(1, k + 1))
        pacf = linalg.solve_toeplitz(acf[:k], acf[1 : k + 1])[-1]
        expected = {"lag": k, "acf": acf[k], "pacf": pacf, "statistic": q, "p_value": stats.chi2.sf(q, k)}
        assert row == pytest.approx(expected)


def test_noise_passes_the_band_once_in_twenty():
    noise = np.random.default_rng(2).normal(size=(100, 500))
    acf = np.array([[row["acf"] for row in series.autocorrelations(x, 20)] for x in noise])
    assert np.mean(np.abs(acf) > series.noise_band(500)) == pytest.approx(0.05, abs=0.015)


def test_no_test_depends_on_the_units():
    for name, row in outcomes(CLUSTERED * 1e-6 + 1e-5).items():
        assert row["statistic"] == pytest.approx(outcomes(CLUSTERED)[name]["statistic"])


def test_uniformity_tells_a_wrong_law():
    z = np.random.default_rng(3).standard_t(3, 2000)
    assert series.uniformity(stats.t.cdf(z, 3))["note"] == "the margin's law is not rejected"
    assert series.uniformity(stats.norm.cdf(z / z.std()))["note"] == "the margin's law does not fit"


@pytest.mark.parametrize(
    ("x", "lost"),
    [
        (np.tile([0.01, -0.01], 75), {"adf", "ljung_box_squares", "arch_lm"}),
        (np.eye(150)[0], {"adf", "arch_lm"}),
        (np.eye(150)[149], {"adf", "arch_lm"}),
        (np.linspace(0, 0.01, 150), {"adf", "arch_lm"}),
        (np.eye(150)[70], set()),
    ],
)
def test_a_degenerate_series_gets_a_cause_in_place_of_a_figure(x, lost):
    found = outcomes(x)
    assert {name for name, row in found.items() if row["note"] == series.DEGENERATE} == lost
    assert all(0 <= row["p_value"] <= 1 for name, row in found.items() if name not in lost)
