"""A window of returns in standard units, and its autoregressive mean."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from tailwatch.risk.margins.newton import cholesky, solve
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, total

# The variance before the window is a weighted mean of the first squared errors, exactly as in arch.
BACKCAST_DAYS = 75
BACKCAST_DECAY = 0.94
# Keeps least squares solvable when lags are collinear.
RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Window:
    """Returns as y = (r - centre) / scale, with a mean square of 1, so that parameters are of order one.

    The mean is mu + ar1 y[t-1] + ... over `ar` lags. `least_squares` estimates it, and `backcast` is
    the variance before the first error.
    """

    y: Floats
    centre: float
    scale: float
    ar: int
    least_squares: Floats
    backcast: float

    @classmethod
    def of(cls, returns: Floats, ar: int) -> Self:
        """Centred on the returns' average."""
        return cls(*_about_average(returns, ar))

    @classmethod
    def about_zero(cls, returns: Floats, ar: int) -> Self:
        """Centred on zero, for a model whose mean is zero."""
        scale = math.sqrt(dot(returns, returns) / len(returns))
        y, mean = returns / scale, np.zeros(ar + 1)
        return cls(y, 0.0, scale, ar, mean, _backcast(y, mean))

    @property
    def days(self) -> int:
        """The number of returns that the likelihood covers."""
        return len(self.y) - self.ar

    def errors(self, mean: Floats) -> Floats:
        return mean_errors(self.y, mean)

    def next_mean(self, mean: Floats) -> float:
        """Tomorrow's expected y."""
        mu, *lags = mean.tolist()
        return mu + sum(weight * self.y.item(-lag) for lag, weight in enumerate(lags, start=1))

    def simulate(self, mean: Floats, errors: Floats) -> Floats:
        """Returns as fractions, from errors in standard units. Both are shaped (days, paths)."""
        y = errors + mean[0]
        for day in range(len(y)):
            for lag in range(1, self.ar + 1):
                y[day] += mean[lag] * (y[day - lag] if day >= lag else self.y[day - lag])
        return self.centre + self.scale * y

    def natural(self, mean: list[float]) -> list[float]:
        """The mean's parameters for returns as fractions."""
        return [self.scale * mean[0] + self.centre * (1 - sum(mean[1:])), *mean[1:]]

    def standard(self, mean: list[float]) -> list[float]:
        """The inverse of `natural`."""
        return [(mean[0] - self.centre * (1 - sum(mean[1:]))) / self.scale, *mean[1:]]


@kernel
def _about_average(returns: Floats, ar: int) -> tuple[Floats, float, float, int, Floats, float]:
    y, centre, scale = standardised(returns)
    mean = _least_squares(y, ar)
    return y, centre, scale, ar, mean, _backcast(y, mean)


@kernel
def standardised(returns: Floats) -> tuple[Floats, float, float]:
    """y, the mean and the standard deviation."""
    centre = total(returns) / len(returns)
    y = np.empty(len(returns))
    for t in range(len(y)):
        y[t] = returns[t] - centre
    scale = math.sqrt(dot(y, y) / len(y))
    for t in range(len(y)):
        y[t] /= scale
    return y, centre, scale


@kernel
def mean_errors(y: Floats, mean: Floats) -> Floats:
    """e[t] = y[t] - mu - ar1 y[t-1] - ..., for each day that has all its lags."""
    ar = len(mean) - 1
    errors, today = np.empty(len(y) - ar), y[ar:]
    for t in range(len(errors)):
        errors[t] = today[t] - mean[0]
    for lag in range(1, ar + 1):
        earlier = y[ar - lag :]
        for t in range(len(errors)):
            errors[t] -= mean[lag] * earlier[t]
    return errors


@kernel
def mean_slopes(y: Floats, ar: int) -> Floats:
    """The derivative of each error by each of the mean's parameters, shaped (parameters, days)."""
    slopes = np.empty((ar + 1, len(y) - ar))
    for lag in range(ar + 1):
        earlier = y[ar - lag :]
        for t in range(len(y) - ar):
            slopes[lag, t] = -earlier[t] if lag else -1.0
    return slopes


@kernel
def _least_squares(y: Floats, ar: int) -> Floats:
    slopes = mean_slopes(y, ar)
    gram, moments = np.empty((ar + 1, ar + 1)), np.empty(ar + 1)
    for i in range(ar + 1):
        moments[i] = -dot(slopes[i], y[ar:])
        for j in range(i + 1):
            gram[i, j] = dot(slopes[i], slopes[j])
        gram[i, i] += RIDGE * len(y)
    cholesky(gram)
    return solve(gram, moments)


@kernel
def _backcast(y: Floats, mean: Floats) -> float:
    ar = len(mean) - 1
    weight, weights, squares = 1.0, 0.0, 0.0
    for error in mean_errors(y[: ar + BACKCAST_DAYS], mean):
        squares += weight * error * error
        weights += weight
        weight *= BACKCAST_DECAY
    return max(squares / weights, RIDGE)
