"""The AR-GJR log-likelihood with its exact gradient and Hessian.

A vector holds mu, `ar` lags, omega, `p` alphas, `o` gammas, `q` betas and the shock's shape; `orders` is
(ar, p, o, q). e is the error and h its variance. Loops run over slices from zero, which lets them vectorise.
"""

import math

import numpy as np

from tailwatch.risk.margins.density import density_derivatives, log_density
from tailwatch.risk.margins.window import mean_errors, mean_slopes
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, fma, log, total

Orders = tuple[int, int, int, int]


@kernel
def _accumulate_one(row: Floats, decay: float) -> None:
    """row[t] += decay * row[t-1]. Two days are stepped at once, which halves the wait between steps."""
    level, twice = 0.0, decay * decay
    for pair in range(len(row) // 2):
        first, second = row[2 * pair], row[2 * pair + 1]
        row[2 * pair] = fma(decay, level, first)
        row[2 * pair + 1] = level = fma(twice, level, fma(decay, first, second))
    if len(row) % 2:
        row[-1] += decay * level


@kernel
def accumulate(rows: Floats, beta: Floats) -> None:
    """rows[:, t] += beta1 rows[:, t-1] + beta2 rows[:, t-2] + ..., in order of t."""
    last, days = len(rows) - 1, rows.shape[1]
    if len(beta) == 1 and len(rows) == 1:
        _accumulate_one(rows[0], beta[0])
        return
    if len(beta) == 1:
        # Each step waits for the one before it, so three rows take no longer than one.
        decay = beta[0]
        for i in range(0, len(rows), 3):
            first, second, third = rows[i], rows[min(i + 1, last)], rows[min(i + 2, last)]
            a = b = c = 0.0
            for t in range(days):
                a, b, c = fma(decay, a, first[t]), fma(decay, b, second[t]), fma(decay, c, third[t])
                first[t], second[t], third[t] = a, b, c
        return
    for t in range(days):
        for lag in range(min(len(beta), t)):
            for i in range(len(rows)):
                rows[i, t] += beta[lag] * rows[i, t - 1 - lag]


@kernel
def _add_lagged(
    row: Floats, lag: int, values: Floats, e: Floats, rise: float, fall: float, before: float
) -> None:
    """row[t] += values[t - lag] * (fall if e[t - lag] < 0 else rise). Earlier values equal `before`."""
    for t in range(min(lag, len(row))):
        row[t] += before * (rise + fall) / 2
    later = row[lag:]
    for t in range(len(later)):
        later[t] += values[t] * (fall if e[t] < 0 else rise)


@kernel
def _product(a: Floats, b: Floats) -> Floats:
    result = np.empty(len(a))
    for t in range(len(a)):
        result[t] = a[t] * b[t]
    return result


@kernel
def _news(theta: Floats, orders: Orders, lag: int) -> tuple[float, float]:
    """The weight of a squared error `lag` days old, after a rise and after a fall."""
    _, p, o, _ = orders
    return theta[lag], theta[lag] + (theta[p + lag] if o else 0.0)


@kernel
def variances(theta: Floats, orders: Orders, e: Floats, backcast: float) -> Floats:
    """h for each day and for the next; `theta` starts at omega."""
    _, p, o, q = orders
    rows, squares, beta = np.empty((1, len(e) + 1)), _product(e, e), theta[1 + p + o : 1 + p + o + q]
    h = rows[0]
    for t in range(len(h)):
        h[t] = theta[0]
    for lag in range(1, p + 1):
        rise, fall = _news(theta, orders, lag)
        _add_lagged(h, lag, squares, e, rise, fall, backcast)
    for lag in range(q):
        for t in range(min(lag + 1, len(h))):
            h[t] += beta[lag] * backcast
    accumulate(rows, beta)
    return h


@kernel
def likelihood(x: Floats, orders: Orders, y: Floats, backcast: float) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, e, h and the shocks."""
    ar, p, o, q = orders
    e = mean_errors(y, x[: ar + 1])
    h = variances(x[ar + 1 :], orders, e, backcast)
    z, logs = np.empty(len(e)), np.empty(len(e))
    for t in range(len(e)):
        z[t] = e[t] / math.sqrt(h[t])
        logs[t] = log(h[t])
    return total(log_density(z, x[ar + 2 + p + o + q :])) - total(logs) / 2, e, h, z


@kernel
def _variance_slopes(
    theta: Floats, orders: Orders, e: Floats, de: Floats, h: Floats, backcast: float
) -> Floats:
    """The derivative of h by each parameter of the mean and the variance, shaped (parameters, days)."""
    ar, p, o, q = orders
    omega, squares = ar + 1, _product(e, e)
    dh = np.zeros((omega + 1 + p + o + q, len(e)))
    for t in range(len(e)):
        dh[omega, t] = 1.0
    for lag in range(1, p + 1):
        rise, fall = _news(theta, orders, lag)
        for i in range(omega):
            _add_lagged(dh[i], lag, _product(e, de[i]), e, 2 * rise, 2 * fall, 0.0)
        _add_lagged(dh[omega + lag], lag, squares, e, 1.0, 1.0, backcast)
        if o:
            _add_lagged(dh[omega + p + lag], lag, squares, e, 0.0, 1.0, backcast)
    for lag in range(1, q + 1):
        _add_lagged(dh[omega + p + o + lag], lag, h, e, 1.0, 1.0, backcast)
    accumulate(dh, theta[1 + p + o : 1 + p + o + q])
    return dh


@kernel
def _add_variance_curvature(
    hessian: Floats, theta: Floats, orders: Orders, e: Floats, de: Floats, dh: Floats, by_h: Floats
) -> None:
    """Add the sum of by_h[t] times the second derivatives of h[t] to the lower triangle.

    Those derivatives obey h's own recursion. Running it once, backwards, on by_h gives each day's
    weight, and spares running it forwards for every pair of parameters.
    """
    ar, p, o, q = orders
    omega, days = ar + 1, len(e)
    backwards, weights = np.empty((1, days)), np.empty(days)
    for t in range(days):
        backwards[0, t] = by_h[days - 1 - t]
    accumulate(backwards, theta[1 + p + o : 1 + p + o + q])
    for t in range(days):
        weights[t] = backwards[0, days - 1 - t]
    for lag in range(1, q + 1):
        beta = omega + p + o + lag
        for i in range(len(dh)):
            hessian[max(i, beta), min(i, beta)] += dot(weights[lag:], dh[i]) * (2 if i == beta else 1)
    for lag in range(1, p + 1):
        rise, fall = _news(theta, orders, lag)
        for i in range(omega):
            every = _product(weights[lag:], de[i])
            falls, news = np.empty(len(every)), np.empty(len(every))
            for t in range(len(every)):
                falls[t] = every[t] if e[t] < 0 else 0.0
                news[t] = every[t] * (fall if e[t] < 0 else rise)
            hessian[omega + lag, i] += 2 * dot(every, e)
            if o:
                hessian[omega + p + lag, i] += 2 * dot(falls, e)
            for j in range(i + 1):
                hessian[i, j] += 2 * dot(news, de[j])


@kernel
def _chain(row: Floats, count: int, via_e: Floats, via_h: Floats, de: Floats, dh: Floats) -> None:
    """Sum daily derivatives by e and by h into derivatives by the first `count` parameters."""
    for j in range(count):
        row[j] = dot(via_h, dh[j]) + (dot(via_e, de[j]) if j < len(de) else 0.0)


@kernel
def derivatives(
    x: Floats, orders: Orders, y: Floats, backcast: float, e: Floats, h: Floats, z: Floats
) -> tuple[Floats, Floats]:
    """The gradient and Hessian, given the series that `likelihood` returns for x."""
    theta, de = x[orders[0] + 1 :], mean_slopes(y, orders[0])
    dh = _variance_slopes(theta, orders, e, de, h, backcast)
    gradient, hessian, by_h = chained(x, de, dh, h, z, 0.0)
    _add_variance_curvature(hessian, theta, orders, e, de, dh, by_h)
    mirror(hessian)
    return gradient, hessian


@kernel
def mirror(matrix: Floats) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@kernel
def chained(
    x: Floats, de: Floats, dh: Floats, h: Floats, z: Floats, bend: float
) -> tuple[Floats, Floats, Floats]:
    """The gradient, the Hessian's lower triangle, and each day's derivative by h.

    The Hessian is that of an h linear in the parameters if `bend` is 0, and of a linear log h if it is 1.
    """
    days, gradient, hessian = len(z), np.zeros(len(x)), np.zeros((len(x), len(x)))
    f = density_derivatives(z, x[len(dh) :], gradient, hessian)
    root, via_e, via_h, by_h = np.empty(days), np.empty(days), np.empty(days), np.empty(days)
    by_ee, by_eh, by_hh = np.empty(days), np.empty(days), np.empty(days)
    for t in range(days):
        root[t] = r = 1 / math.sqrt(h[t])
        via_e[t], by_h[t] = f[0, t] * r, -(1 + z[t] * f[0, t]) * r * r / 2
    for t in range(days):
        r2 = root[t] * root[t]
        by_ee[t] = f[1, t] * r2
        by_eh[t] = -(f[0, t] + z[t] * f[1, t]) * r2 * root[t] / 2
        by_hh[t] = (2 + z[t] * (3 * f[0, t] + z[t] * f[1, t])) * r2 * r2 / 4
    for t in range(days if bend else 0):
        by_hh[t] += bend * by_h[t] * root[t] * root[t]
    _chain(gradient, len(dh), via_e, by_h, de, dh)
    for i in range(len(dh)):
        for t in range(days):
            via_e[t], via_h[t] = by_eh[t] * dh[i, t], by_hh[t] * dh[i, t]
        if i < len(de):
            for t in range(days):
                via_e[t] += by_ee[t] * de[i, t]
                via_h[t] += by_eh[t] * de[i, t]
        _chain(hessian[i], i + 1, via_e, via_h, de, dh)
    for i in range(len(dh), len(x)):
        mixed = f[2 + i - len(dh)]
        for t in range(days):
            via_e[t] = mixed[t] * root[t]
            via_h[t] = -mixed[t] * z[t] * root[t] * root[t] / 2
        _chain(hessian[i], len(dh), via_e, via_h, de, dh)
    return gradient, hessian, by_h
