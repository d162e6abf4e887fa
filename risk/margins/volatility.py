"""The interface of a volatility model. Everything here is in a window's standard units."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailwatch.config.margins import MarginSpec
from tailwatch.risk.margins.density import log_density
from tailwatch.risk.margins.innovations import INNOVATIONS, HansenSkewT, Law, flipped
from tailwatch.risk.margins.newton import Region
from tailwatch.risk.margins.window import Window
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel

# A simulated variance stops at this multiple of the window's, so that no path overflows.
MAX_VARIANCE = 1e6


class Filtered(ABC):
    """A window's errors, run through a volatility model.

    `variances` has one for each error, given the days before it, and then tomorrow's.
    """

    errors: Floats
    variances: Floats

    @cached_property
    def residuals(self) -> Floats:
        return standard_shocks(self.errors, self.variances)

    @property
    @abstractmethod
    def law(self) -> Law:
        """The law of tomorrow's shock."""

    @abstractmethod
    def log_densities(self) -> Floats:
        """The log density of each error, given the days before it."""

    @abstractmethod
    def probabilities(self) -> Floats:
        """The distribution function at each error, given the days before it."""

    @abstractmethod
    def simulate(self, shocks: Floats) -> Floats:
        """The coming errors, from shocks shaped (days, paths)."""


class Volatility(ABC):
    """A volatility model with its mean and innovations, from settings in which nothing is "auto".

    A vector holds the mean's parameters, then the model's own (theta), then the shock's shape. A model
    that does not estimate its mean leaves it out of the vector, and holds it at the window's centre.
    """

    estimates_mean = True

    def __init__(self, spec: MarginSpec) -> None:
        self.spec, self.ar, self.innovations = spec, int(spec.ar), INNOVATIONS[spec.innovations]
        self.names = ("mu", *numbered("ar", self.ar), *self.own_names(), *self.innovations.names)
        self._theta_from = self.ar + 1 if self.estimates_mean else 0
        self._shape_from = self._theta_from + len(self.own_names())

    @abstractmethod
    def own_names(self) -> list[str]:
        """The names of theta."""

    @abstractmethod
    def own_region(self) -> Region:
        """The admissible values of theta."""

    @abstractmethod
    def rescaled(self, theta: list[float], factor: float) -> list[float]:
        """theta for returns multiplied by `factor`."""

    @abstractmethod
    def estimate(self, window: Window, start: Floats | None) -> tuple[Floats, float]:
        """The most likely vector, from `start` or from scratch, and its log-likelihood. Raises `FitError`."""

    @abstractmethod
    def filter(self, window: Window, vector: Floats) -> Filtered:
        """The window's errors and variances at these parameters."""

    def window(self, returns: Floats) -> Window:
        """Daily log returns in the standard units in which the model is fitted."""
        return Window.of(returns, self.ar)

    def split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean's parameters, theta and the shape."""
        mean = vector[: self._theta_from] if self.estimates_mean else np.zeros(self.ar + 1)
        return mean, vector[self._theta_from : self._shape_from], vector[self._shape_from :]

    def join(self, mean: list[float], theta: list[float], shape: list[float]) -> Floats:
        """The inverse of `split`."""
        return np.array(mean + theta + shape if self.estimates_mean else theta + shape, dtype=float)

    @cached_property
    def region(self) -> Region:
        """The admissible vectors."""
        own, shapes = self.own_region(), self.innovations.bounds
        means = [(-np.inf, np.inf)] * self._theta_from
        bounds = np.array([*means, *own.bounds, *shapes]).reshape(-1, 2)
        return Region(bounds, np.pad(own.a, ((0, 0), (len(means), len(shapes)))), own.b)

    def params(self, window: Window, vector: Floats) -> dict[str, float]:
        """A vector by name, for returns as fractions."""
        mean, theta, shape = self.split(vector)
        values = window.natural(mean.tolist()) + self.rescaled(theta.tolist(), window.scale)
        values += flipped(shape.tolist())
        return dict(zip(self.names, values, strict=True))

    def vector(self, window: Window, params: dict[str, float]) -> Floats:
        """The inverse of `params`."""
        values = [float(params[name]) for name in self.names]
        theta_from, shape_from = self.ar + 1, len(values) - len(self.innovations.names)
        mean, theta, shape = values[:theta_from], values[theta_from:shape_from], values[shape_from:]
        return self.join(window.standard(mean), self.rescaled(theta, 1 / window.scale), flipped(shape))


class Recursion(Volatility):
    """A model in which each variance is a known function of earlier errors and variances."""

    @abstractmethod
    def variances(self, theta: Floats, errors: Floats, backcast: float) -> Floats:
        """The variance of each error, and then tomorrow's."""

    @abstractmethod
    def next_variance(self, theta: Floats, errors: list[Floats], variances: list[Floats]) -> Floats:
        """One step for many paths at once. Both lists start with the latest day."""

    def filter(self, window: Window, vector: Floats) -> Filtered:
        mean, theta, shape = self.split(vector)
        errors = window.errors(mean)
        return _Recursed(errors, self.variances(theta, errors, window.backcast), self, theta, shape)


@dataclass(eq=False)
class _Recursed(Filtered):
    errors: Floats
    variances: Floats
    model: Recursion
    theta: Floats
    shape: Floats

    @cached_property
    def law(self) -> Law:
        return HansenSkewT(*flipped(self.shape.tolist()))

    def log_densities(self) -> Floats:
        return log_density(self.residuals, self.shape) - np.log(self.variances[:-1]) / 2

    def probabilities(self) -> Floats:
        return self.law.cdf(self.residuals)

    def simulate(self, shocks: Floats) -> Floats:
        lags = max(self.model.spec.p, self.model.spec.q)
        errors = list(np.resize(self.errors[::-1], (lags, 1)))
        variances = list(np.resize(self.variances[::-1], (lags + 1, 1)))
        result = np.empty(shocks.shape)
        for day, shock in enumerate(shocks):
            if day:
                variance = self.model.next_variance(self.theta, errors, variances)
                variances.insert(0, np.minimum(variance, MAX_VARIANCE))
            result[day] = np.sqrt(variances[0]) * shock
            errors.insert(0, result[day])
        return result


@kernel
def standard_shocks(errors: Floats, variances: Floats) -> Floats:
    """Each error over its standard deviation."""
    z = np.empty(len(errors))
    for t in range(len(errors)):
        z[t] = errors[t] / math.sqrt(variances[t])
    return z


def numbered(name: str, count: int) -> list[str]:
    """The names of a parameter at each lag, such as alpha1 and alpha2."""
    return [f"{name}{lag}" for lag in range(1, count + 1)]


def lagged_sum(weights: Floats, terms: Iterable[Floats]) -> Floats:
    """weights[0] * terms[0] + weights[1] * terms[1] + ..., as far as there are weights."""
    return sum((weight * term for weight, term in zip(weights, terms, strict=False)), np.zeros(1))
