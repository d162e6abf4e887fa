"""The recursions of EGARCH and APARCH, each with the slopes of log h by its parameters.

Vectors and `orders` are as in `garch_kernel`. e is the error, and `de` its slope by each of the mean's
parameters. Before the window, each recursion starts from `backcast` just as arch's does.
"""

import math

import numpy as np

from tailwatch.risk.margins.garch_kernel import Orders, accumulate
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import exp, log

MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
# A search may try parameters under which log h runs away. No sound fit comes near this.
MAX_LOG_VARIANCE = 30.0
# Stands in for a size of zero, which has no logarithm.
LEAST = 1e-100


@kernel
def egarch(theta: Floats, orders: Orders, e: Floats, backcast: float) -> Floats:
    """log h for each day and for the next."""
    _, p, _, q = orders
    logs, z, before = np.empty(len(e) + 1), np.empty(len(e)), math.log(backcast)
    for t in range(len(logs)):
        value = theta[0]
        for lag in range(1, q + 1):
            value += theta[2 * p + lag] * (logs[t - lag] if t >= lag else before)
        for lag in range(min(p, t), 0, -1):
            value += theta[lag] * (abs(z[t - lag]) - MEAN_ABSOLUTE_NORMAL) + theta[p + lag] * z[t - lag]
        logs[t] = value = min(max(value, -MAX_LOG_VARIANCE), MAX_LOG_VARIANCE)
        if t < len(e):
            z[t] = e[t] * math.exp(-value / 2)
    return logs


@kernel
def egarch_slopes(
    theta: Floats, orders: Orders, e: Floats, de: Floats, logs: Floats, backcast: float
) -> Floats:
    """Shaped (parameters of the mean and the variance, days)."""
    ar, p, _, q = orders
    omega, days = ar + 1, len(e)
    slopes, scales = np.zeros((omega + 1 + 2 * p + q, days)), np.empty(days)
    # How much each day's log h follows that of so many days before: through beta, and through the shock.
    links = np.zeros((max(p, q), days))
    for t in range(days):
        slopes[omega, t], scales[t] = 1.0, exp(-logs[t] / 2)
    for lag in range(1, p + 1):
        for t in range(lag, days):
            z = e[t - lag] * scales[t - lag]
            by_z = theta[p + lag] + (theta[lag] if z > 0 else -theta[lag])
            slopes[omega + lag, t], slopes[omega + p + lag, t] = abs(z) - MEAN_ABSOLUTE_NORMAL, z
            links[lag - 1, t] = -by_z * z / 2
            for i in range(omega):
                slopes[i, t] += by_z * scales[t - lag] * de[i, t - lag]
    for lag in range(1, q + 1):
        for t in range(days):
            slopes[omega + 2 * p + lag, t] = logs[t - lag] if t >= lag else math.log(backcast)
            links[lag - 1, t] += theta[2 * p + lag]
    for t in range(days):
        for lag in range(1, min(len(links), t) + 1):
            link, day, earlier = links[lag - 1, t], np.uint32(t), np.uint32(t - lag)
            for i in range(len(slopes)):
                slopes[i, day] += link * slopes[i, earlier]
    return slopes


@kernel
def _log_sizes(e: Floats, gamma: float) -> Floats:
    """ln(|e| - gamma e)."""
    sizes = np.empty(len(e))
    for t in range(len(e)):
        sizes[t] = log(max(abs(e[t]) - gamma * e[t], LEAST))
    return sizes


@kernel
def aparch(theta: Floats, orders: Orders, e: Floats, backcast: float) -> Floats:
    """log h for each day and for the next."""
    _, p, _, q = orders
    delta, rows = theta[-1], np.empty((1, len(e) + 1))
    s, before = rows[0], backcast ** (delta / 2)
    for t in range(len(s)):
        s[t] = theta[0]
    for lag in range(1, p + 1):
        sizes, later, alpha = _log_sizes(e, theta[p + lag]), s[lag:], theta[lag]
        for t in range(min(lag, len(s))):
            s[t] += alpha * before
        for t in range(len(later)):
            later[t] += alpha * exp(delta * sizes[t])
    for lag in range(1, q + 1):
        for t in range(min(lag, len(s))):
            s[t] += theta[2 * p + lag] * before
    accumulate(rows, theta[1 + 2 * p : -1])
    for t in range(len(s)):
        s[t] = min(max(2 / delta * log(max(s[t], LEAST)), -MAX_LOG_VARIANCE), MAX_LOG_VARIANCE)
    return s


@kernel
def aparch_slopes(
    theta: Floats, orders: Orders, e: Floats, de: Floats, logs: Floats, backcast: float
) -> Floats:
    """Shaped (parameters of the mean and the variance, days). They are first found for s = h^(delta / 2)."""
    ar, p, _, q = orders
    omega, days, delta = ar + 1, len(e), theta[-1]
    slopes, s, by_e = np.zeros((omega + 2 + 2 * p + q, days)), np.empty(days), np.empty(days)
    before, by_delta = backcast ** (delta / 2), slopes[-1]
    for t in range(days):
        slopes[omega, t], s[t] = 1.0, exp(delta / 2 * logs[t])
    for lag in range(1, p + 1):
        alpha, gamma, sizes = theta[lag], theta[p + lag], _log_sizes(e, theta[p + lag])
        by_alpha, by_gamma, later = slopes[omega + lag, lag:], slopes[omega + p + lag, lag:], by_delta[lag:]
        for t in range(min(lag, days)):
            slopes[omega + lag, t] = before
            by_delta[t] += alpha * before * math.log(backcast) / 2
        for t in range(len(later)):
            by_alpha[t] = exp(delta * sizes[t])
            by_size = alpha * delta * exp((delta - 1) * sizes[t]) if e[t] else 0.0
            by_gamma[t], by_e[t] = -by_size * e[t], by_size * (math.copysign(1.0, e[t]) - gamma)
        for t in range(len(later)):
            later[t] += alpha * by_alpha[t] * sizes[t]
        for i in range(omega):
            by_mean, own = slopes[i, lag:], de[i]
            for t in range(len(by_mean)):
                by_mean[t] += by_e[t] * own[t]
    for lag in range(1, q + 1):
        by_beta = slopes[omega + 2 * p + lag]
        for t in range(days):
            by_beta[t] = s[t - lag] if t >= lag else before
        for t in range(min(lag, days)):
            by_delta[t] += theta[2 * p + lag] * before * math.log(backcast) / 2
    accumulate(slopes, theta[1 + 2 * p : -1])
    _to_log_variance(slopes, s, logs, delta)
    return slopes


@kernel
def _to_log_variance(slopes: Floats, s: Floats, logs: Floats, delta: float) -> None:
    """Turn the slopes of s into those of log h = 2 log(s) / delta. It overwrites `s`."""
    days, by_delta = len(s), slopes[-1]
    for t in range(days):
        s[t] = 2 / (delta * s[t])
    for i in range(len(slopes)):
        row = slopes[i]
        for t in range(days):
            row[t] *= s[t]
    for t in range(days):
        by_delta[t] -= logs[t] / delta
