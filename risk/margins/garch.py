"""GARCH and GJR, fitted by compiled Newton steps."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.margins.garch_kernel import Orders, derivatives, likelihood, variances
from tailwatch.risk.margins.newton import MAX_HALVINGS, MAX_STEPS, SUFFICIENT, Region, is_last, step
from tailwatch.risk.margins.through_arch import ArchRecursion
from tailwatch.risk.margins.volatility import lagged_sum, numbered
from tailwatch.risk.margins.window import Window
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel

# arch's bounds on omega, as multiples of the window's variance.
MIN_OMEGA = 1e-8
MAX_OMEGA = 10.0
# The sums of alpha and of beta from which a fit from scratch climbs. The likelihood may have a peak at
# long memory and another at short memory.
STARTS = ((0.08, 0.88), (0.015, 0.98), (0.2, 0.4))


class Garch(ArchRecursion):
    """h[t] = omega + sum (alpha_i + gamma_i [e[t-i] < 0]) e[t-i]^2 + sum beta_j h[t-j].

    Only GJR has gammas. The persistence, sum alpha + sum gamma / 2 + sum beta, is at most 1.
    """

    @cached_property
    def orders(self) -> Orders:
        return self.ar, self.spec.p, self.spec.p if self.spec.volatility == "gjr" else 0, self.spec.q

    def own_names(self) -> list[str]:
        _, p, o, q = self.orders
        return ["omega", *numbered("alpha", p), *numbered("gamma", o), *numbered("beta", q)]

    def own_region(self) -> Region:
        _, p, o, q = self.orders
        bounds = np.array([(MIN_OMEGA, MAX_OMEGA)] + [(0, 1)] * p + [(-1, 2)] * o + [(0, 1)] * q)
        after_falls = np.eye(o, len(bounds), 1) + np.eye(o, len(bounds), 1 + p)
        persistence = np.repeat([0, 1, 0.5, 1], [1, p, o, q])
        return Region(bounds, np.vstack([after_falls, -persistence]), np.array([0.0] * o + [-1.0]))

    def rescaled(self, theta: list[float], factor: float) -> list[float]:
        return [theta[0] * factor**2, *theta[1:]]

    def variances(self, theta: Floats, errors: Floats, backcast: float) -> Floats:
        return variances(theta, self.orders, errors, backcast)

    def next_variance(self, theta: Floats, errors: list[Floats], variances: list[Floats]) -> Floats:
        _, p, o, _ = self.orders
        news = lagged_sum(theta[1 : 1 + p], (e * e for e in errors))
        falls = lagged_sum(theta[1 + p : 1 + p + o], (np.minimum(e, 0) ** 2 for e in errors))
        return theta[0] + news + falls + lagged_sum(theta[1 + p + o :], variances)

    def process(self) -> Any:
        from arch.univariate import GARCH

        return GARCH(*self.orders[1:])

    def estimate(self, window: Window, start: Floats | None) -> tuple[Floats, float]:
        if start is not None:
            return self._climb(window, start)
        peaks = []
        for theta in self._starts():
            with suppress(FitError):
                start = self.join(window.least_squares.tolist(), theta, list(self.innovations.start))
                peaks.append(self._climb(window, start))
        if not peaks:
            raise FitError("Newton's method did not converge from any start")
        return max(peaks, key=lambda peak: peak[1])

    def _climb(self, window: Window, start: Floats) -> tuple[Floats, float]:
        return climb(window, self.orders, start, self.region)

    def _starts(self) -> list[list[float]]:
        _, p, o, q = self.orders
        starts = []
        for alpha, beta in STARTS:
            omega = 1 - alpha - beta if q else 1 - alpha
            alphas, gammas, betas = [alpha / p] * p, [0.0] * o, [beta / q for _ in range(q)]
            starts.append([omega, *alphas, *gammas, *betas])
        return starts


class GarchAboutAverage(Garch):
    """GARCH or GJR whose mean is held at the window's average return."""

    estimates_mean = False

    def _climb(self, window: Window, start: Floats) -> tuple[Floats, float]:
        return climb_holding(window, self.orders, np.zeros(self.ar + 1), start, self.region)


def climb(window: Window, orders: Orders, start: Floats, region: Region) -> tuple[Floats, float]:
    """The peak of the likelihood uphill from `start`, and its height."""
    peak, loglik = _newton(window.y, window.backcast, orders, start, region.bounds, region.a, region.b)
    if math.isnan(loglik):
        raise FitError("Newton's method did not converge")
    return peak, loglik


@kernel
def _newton(
    y: Floats, backcast: float, orders: Orders, start: Floats, bounds: Floats, a: Floats, b: Floats
) -> tuple[Floats, float]:
    """`newton.maximise`, compiled whole for this likelihood. The height is NaN if it did not converge."""
    x = np.empty(len(start))
    for i in range(len(x)):
        x[i] = min(max(start[i], bounds[i, 0]), bounds[i, 1])
    height, e, h, z = likelihood(x, orders, y, backcast)
    for _ in range(MAX_STEPS):
        gradient, hessian = derivatives(x, orders, y, backcast, e, h, z)
        trial, promise, concave = step(x, gradient, hessian, bounds, a, b)
        if not math.isfinite(promise + height):
            break
        reached, e, h, z = likelihood(trial, orders, y, backcast)
        if is_last(promise, concave, reached - height):
            return trial, reached
        for _ in range(MAX_HALVINGS):
            if reached > height + SUFFICIENT * promise:
                break
            for i in range(len(x)):
                trial[i] = (x[i] + trial[i]) / 2
            promise /= 2
            reached, e, h, z = likelihood(trial, orders, y, backcast)
        else:
            break
        x, height = trial, reached
    return x, np.nan


def climb_holding(
    window: Window, orders: Orders, held: Floats, start: Floats, region: Region
) -> tuple[Floats, float]:
    """`climb`, with the first parameters fixed at `held`. `start`, `region` and the peak cover the rest."""
    bounds = np.vstack([np.column_stack([held, held]), region.bounds])
    whole = Region(bounds, np.pad(region.a, ((0, 0), (len(held), 0))), region.b)
    peak, loglik = climb(window, orders, np.concatenate([held, start]), whole)
    return peak[len(held) :], loglik
