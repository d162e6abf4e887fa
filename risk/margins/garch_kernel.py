"""The AR-GJR log-likelihood with its exact gradient and Hessian.

A vector holds mu, `ar` lags, omega, `p` alphas, `o` gammas, `q` betas and the shock's shape; `orders` is
(ar, p, o, q). e is the error and h its variance. Loops run over slices from zero, which lets them vectorise.
"""

import math

import numpy as np

from tailwatch.risk.margins.density import density_derivatives, total_log_density
from tailwatch.risk.margins.volatility import standard_shocks
from tailwatch.risk.margins.window import mean_errors, mean_slopes
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, fma, total_log
from tailwatch.risk.numerics.products import mirror, weighted_products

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
    if len(beta) == 1 and len(rows) == 1:
        _accumulate_one(rows[0], beta[0])
        return
    links = np.empty((len(beta), rows.shape[1]))
    for lag in range(len(beta)):
        links[lag].fill(beta[lag])
    carry(rows, links)


@kernel
def carry(rows: Floats, links: Floats) -> None:
    """rows[:, t] += links[0, t] rows[:, t-1] + links[1, t] rows[:, t-2] + ..., in order of t."""
    last, days = len(rows) - 1, rows.shape[1]
    if len(links) == 1:
        # Each step waits for the one before it, so three rows take no longer than one.
        link = links[0]
        for i in range(0, len(rows), 3):
            first, second, third = rows[i], rows[min(i + 1, last)], rows[min(i + 2, last)]
            a = b = c = 0.0
            for t in range(days):
                a, b, c = fma(link[t], a, first[t]), fma(link[t], b, second[t]), fma(link[t], c, third[t])
                first[t], second[t], third[t] = a, b, c
        return
    for t in range(days):
        for lag in range(min(len(links), t)):
            for i in range(len(rows)):
                rows[i, t] += links[lag, t] * rows[i, t - 1 - lag]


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
    z = standard_shocks(e, h)
    return total_log_density(z, x[ar + 2 + p + o + q :]) - total_log(h[:-1]) / 2, e, h, z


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
    signed = np.empty((2, days))
    every, falls = signed[0], signed[1]
    for t in range(days):
        every[t], falls[t] = e[t], min(e[t], 0.0)
    for lag in range(1, p + 1):
        rise, fall = _news(theta, orders, lag)
        later, news = weights[lag:], np.empty(max(days - lag, 0))
        for t in range(len(later)):
            news[t] = later[t] * (fall if e[t] < 0 else rise)
        across, within = weighted_products(later, signed, de, False), weighted_products(news, de, de, True)
        for i in range(omega):
            hessian[omega + lag, i] += 2 * across[0, i]
            if o:
                hessian[omega + p + lag, i] += 2 * across[1, i]
            for j in range(i + 1):
                hessian[i, j] += 2 * within[i, j]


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
def chained(
    x: Floats, de: Floats, dh: Floats, h: Floats, z: Floats, bend: float
) -> tuple[Floats, Floats, Floats]:
    """The gradient, the Hessian's lower triangle, and each day's derivative by h.

    The Hessian is that of an h linear in the parameters if `bend` is 0, and of a linear log h if it is 1.
    """
    days, gradient, hessian = len(z), np.zeros(len(x)), np.zeros((len(x), len(x)))
    f = density_derivatives(z, x[len(dh) :], gradient, hessian)
    # Derivatives by e and by h: of the log density, and then of its derivative by each shape.
    via_e, via_h = np.empty((len(f) - 1, days)), np.empty((len(f) - 1, days))
    root, by_ee, by_eh, by_hh = np.empty(days), np.empty(days), np.empty(days), np.empty(days)
    slope, curve, by_e, by_h = f[0], f[1], via_e[0], via_h[0]
    for t in range(days):
        root[t] = r = 1 / math.sqrt(h[t])
        by_e[t], by_h[t] = slope[t] * r, -(1 + z[t] * slope[t]) * r * r / 2
    for t in range(days):
        r2 = root[t] * root[t]
        by_ee[t] = curve[t] * r2
        by_eh[t] = -(slope[t] + z[t] * curve[t]) * r2 * root[t] / 2
        by_hh[t] = ((2 + z[t] * (3 * slope[t] + z[t] * curve[t])) * r2 / 4 + bend * by_h[t]) * r2
    for i in range(1, len(via_e)):
        mixed, own_e, own_h = f[1 + i], via_e[i], via_h[i]
        for t in range(days):
            own_e[t] = mixed[t] * root[t]
            own_h[t] = -own_e[t] * z[t] * root[t] / 2
    ones = np.ones(days)
    on_h, on_e = weighted_products(ones, via_h, dh, False), weighted_products(ones, via_e, de, False)
    for i in range(len(via_e)):
        row = hessian[len(dh) + i - 1] if i else gradient
        for j in range(len(dh)):
            row[j] = on_h[i, j] + (on_e[i, j] if j < len(de) else 0.0)
    hh, ee = weighted_products(by_hh, dh, dh, True), weighted_products(by_ee, de, de, True)
    he = weighted_products(by_eh, dh, de, False)
    for i in range(len(dh)):
        for j in range(i + 1):
            hessian[i, j] = hh[i, j] + (he[i, j] if j < len(de) else 0.0)
            if i < len(de):
                hessian[i, j] += he[j, i] + ee[i, j]
    return gradient, hessian, by_h
