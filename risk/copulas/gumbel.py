"""The Gumbel copula."""

import math

import numpy as np

from tailwatch.risk.copulas.archimedean import Archimedean, Likelihood
from tailwatch.risk.copulas.draws import log_simplex
from tailwatch.risk.copulas.polynomials import below_largest, log_polynomial, power_sums
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import exp, log
from tailwatch.risk.points import Points


class Gumbel(Archimedean):
    """ψ(t) = exp(-t^α) with α = 1/θ, from a positive α-stable frailty."""

    limits = (1 + 1e-4, 50.0)

    @classmethod
    def likelihood(cls, u: Floats) -> Likelihood:
        """ln c = ln|ψ⁽ᵈ⁾(Σ e^θ)| + Σ (ln θ + (θ - 1) ln e + e), with e = -ln u."""
        depths = -np.log(u.T, order="C")
        gaps, largest, total = below_largest(np.log(depths))
        fixed = depths.sum(axis=0) - total
        return lambda theta: _log_densities(gaps, largest, total, fixed, theta)

    def generator(self, log_t: Floats) -> Floats:
        return np.exp(-np.exp(log_t / self.theta))

    def log_inverse(self, u: Floats) -> Floats:
        return self.theta * np.log(-np.log(u))

    def log_derivative(self, log_t: Floats, order: int) -> Floats:
        return _log_derivative(log_t, order, 1 / self.theta)

    def tau(self) -> float:
        return 1 - 1 / self.theta

    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / self.theta)

    def _scenarios(self, log_sums: Floats, points: Points, size: int) -> Floats:
        u = log_simplex(points, size)[0] * (1 / self.theta)
        np.exp(u, out=u)
        u *= -np.exp(log_sums / self.theta)
        return np.exp(u, out=u)


@kernel
def _log_densities(gaps: Floats, largest: Floats, total: Floats, fixed: Floats, theta: float) -> Floats:
    log_t, constant = power_sums(gaps, theta), len(gaps) * math.log(theta)
    for day in range(len(log_t)):
        log_t[day] = theta * largest[day] + log(log_t[day])
    rows = _log_derivative(log_t, len(gaps), 1 / theta)
    for day in range(len(rows)):
        rows[day] += theta * total[day] + fixed[day] + constant
    return rows


@kernel
def _log_derivative(log_t: Floats, order: int, alpha: float) -> Floats:
    """|ψ⁽ᵈ⁾(t)| = exp(-x) t^-d Σ a[k] x^k, for k from 1 to d, at x = t^α."""
    log_x = np.empty(len(log_t))
    for i in range(len(log_t)):
        log_x[i] = alpha * log_t[i]
    logs = log_polynomial(_log_coefficients(order, alpha), log_x)
    for i in range(len(logs)):
        logs[i] += (alpha - order) * log_t[i] - exp(log_x[i])
    return logs


@kernel
def _log_coefficients(order: int, alpha: float) -> Floats:
    """ln a[k], by a[n + 1, k] = α a[n, k - 1] + (n - αk) a[n, k].

    Every term is positive, whereas the usual sum over Stirling numbers cancels ruinously. The coefficients
    would overflow, so the recurrence runs on the ratios a[n, k - 1] / a[n, k].
    """
    ratios, growths = np.zeros(order), np.empty(order)
    for n in range(1, order):
        for k in range(n):
            growths[k] = alpha * ratios[k] + (n - alpha * (k + 1))
        later, after = ratios[1:n], growths[1:n]
        for k in range(n - 1):
            later[k] *= growths[k] / after[k]
        ratios[n] = growths[n - 1] / alpha
    logs = np.empty(order)
    logs[-1] = order * math.log(alpha)
    for k in range(order - 1, 0, -1):
        logs[k - 1] = logs[k] + math.log(ratios[k])
    return logs
