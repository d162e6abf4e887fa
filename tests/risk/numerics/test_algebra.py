"""The compiled and piecemeal algebra, against NumPy's and SciPy's."""

import numpy as np
import pytest
from scipy.linalg import solve_triangular

from tailwatch.risk.copulas.matrices import SMALL, factor
from tailwatch.risk.numerics import triangular
from tailwatch.risk.numerics.elementary import total_log
from tailwatch.risk.numerics.products import weighted_products
from tailwatch.risk.numerics.ranges import clipped, is_within


def covariance(size):
    return np.atleast_2d(np.cov(np.random.default_rng(size).normal(size=(size, 3 * size + 2))))


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (2, 7), (6, 6), (10, 3)])
def test_weighted_products_of_any_number_of_rows(rows, columns):
    random = np.random.default_rng(0)
    weights, left, right = random.random(101), random.normal(size=(rows, 101)), random.random((columns, 101))
    np.testing.assert_allclose(weighted_products(weights, left, right, False), left * weights @ right.T)
    lower = weighted_products(weights, left, left, True)
    np.testing.assert_allclose(np.tril(lower), np.tril(left * weights @ left.T))


@pytest.mark.parametrize("size", [1, 6, 7, triangular.STRIP, 2 * triangular.STRIP + 1])
def test_parts_of_a_triangle_multiply_and_solve_as_the_whole_does(size):
    lower, right = (
        np.linalg.cholesky(covariance(size)),
        np.random.default_rng(0).normal(size=(size, triangular.RUN + 9)),
    )
    product = np.empty(right.shape)
    triangular.times(lower, right, product)
    np.testing.assert_allclose(product, lower @ right, atol=1e-12)
    solution = solve_triangular(lower, right, lower=True)
    np.testing.assert_allclose(triangular.solved(lower, right), solution, atol=1e-12)


@pytest.mark.parametrize("size", [1, 5, SMALL + 1])
def test_a_cholesky_factor_exists_only_if_the_matrix_is_positive_definite(size):
    matrix = covariance(size)
    np.testing.assert_allclose(factor(matrix), np.linalg.cholesky(matrix), atol=1e-14)
    for place in (0, size - 1):
        for value in (0.0, -1.0):
            spoiled = matrix.copy()
            spoiled[place, place] = value
            with pytest.raises(np.linalg.LinAlgError):
                factor(spoiled)


@pytest.mark.parametrize("count", [0, 3, 4, 871])
def test_logarithms_that_are_shared_have_the_same_sum(count):
    values = 10 ** np.random.default_rng(0).uniform(-75, 75, count)
    assert total_log(values) == pytest.approx(np.log(values).sum(), rel=1e-13, abs=1e-13)


def test_ranges_treat_nan_as_numpy_does():
    values = np.array([-np.inf, -2, 0.5, 2, np.nan])
    np.testing.assert_array_equal(clipped(values, -1.0, 1.0), values.clip(-1, 1))
    assert [is_within(values[i : i + 1], 2.0) for i in range(5)] == [False, True, True, True, False]
