import numpy as np
import pytest
from scipy import stats

from tailwatch.risk.diagnostics import pairs


def normal_pair(rho, n, seed=0):
    return np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)


def test_correlations_agree_with_scipy_under_ties():
    data = normal_pair(0.5, 400).round(1)
    found = pairs.dependence(data)
    for name, function in (
        ("pearson", stats.pearsonr),
        ("kendall", stats.kendalltau),
        ("spearman", stats.spearmanr),
    ):
        assert found[name][0, 1] == pytest.approx(function(*data.T).statistic)


def test_tail_shares_are_those_of_a_clayton_copula():
    random, theta, q = np.random.default_rng(0), 2.0, pairs.TAIL
    u = (1 + random.exponential(size=(6000, 2)) / random.gamma(1 / theta, size=(6000, 1))) ** (-1 / theta)
    found = pairs.dependence(u)

    def diagonal(p):
        return (2 * p**-theta - 1) ** (-1 / theta)

    assert found["lower_tail"][0, 1] == pytest.approx(diagonal(q) / q, abs=0.05)
    assert found["upper_tail"][0, 1] == pytest.approx((2 * q - 1 + diagonal(1 - q)) / q, abs=0.05)


def test_threshold_correlations_at_the_median_have_the_normal_closed_form():
    """Rosenbaum's moments of a bivariate normal that is cut at its means."""
    rho = 0.6
    mass, root = 1 / 4 + np.arcsin(rho) / (2 * np.pi), np.sqrt(1 - rho**2) / (2 * np.pi)
    mean = (1 + rho) / (2 * np.sqrt(2 * np.pi) * mass)
    expected = (rho + root / mass - mean**2) / (1 + rho * root / mass - mean**2)
    found = pairs.threshold_correlations(normal_pair(rho, 200_000), np.array([0.5, 0.5001]))
    assert found == pytest.approx([expected, expected], abs=0.01)


def test_thresholds_tell_the_tails_apart_and_need_enough_days():
    x, other = normal_pair(0, 1000).T
    together_in_falls = np.column_stack([x, np.where(x < 0, x, np.abs(other))])
    rare, falls, rises = pairs.threshold_correlations(together_in_falls, np.array([0.01, 0.2, 0.7]))
    assert rare is None
    assert falls == pytest.approx(1)
    assert abs(rises) < 0.2


@pytest.mark.parametrize("rho", [0, -0.6, 0.9])
def test_the_contours_of_a_normal_pair_are_its_ellipses(rho):
    grid = np.dstack(np.meshgrid(pairs.SCORES, pairs.SCORES, indexing="ij"))
    distance = np.einsum("ijk,kl,ijl->ij", grid, np.linalg.inv([[1, rho], [rho, 1]]), grid)
    found = pairs.mass_outside(pairs.normal_scores(normal_pair(rho, 100_000)))
    drawn = (distance > 2) & (distance < 9.5)
    ratios = found[drawn] / np.exp(-distance[drawn] / 2)
    assert ratios.mean() == pytest.approx(1, abs=0.03)
    assert ratios.std() < 0.1


def test_identical_assets_have_contours_along_the_diagonal():
    found = pairs.mass_outside(pairs.normal_scores(normal_pair(0, 5000)[:, [0, 0]]))
    assert found[36, 36] > 0.3
    assert found[36, 28] < 1e-6
