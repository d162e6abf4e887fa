"""Volatility models whose likelihood has a kink wherever an error is zero, as |e| has."""

import math
from abc import abstractmethod
from contextlib import suppress
from functools import cached_property

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.margins.density import log_density
from tailwatch.risk.margins.garch_kernel import Orders, chained, mirror
from tailwatch.risk.margins.newton import SUFFICIENT, step
from tailwatch.risk.margins.through_arch import ArchRecursion
from tailwatch.risk.margins.window import Window, mean_slopes
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, exp, total

# A step that promises less log-likelihood than this is the last.
TOLERANCE = 2e-5
# A step that must be cut by more than so many halvings has met a kink.
MAX_HALVINGS = 10
MAX_STEPS = 80
# A miss that is this near a right angle to the move, by its squared cosine, would teach only noise.
LEAST_ALIGNMENT = 1e-8


class Kinked(ArchRecursion):
    """Fitted by Newton steps on the exact gradient. The Hessian takes log h to be linear in the parameters,
    and learns the rest of the curvature from how the gradient changes along the way."""

    @cached_property
    def orders(self) -> Orders:
        return self.ar, self.spec.p, self.spec.p, self.spec.q

    @abstractmethod
    def log_variances(self, theta: Floats, errors: Floats, backcast: float) -> Floats:
        """log h for each day and for the next."""

    @abstractmethod
    def log_slopes(self, theta: Floats, errors: Floats, de: Floats, logs: Floats, backcast: float) -> Floats:
        """The derivative of log h by each parameter of the mean and the variance, for each day."""

    @abstractmethod
    def starts(self) -> list[list[float]]:
        """The values of theta from which a fit from scratch climbs."""

    def variances(self, theta: Floats, errors: Floats, backcast: float) -> Floats:
        return np.exp(self.log_variances(theta, errors, backcast))

    def estimate(self, window: Window, start: Floats | None) -> tuple[Floats, float]:
        if start is not None:
            return _Climb(self, window).peak(start)
        peaks = []
        for theta in self.starts():
            with suppress(FitError):
                start = self.join(window.least_squares.tolist(), theta, list(self.innovations.start))
                peaks.append(_Climb(self, window).peak(start))
        if not peaks:
            raise FitError("Newton's method did not converge from any start")
        return max(peaks, key=lambda peak: peak[1])


class _Climb:
    def __init__(self, model: Kinked, window: Window) -> None:
        self._model, self._window, self._de = model, window, mean_slopes(window.y, window.ar)

    def peak(self, start: Floats) -> tuple[Floats, float]:
        """If the mean comes to rest on a kink, it is held there while the other parameters finish."""
        bounds, means = self._model.region.bounds, len(self._de)
        x, height, settled = self._climb(self._model.region.clip(start), bounds)
        if not settled:
            bounds = bounds.copy()
            bounds[:means] = x[:means, None]
            x, height, settled = self._climb(x, bounds)
        if not settled:
            raise FitError("Newton's method did not converge")
        return x, height

    def _climb(self, x: Floats, bounds: Floats) -> tuple[Floats, float, bool]:
        region, height = self._model.region, self._value(x)
        learned, last = np.zeros((len(x), len(x))), None
        for _ in range(MAX_STEPS):
            gradient, hessian = self._derivatives(x)
            if last:
                _learn(learned, hessian, x - last[0], gradient - last[1])
            last = x, gradient.copy()
            trial, promise, concave = step(x, gradient, hessian + learned, bounds, region.a, region.b)
            if not concave:
                learned[:] = 0
                trial, promise, concave = step(x, gradient, hessian, bounds, region.a, region.b)
            if not math.isfinite(promise + height):
                raise FitError("the likelihood is not finite")
            if promise < TOLERANCE:
                return x, height, True
            for _ in range(MAX_HALVINGS):
                if (reached := self._value(trial)) > height + SUFFICIENT * promise:
                    break
                trial, promise = (x + trial) / 2, promise / 2
            else:
                return x, height, False
            x, height = trial, reached
        return x, height, False

    def _value(self, x: Floats) -> float:
        mean, self._theta, shape = self._model.split(x)
        self._errors = self._window.errors(mean)
        self._logs = self._model.log_variances(self._theta, self._errors, self._window.backcast)
        return _loglik(self._errors, self._logs, shape)

    def _derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """At the vector whose value was found last."""
        slopes = self._model.log_slopes(
            self._theta, self._errors, self._de, self._logs, self._window.backcast
        )
        return _derivatives(x, self._errors, self._de, self._logs, slopes)


@kernel
def _loglik(e: Floats, logs: Floats, shape: Floats) -> float:
    z = np.empty(len(e))
    for t in range(len(e)):
        z[t] = e[t] * exp(-logs[t] / 2)
    return total(log_density(z, shape)) - total(logs[:-1]) / 2


@kernel
def _derivatives(x: Floats, e: Floats, de: Floats, logs: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The gradient, and the Hessian less the second derivatives of log h. `slopes` become those of h."""
    h, z = np.empty(len(e)), np.empty(len(e))
    for t in range(len(e)):
        h[t] = exp(logs[t])
        z[t] = e[t] / math.sqrt(h[t])
    for i in range(len(slopes)):
        row = slopes[i]
        for t in range(len(e)):
            row[t] *= h[t]
    gradient, hessian, _ = chained(x, de, slopes, h, z, 1.0)
    mirror(hessian)
    return gradient, hessian


@kernel
def _learn(learned: Floats, hessian: Floats, move: Floats, change: Floats) -> None:
    """Add to `learned` the matrix of rank one with which it and `hessian` foresee the gradient's change."""
    miss = change.copy()
    for i in range(len(move)):
        miss[i] -= dot(hessian[i], move) + dot(learned[i], move)
    along = dot(miss, move)
    if along * along > LEAST_ALIGNMENT * dot(miss, miss) * dot(move, move):
        for i in range(len(move)):
            for j in range(len(move)):
                learned[i, j] += miss[i] * miss[j] / along
