"""The recursions of EGARCH and APARCH, each with the slopes of log h by its parameters.

Vectors and `orders` are as in `garch_kernel`. e is the error, and `de` its slope by each of the mean's
parameters. Before the window, each recursion starts from `backcast` just as arch's does.
"""

import math

import numpy as np

from tailwatch.risk.margins.garch_kernel import Orders, accumulate, carry
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, exp, fma, log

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
    alpha, gamma, beta = theta[1], theta[1 + p], theta[1 + 2 * p] if q else 0.0
    # Each day waits for the one before, so that day's terms are kept out of the arrays and added last.
    # No shock comes before the first day, so its weight there cancels the constant.
    value, weight, scale = before, alpha * MEAN_ABSOLUTE_NORMAL, 1.0
    for t in range(len(logs)):
        older = theta[0] - alpha * MEAN_ABSOLUTE_NORMAL
        for lag in range(2, q + 1):
            older += theta[2 * p + lag] * (logs[t - lag] if t >= lag else before)
        for lag in range(2, min(p, t) + 1):
            older += theta[lag] * (abs(z[t - lag]) - MEAN_ABSOLUTE_NORMAL) + theta[p + lag] * z[t - lag]
        value = fma(weight, scale, fma(beta, value, older))
        if not abs(value) <= MAX_LOG_VARIANCE:
            value = math.copysign(MAX_LOG_VARIANCE, value)
        logs[t] = value
        if t < len(e):
            weight, scale = alpha * abs(e[t]) + gamma * e[t], math.exp(-value / 2)
            z[t] = e[t] * scale
    return logs


