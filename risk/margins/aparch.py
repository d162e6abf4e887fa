"""The asymmetric power ARCH of Ding, Granger and Engle."""

from typing import Any

import numpy as np

from tailwatch.risk.margins.garch import MAX_OMEGA
from tailwatch.risk.margins.kinked import Kinked
from tailwatch.risk.margins.log_variance import aparch, aparch_kinks, aparch_slopes
from tailwatch.risk.margins.newton import Region
from tailwatch.risk.margins.volatility import lagged_sum, numbered
from tailwatch.risk.numerics.arrays import Floats

# arch's bounds.
GAMMA_BOUNDS = (-0.9997, 0.9997)
DELTA_BOUNDS = (0.05, 4.0)
# From which a fit from scratch climbs: the sum of alpha, each gamma, the sum of beta, and delta.
STARTS = ((0.08, 0.3, 0.88, 1.5), (0.02, 0.0, 0.97, 2.0), (0.2, 0.0, 0.4, 1.5), (0.06, 0.5, 0.92, 0.7))
# Below this, rises move the variance far more than falls.
LEAST_USUAL_GAMMA = -0.3
# Below this range the kinks are sharp enough to trap the mean. Above it a few large errors decide the fit.
USUAL_DELTA = (0.6, 3.0)


class Aparch(Kinked):
    """s[t] = omega + sum alpha_i (|e[t-i]| - gamma_i e[t-i])^delta + sum beta_j s[t-j]; s = h^(delta / 2)."""

    def own_names(self) -> list[str]:
        p = self.spec.p
        return [
            "omega",
            *numbered("alpha", p),
            *numbered("gamma", p),
            *numbered("beta", self.spec.q),
            "delta",
        ]

    def own_region(self) -> Region:
        p, q = self.spec.p, self.spec.q
        bounds = np.array([(0, MAX_OMEGA), *[(0, 1)] * p, *[GAMMA_BOUNDS] * p, *[(0, 1)] * q, DELTA_BOUNDS])
        return Region(bounds, -np.repeat([[0.0, 1, 0, 1, 0]], [1, p, p, q, 1], axis=1), np.array([-1.0]))

    def rescaled(self, theta: list[float], factor: float) -> list[float]:
        return [theta[0] * factor ** theta[-1], *theta[1:]]

    def log_variances(self, theta: Floats, errors: Floats, backcast: float) -> Floats:
        return aparch(theta, self.orders, errors, backcast)

    def log_slopes(self, theta: Floats, errors: Floats, de: Floats, logs: Floats, backcast: float) -> Floats:
        return aparch_slopes(theta, self.orders, errors, de, logs, backcast)

    def power(self, theta: Floats) -> float:
        return float(theta[-1])

    def kink_weights(
        self, theta: Floats, errors: Floats, logs: Floats, by_log: Floats
    ) -> tuple[Floats, Floats]:
        return aparch_kinks(theta, self.orders, logs, by_log)

    def starts(self) -> list[list[float]]:
        p, q = self.spec.p, self.spec.q
        starts = []
        for alpha, gamma, beta, delta in STARTS:
            omega = 1 - alpha - beta if q else 1 - alpha
            starts.append([omega, *[alpha / p] * p, *[gamma] * p, *(beta / q for _ in range(q)), delta])
        return starts

    def is_unusual(self, theta: Floats) -> bool:
        p, delta = self.spec.p, theta[-1]
        return bool(theta[1 + p] < LEAST_USUAL_GAMMA or not USUAL_DELTA[0] <= delta <= USUAL_DELTA[1])

    def next_variance(self, theta: Floats, errors: list[Floats], variances: list[Floats]) -> Floats:
        p, delta = self.spec.p, theta[-1]
        sizes = (np.abs(errors[lag]) - theta[1 + p + lag] * errors[lag] for lag in range(p))
        news = lagged_sum(theta[1 : 1 + p], (size**delta for size in sizes))
        memory = lagged_sum(theta[1 + 2 * p : -1], (h ** (delta / 2) for h in variances))
        return (theta[0] + news + memory) ** (2 / delta)

    def process(self) -> Any:
        from arch.univariate import APARCH

        return APARCH(self.spec.p, self.spec.p, self.spec.q)
