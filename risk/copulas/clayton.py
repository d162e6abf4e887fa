"""The Clayton copula."""

import math

import numpy as np

from tailwatch.risk.copulas.archimedean import Archimedean, Likelihood
from tailwatch.risk.copulas.draws import simplex
from tailwatch.risk.copulas.polynomials import below_largest, power_sums
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import exp, log
from tailwatch.risk.points import Points


class Clayton(Archimedean):
    """ψ(t) = (1 + t)^(-1/θ), from a Gamma(1/θ) frailty."""

    limits = (1e-4, 98.0)

    @classmethod
    def likelihood(cls, u: Floats) -> Likelihood:
        """ln c = Σ ln(1 + kθ) - (1 + θ) Σ ln u - (d + 1/θ) ln(Σ u^-θ - d + 1), for k below d."""
        terms = below_largest(-np.log(u.T, order="C"))
        return lambda theta: _log_densities(*terms, theta)

    def generator(self, log_t: Floats) -> Floats:
        return np.exp(-_softplus(log_t) / self.theta)

    def log_inverse(self, u: Floats) -> Floats:
        power = -self.theta * np.log(u)
        return power + np.log(-np.expm1(-power))

    def log_derivative(self, log_t: Floats, order: int) -> Floats:
        shape = 1 / self.theta
        return math.lgamma(shape + order) - math.lgamma(shape) - (shape + order) * _softplus(log_t)

    def tau(self) -> float:
        return self.theta / (self.theta + 2)

    def tail_dependence(self) -> tuple[float, float]:
        return 2 ** (-1 / self.theta), 0.0

    def _scenarios(self, log_sums: Floats, points: Points, size: int) -> Floats:
        """u = ((s + 1/r) r)^(-1/θ), which holds even where r overflows."""
        u = simplex(points, size) + np.exp(-log_sums)
        np.log(u, out=u)
        u += log_sums
        u *= -1 / self.theta
        return np.exp(u, out=u)


def _softplus(x: Floats) -> Floats:
    """ln(1 + exp(x)), several times as quickly as `numpy.logaddexp`."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


@kernel
def _log_densities(gaps: Floats, largest: Floats, total: Floats, theta: float) -> Floats:
    size, rows, constant = len(gaps), power_sums(gaps, theta), 0.0
    for k in range(size):
        constant += math.log1p(k * theta)
    for day in range(len(rows)):
        rest = rows[day] - (size - 1) * exp(-theta * largest[day])
        outer = total[day] - largest[day] + theta * (total[day] - size * largest[day])
        rows[day] = constant + outer - (size + 1 / theta) * log(rest)
    return rows