@kernel
def _links(theta: Floats, orders: Orders, e: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """1 / sqrt(h), and how much each day's log h follows that of so many days before, shaped (lags, days).

    It follows through beta, and through the shock, which shrinks as the variance grows.
    """
    _, p, _, q = orders
    scales, links = np.empty(len(e)), np.zeros((max(p, q), len(e)))
    for t in range(len(e)):
        scales[t] = exp(-logs[t] / 2)
    for lag in range(1, p + 1):
        later, alpha, gamma = links[lag - 1, lag:], theta[lag], theta[p + lag]
        for t in range(len(later)):
            later[t] = -(alpha * abs(e[t]) + gamma * e[t]) * scales[t] / 2
    for lag in range(1, q + 1):
        later, beta = links[lag - 1, lag:], theta[2 * p + lag]
        for t in range(len(later)):
            later[t] += beta
    return scales, links


@kernel
def _carry_back(links: Floats, weights: Floats) -> None:
    """Add to the weight of each day's log h those of the later days that follow it."""
    weight = weights[-1]
    for t in range(len(weights) - 1, 0, -1):
        for lag in range(2, min(len(links), t) + 1):
            weights[t - lag] += links[lag - 1, t] * weight
        weights[t - 1] = weight = fma(links[0, t], weight, weights[t - 1])


@kernel
def _echoes(links: Floats) -> Floats:
    """The derivative of each day's log h by the first day's. It is 0 once it has died away."""
    echoes = np.zeros(links.shape[1])
    echoes[0] = echo = 1.0
    for t in range(1, len(echoes)):
        before, echo = echo, echo * links[0, t]
        for lag in range(2, min(len(links), t) + 1):
            echo += links[lag - 1, t] * echoes[t - lag]
        if abs(echo) + abs(before) < LEAST:
            break
        echoes[t] = echo
    return echoes


@kernel
def egarch_growth(theta: Floats, orders: Orders, e: Floats, logs: Floats) -> float:
    """The log of the factor by which a small change in the first day's log h reaches the last day's."""
    echo = abs(_echoes(_links(theta, orders, e, logs)[1])[-1])
    return math.log(max(echo, LEAST) if echo < 1 / LEAST else 1 / LEAST)


@kernel
def egarch_growth_slopes(
    theta: Floats, orders: Orders, e: Floats, de: Floats, logs: Floats, slopes: Floats
) -> Floats:
    """The derivative of `egarch_growth` by each parameter of the mean and the variance."""
    ar, p, _, q = orders
    omega, result = ar + 1, np.zeros(len(slopes))
    scales, links = _links(theta, orders, e, logs)
    echoes, weights = _echoes(links), np.zeros(len(e))
    weights[-1] = 1 / echoes[-1]
    _carry_back(links, weights)
    by_log, by_e = np.zeros(len(e)), np.zeros(len(e))
    for lag in range(1, p + 1):
        for t in range(len(e) - lag):
            z, by_news = e[t] * scales[t], -weights[t + lag] * echoes[t] / 2
            by_z = by_news * (theta[p + lag] + (theta[lag] if z > 0 else -theta[lag]))
            result[omega + lag] += by_news * abs(z)
            result[omega + p + lag] += by_news * z
            by_log[t] -= by_z * z / 2
            by_e[t] += by_z * scales[t]
    for lag in range(1, q + 1):
        result[omega + 2 * p + lag] = dot(weights[lag:], echoes)
    for i in range(len(slopes)):
        result[i] += dot(by_log, slopes[i]) + (dot(by_e, de[i]) if i < omega else 0.0)
    return result


@kernel
def egarch_kinks(
    theta: Floats, orders: Orders, e: Floats, logs: Floats, by_log: Floats
) -> tuple[Floats, Floats]:
    """The weights of a rise and of a fall in `mean_search.Kinks`, given those of each day's log h."""
    p, weights, rise, fall = orders[1], by_log.copy(), np.zeros(len(e)), np.zeros(len(e))
    scales, links = _links(theta, orders, e, logs)
    _carry_back(links, weights)
    for lag in range(1, p + 1):
        later, alpha, gamma = weights[lag:], theta[lag], theta[p + lag]
        for t in range(len(later)):
            rise[t] += (alpha + gamma) * scales[t] * later[t]
            fall[t] += (alpha - gamma) * scales[t] * later[t]
    return rise, fall


@kernel
def egarch_slopes(
    theta: Floats, orders: Orders, e: Floats, de: Floats, logs: Floats, backcast: float
) -> Floats:
    """Shaped (parameters of the mean and the variance, days)."""
    ar, p, _, q = orders
    omega, days = ar + 1, len(e)
    slopes = np.zeros((omega + 1 + 2 * p + q, days))
    scales, links = _links(theta, orders, e, logs)
    for t in range(days):
        slopes[omega, t] = 1.0
    by_e = np.empty(days)
    for lag in range(1, p + 1):
        alpha, gamma = theta[lag], theta[p + lag]
        by_alpha, by_gamma = slopes[omega + lag, lag:], slopes[omega + p + lag, lag:]
        for t in range(len(by_alpha)):
            z = e[t] * scales[t]
            by_alpha[t], by_gamma[t] = abs(z) - MEAN_ABSOLUTE_NORMAL, z
            by_e[t] = (gamma + (alpha if z > 0 else -alpha)) * scales[t]
        for i in range(omega):
            by_mean, own = slopes[i, lag:], de[i]
            for t in range(len(by_mean)):
                by_mean[t] += by_e[t] * own[t]
    for lag in range(1, q + 1):
        by_beta = slopes[omega + 2 * p + lag]
        for t in range(days):
            by_beta[t] = logs[t - lag] if t >= lag else math.log(backcast)
    carry(slopes, links)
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


@kernel
def aparch_kinks(theta: Floats, orders: Orders, logs: Floats, by_log: Floats) -> tuple[Floats, Floats]:
    """The weights of a rise and of a fall in `mean_search.Kinks`, given those of each day's log h."""
    p, days, delta = orders[1], len(by_log), theta[-1]
    backwards, rise, fall = np.empty((1, days)), np.zeros(days), np.zeros(days)
    for t in range(days):
        backwards[0, days - 1 - t] = by_log[t] * 2 / delta * exp(-delta / 2 * logs[t])
    accumulate(backwards, theta[1 + 2 * p : -1])
    for lag in range(1, p + 1):
        alpha, gamma = theta[lag], theta[p + lag]
        up, down = alpha * (1 - gamma) ** delta, alpha * (1 + gamma) ** delta
        for t in range(days - lag):
            weight = backwards[0, days - 1 - t - lag]
            rise[t] += up * weight
            fall[t] += down * weight
    return rise, fall
