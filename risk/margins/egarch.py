"""Nelson's exponential GARCH."""

import math
from typing import Any

import numpy as np

from tailwatch.risk.margins.kinked import Kinked
from tailwatch.risk.margins.log_variance import (
    MEAN_ABSOLUTE_NORMAL,
    egarch,
    egarch_growth,
    egarch_growth_slopes,
    egarch_kinks,
    egarch_slopes,
)
from tailwatch.risk.margins.newton import Region
from tailwatch.risk.margins.volatility import MAX_VARIANCE, lagged_sum, numbered
from tailwatch.risk.numerics.arrays import Floats

# arch's bound.
MAX_OMEGA = math.log(1e4)
# The sums of alpha and of beta from which a fit from scratch climbs: at usual, long and short memory.
STARTS = ((0.15, 0.93), (0.05, 0.99), (0.25, 0.5))
# Below this sum of alpha, large shocks barely raise the variance, and the recursion is barely invertible.
LEAST_USUAL_ALPHA = 0.01


class Egarch(Kinked):
    """log h[t] = omega + sum (alpha_i (|z[t-i]| - sqrt(2 / pi)) + gamma_i z[t-i]) + sum beta_j log h[t-j]."""

    def own_names(self) -> list[str]:
        p, q = self.spec.p, self.spec.q
        return ["omega", *numbered("alpha", p), *numbered("gamma", p), *numbered("beta", q)]

    def own_region(self) -> Region:
        p, q = self.spec.p, self.spec.q
        bounds = np.array([(-MAX_OMEGA, MAX_OMEGA)] + [(-np.inf, np.inf)] * 2 * p + [(0, q)] * q)
        return Region(bounds, -np.repeat([[0.0, 1.0]], [1 + 2 * p, q], axis=1), np.array([-1.0]))

    def rescaled(self, theta: list[float], factor: float) -> list[float]:
        return [theta[0] + (1 - sum(theta[1 + 2 * self.spec.p :])) * 2 * math.log(factor), *theta[1:]]

    def log_variances(self, theta: Floats, errors: Floats, backcast: float) -> Floats:
        return egarch(theta, self.orders, errors, backcast)

    def log_slopes(self, theta: Floats, errors: Floats, de: Floats, logs: Floats, backcast: float) -> Floats:
        return egarch_slopes(theta, self.orders, errors, de, logs, backcast)

    def power(self, theta: Floats) -> float:
        return 1.0

    def kink_weights(
        self, theta: Floats, errors: Floats, logs: Floats, by_log: Floats
    ) -> tuple[Floats, Floats]:
        return egarch_kinks(theta, self.orders, errors, logs, by_log)

    def growth(self, theta: Floats, errors: Floats, logs: Floats) -> float:
        return egarch_growth(theta, self.orders, errors, logs)

    def growth_slopes(
        self, theta: Floats, errors: Floats, de: Floats, logs: Floats, slopes: Floats
    ) -> Floats:
        return egarch_growth_slopes(theta, self.orders, errors, de, logs, slopes)

    def starts(self) -> list[list[float]]:
        p, q = self.spec.p, self.spec.q
        return [[0.0, *[alpha / p] * p, *[0.0] * p, *(beta / q for _ in range(q))] for alpha, beta in STARTS]

    def is_unusual(self, theta: Floats) -> bool:
        return sum(theta[1 : 1 + self.spec.p].tolist()) < LEAST_USUAL_ALPHA

    def next_variance(self, theta: Floats, errors: list[Floats], variances: list[Floats]) -> Floats:
        p, limit = self.spec.p, math.log(MAX_VARIANCE)
        shocks = [errors[lag] / np.sqrt(variances[lag]) for lag in range(p)]
        size = lagged_sum(theta[1 : 1 + p], (np.abs(z) - MEAN_ABSOLUTE_NORMAL for z in shocks))
        sign = lagged_sum(theta[1 + p : 1 + 2 * p], shocks)
        memory = lagged_sum(theta[1 + 2 * p :], map(np.log, variances))
        return np.exp(np.clip(theta[0] + size + sign + memory, -limit, limit))

    def process(self) -> Any:
        from arch.univariate import EGARCH

        return EGARCH(self.spec.p, self.spec.p, self.spec.q)
