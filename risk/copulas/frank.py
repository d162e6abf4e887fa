"""The Frank copula."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Self

import numpy as np
from scipy.special import spence

from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas.archimedean import INDEPENDENT, Archimedean, Likelihood
from tailwatch.risk.copulas.draws import simplex
from tailwatch.risk.copulas.polynomials import log_polynomial
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import exp, expm1, log, log1p
from tailwatch.risk.points import Points
from tailwatch.risk.record import Record, joined

NEGATIVE = "negative"
# Below this, exp(-θu) could round to one. The density is flat there.
LEAST = 1e-12
# So many factors of at least θ LEAST can be multiplied without underflow.
FACTORS = 16


class Frank(Archimedean):
    """ψ(t) = -ln(1 - p exp(-t)) / θ with p = 1 - exp(-θ), from a logarithmic frailty.

    Two assets may have a negative θ, which is the copula of -θ with the second asset turned over.
    """

    limits = (1e-3, 198.0)

    @classmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        fitted = super().fit(data, spec, assets, previous)
        if fitted.status == INDEPENDENT and fitted.assets == 2:
            turned = super().fit(_turned(data), spec, assets, previous)
            if turned.status != INDEPENDENT:
                return replace(turned, theta=-turned.theta, status=joined(NEGATIVE, turned.status))
        return fitted

    @classmethod
    def likelihood(cls, u: Floats) -> Likelihood:
        """ln c = (d - 1) ln(θ/p) - θ Σ u + ln(Li(1 - d, z) / z), at z = p^(1-d) Π (1 - exp(-θu))."""
        size, total = u.shape[1], u.sum(axis=1)
        by_asset = np.ascontiguousarray(np.maximum(u, LEAST).T)

        def rows(theta: float) -> Floats:
            log_p = _log_p(theta)
            log_z = _log_products(by_asset, theta) - (size - 1) * log_p
            return _log_polylog_ratio(log_z, size) - theta * total + (size - 1) * (math.log(theta) - log_p)

        return rows

    def generator(self, log_t: Floats) -> Floats:
        return self._generator(np.exp(log_t))

    def _generator(self, t: Floats) -> Floats:
        """ψ(t) = ln(1 + 1 / (exp(t) / p - 1)) / θ, which is precise at both ends. Overwrites `t`."""
        t -= _log_p(self.theta)
        np.log1p(np.reciprocal(np.expm1(t, out=t), out=t), out=t)
        t *= 1 / self.theta
        return t

    def log_inverse(self, u: Floats) -> Floats:
        return np.log(np.log1p(-np.expm1(self.theta * (u - 1)) / np.expm1(self.theta * u)))

    def log_derivative(self, log_t: Floats, order: int) -> Floats:
        log_z = _log_p(self.theta) - np.exp(log_t)
        return log_z + _log_polylog_ratio(log_z, order) - math.log(self.theta)

    def tau(self) -> float:
        """1 - 4/θ + 4/θ² ∫ t / (exp(t) - 1) dt from 0 to θ; the integral is the dilogarithm of p."""
        theta = abs(self.theta)
        if theta < 0.01:  # The formula cancels here, and the series needs one term.
            return self.theta / 9
        return math.copysign(1 - 4 / theta + 4 * float(spence(math.exp(-theta))) / theta**2, self.theta)

    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, 0.0

    def log_density(self, data: Floats) -> Floats:
        return self._positive.log_density(_turned(data)) if self.theta < 0 else super().log_density(data)

    def sample(self, points: Points) -> Floats:
        return _turned(self._positive.sample(points)) if self.theta < 0 else super().sample(points)

    def normal_scores(self, points: Points) -> Floats:
        if self.theta > 0:
            return super().normal_scores(points)
        scores = self._positive.normal_scores(points)
        scores[:, 1] *= -1
        return scores

    def _scenarios(self, log_sums: Floats, points: Points, size: int) -> Floats:
        return self._generator(simplex(points, size) * np.exp(log_sums))

    def sample_given(self, asset: int, value: float, points: Points) -> Floats:
        if self.theta > 0:
            return super().sample_given(asset, value, points)
        # The copula is radially symmetric, so either asset may be the one turned over.
        u = 1 - self._positive.sample_given(asset, value, points)
        u[:, asset] = value
        return u

    def bounds(self) -> Floats:
        return super().bounds() if self.theta > 0 else -super().bounds()[:, ::-1]

    @property
    def _positive(self) -> Self:
        return replace(self, theta=-self.theta)


def _turned(u: Floats) -> Floats:
    return np.array([u[:, 0], 1 - u[:, 1]]).T


def _log_p(theta: float) -> float:
    return math.log1p(-math.exp(-theta))


@kernel
def _log_products(u: Floats, theta: float) -> Floats:
    """ln Π (1 - exp(-θu)) for each day, from u shaped (assets, days), with one logarithm for many factors.

    Each product is kept beside what it lacks of one, which is the more precise where it is small.
    """
    logs = np.zeros(u.shape[1])
    for first in range(0, len(u), FACTORS):
        product, lack = np.ones(len(logs)), np.zeros(len(logs))
        for asset in range(first, min(first + FACTORS, len(u))):
            row = u[asset]
            for day in range(len(logs)):
                term = exp(-theta * row[day])
                lack[day] += term * product[day]
                product[day] *= 1 - term
        for day in range(len(logs)):
            logs[day] += log1p(-lack[day]) if lack[day] < 0.5 else log(product[day])
    return logs


def _log_polylog_ratio(log_z: Floats, size: int) -> Floats:
    """ln(Li(1 - d, z) / z) = ln A(z) - d ln(1 - z), where A is the Eulerian polynomial of order d - 1."""
    return _over_power(log_polynomial(_log_eulerian(size - 1), log_z), log_z, size)


@kernel
def _over_power(logs: Floats, log_z: Floats, size: int) -> Floats:
    for i in range(len(logs)):
        logs[i] = logs[i] - size * log(-expm1(log_z[i])) if log_z[i] < 0 else np.nan
    return logs


@cache
def _log_eulerian(order: int) -> Floats:
    """The logarithms of the Eulerian numbers, by A(n, k) = (k + 1) A(n - 1, k) + (n - k) A(n - 1, k - 1)."""
    logs = np.zeros(1)
    for n in range(2, order + 1):
        weights = np.log(np.arange(1, n))
        logs = np.logaddexp(np.append(logs + weights, -np.inf), np.append(-np.inf, logs + weights[::-1]))
    return logs
