from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize

from tailwatch.config.errors import InputError
from tailwatch.risk.optimize import frontier, minimum_cvar
from tailwatch.risk.points import sobol_points
from tests.risk.test_measures import COVARIANCE, normal_scenarios

MEANS = np.array([2e-4, 2e-3, 5e-4])
SCENARIOS = normal_scenarios(1024) + MEANS


def es(scenarios, weights, worst):
    return -np.sort(scenarios @ weights)[:worst].mean()


def test_the_optimum_is_the_best_vertex():
    """ES is piecewise linear, so its minimum lies where two of its creases or bounds cross."""
    scenarios = np.random.default_rng(1).standard_t(4, (20, 3)) * 0.01
    planes = [*(a - b for a, b in combinations(scenarios, 2)), *np.eye(3)]
    crossings = np.cross(*np.array(list(combinations(planes, 2))).transpose(1, 0, 2))
    vertices = crossings / crossings.sum(axis=1, keepdims=True)
    best = min(vertices[(vertices >= 0).all(axis=1)], key=lambda weights: es(scenarios, weights, 4))
    found = minimum_cvar(scenarios, 0.8)
    assert found.weights == pytest.approx(best, abs=1e-9)
    assert found.es == pytest.approx(es(scenarios, best, 4))


@pytest.mark.parametrize(
    ("target", "lower", "upper"), [(None, 0, 1), (1.2e-3, 0, 1), (2.2e-3, -0.5, [1, 1.2, 1])]
)
def test_the_optimum_agrees_with_slsqp_on_the_primal(target, lower, upper):
    scenarios = 100 * SCENARIOS[:64]
    floor = -1 if target is None else 100 * target
    cost = np.r_[0, 0, 0, 1, np.full(64, 1 / 8)]
    rows = np.vstack([np.c_[scenarios, np.ones(64), np.eye(64)], np.r_[scenarios.mean(axis=0), np.zeros(65)]])
    theirs = minimize(
        lambda x: cost @ x,
        np.r_[np.full(3, 1 / 3), 9, np.zeros(64)],
        jac=lambda x: cost,
        method="SLSQP",
        bounds=[*((lower, high) for high in np.broadcast_to(upper, 3)), (None, None), *[(0, None)] * 64],
        constraints=[
            {"type": "eq", "fun": lambda x: x[:3].sum() - 1},
            {"type": "ineq", "fun": lambda x: rows @ x - np.r_[np.zeros(64), floor], "jac": lambda x: rows},
        ],
        options={"ftol": 1e-12},
    )
    ours = minimum_cvar(SCENARIOS[:64], 0.875, target, lower, upper)
    assert ours.weights == pytest.approx(theirs.x[:3], abs=1e-6)
    assert ours.es == pytest.approx(theirs.fun / 100)


def test_normal_scenarios_give_the_minimum_variance_weights():
    weights = np.linalg.solve(COVARIANCE, np.ones(3))
    found = minimum_cvar(normal_scenarios(8192), 0.9, lower=-np.inf, upper=np.inf)
    assert found.weights == pytest.approx(weights / weights.sum(), abs=0.01)


def test_the_frontier_is_convex_and_ends_at_the_best_asset():
    points = frontier(SCENARIOS, 0.95, 6)
    steps = np.diff([point.expected_return for point in points])
    assert steps == pytest.approx(steps[0])
    assert np.all(np.diff([point.es for point in points], n=2) > 0)
    assert points[-1].weights == pytest.approx([0, 1, 0], abs=1e-7)


def test_bounds_that_leave_one_portfolio_give_it():
    scenarios = 0.01 * sobol_points(256, 8, 0).normal
    assert minimum_cvar(scenarios, 0.9, upper=0.1).weights == pytest.approx(0.1)
    assert minimum_cvar(np.zeros((50, 1)), 0.9, target=0.0).weights == pytest.approx([1])


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"target": 0.01}, r"the most that these bounds allow is 0.00(19|20)"),
        ({"target": np.nan}, "give a number"),
        ({"lower": 0.4}, "lower bounds sum to 1.2"),
        ({"upper": 0.3}, "upper bounds sum to 0.9"),
        ({"lower": [0, 0.6, 0], "upper": 0.5}, "no weight of asset 2"),
        ({"upper": [1, 1]}, "each of the 3 assets"),
    ],
)
def test_an_infeasible_request_says_why(request_, cause):
    with pytest.raises(InputError, match=cause):
        minimum_cvar(SCENARIOS, 0.95, **request_)


def test_an_unbounded_request_says_why():
    with pytest.raises(InputError, match="no minimum"):
        minimum_cvar(SCENARIOS[:, [0, 0]] + [0, 0.01], 0.95, lower=-np.inf, upper=np.inf)
    with pytest.raises(InputError, match="frontier has no end"):
        frontier(SCENARIOS, 0.95, 3, lower=-np.inf, upper=np.inf)
