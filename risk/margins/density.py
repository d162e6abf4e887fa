"""The log density of a shock, with its first and second derivatives.

`shape` is empty for the normal, (1 / eta) for the t and (1 / eta, lambda) for Hansen's skewed t. The
last two have the log density K - M log(1 + w^2), where w = P z + Q, and P and Q differ on the two sides
of the mode. K, M, P and Q depend on the shape alone.
"""

import math

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, log, total_log

LOG_ROOT_2PI = math.log(2 * math.pi) / 2
# Where the terms are kept: K, M, then P and Q on the left and on the right.
K, M, LEFT_P, LEFT_Q, RIGHT_P, RIGHT_Q, TERMS = range(7)
# The step of the central differences of those terms: relative for 1 / eta, absolute for lambda.
STEP = 1e-4
# From here, a series for the ratio of gamma functions is exact, and a difference of their logs is noisy.
SERIES_FROM = 20.0


@kernel
def hansen(eta: float, skew: float) -> tuple[float, float, float]:
    """Hansen's constants a, b and c."""
    x = eta / 2
    if x < SERIES_FROM:
        ratio = math.lgamma(x + 0.5) - math.lgamma(x) - math.log(x) / 2
    else:
        r = 1 / (x * x)
        ratio = (-1 / 8 + r * (1 / 192 + r * (-1 / 640 + r * 17 / 14336))) / x
    c = math.exp(ratio) * math.sqrt(x / (math.pi * (eta - 2)))
    a = 4 * skew * c * (eta - 2) / (eta - 1)
    return a, math.sqrt(1 + 3 * skew * skew - a * a), c


@kernel
def _terms(shape: Floats, first: float, second: float) -> Floats:
    """The terms, so many steps away from `shape` in each of its two directions."""
    eta = 1 / (shape[0] * (1 + first * STEP))
    skew = shape[1] + second * STEP if len(shape) > 1 else 0.0
    a, b, c = hansen(eta, skew)
    left, right = 1 / ((1 - skew) * math.sqrt(eta - 2)), 1 / ((1 + skew) * math.sqrt(eta - 2))
    terms = np.empty(TERMS)
    terms[K], terms[M] = math.log(b * c), (eta + 1) / 2
    terms[LEFT_P], terms[LEFT_Q], terms[RIGHT_P], terms[RIGHT_Q] = b * left, a * left, b * right, a * right
    return terms


@kernel
def _term_derivatives(shape: Floats) -> tuple[Floats, Floats]:
    """Shaped (2, terms) and (2, 2, terms); only the lower triangle of the second is filled."""
    slopes, curves = np.empty((2, TERMS)), np.empty((2, 2, TERMS))
    middle, steps = _terms(shape, 0.0, 0.0), (STEP * shape[0], STEP)
    for i in range(2):
        up, down = _terms(shape, 1.0 - i, 0.0 + i), _terms(shape, i - 1.0, 0.0 - i)
        for k in range(TERMS):
            slopes[i, k] = (up[k] - down[k]) / (2 * steps[i])
            curves[i, i, k] = (up[k] - 2 * middle[k] + down[k]) / (steps[i] * steps[i])
    up, down = _terms(shape, 1.0, 1.0), _terms(shape, -1.0, -1.0)
    for k in range(TERMS):
        along = curves[0, 0, k] * steps[0] * steps[0] + curves[1, 1, k] * steps[1] * steps[1]
        curves[1, 0, k] = (up[k] - 2 * middle[k] + down[k] - along) / (2 * steps[0] * steps[1])
    return slopes, curves


@kernel
def _line(terms: Floats, z: Floats, mode: float) -> Floats:
    """P z + Q, for the terms or for a derivative of them."""
    left_p, left_q, right_p, right_q = terms[LEFT_P], terms[LEFT_Q], terms[RIGHT_P], terms[RIGHT_Q]
    w = np.empty(len(z))
    for t in range(len(z)):
        w[t] = left_p * z[t] + left_q if z[t] < mode else right_p * z[t] + right_q
    return w


@kernel
def log_density(z: Floats, shape: Floats) -> Floats:
    """The log density of each shock z, under the distribution of variance 1 that `shape` describes."""
    if len(shape) == 0:
        result = np.empty(len(z))
        for t in range(len(z)):
            result[t] = -LOG_ROOT_2PI - z[t] * z[t] / 2
        return result
    terms = _terms(shape, 0.0, 0.0)
    constant, power = terms[K], terms[M]
    w = _line(terms, z, -terms[LEFT_Q] / terms[LEFT_P])
    for t in range(len(z)):
        w[t] = constant - power * log(1 + w[t] * w[t])
    return w


@kernel
def total_log_density(z: Floats, shape: Floats) -> float:
    """The sum of `log_density`."""
    if len(shape) == 0:
        return -len(z) * LOG_ROOT_2PI - dot(z, z) / 2
    terms = _terms(shape, 0.0, 0.0)
    w = _line(terms, z, -terms[LEFT_Q] / terms[LEFT_P])
    for t in range(len(z)):
        w[t] = 1 + w[t] * w[t]
    return len(z) * terms[K] - terms[M] * total_log(w)


@kernel
def density_derivatives(z: Floats, shape: Floats, gradient: Floats, hessian: Floats) -> Floats:
    """Each day's derivatives of the log density, in rows: by z, twice by z, and by z and each shape.

    Those by the shape alone are summed into the last places of `gradient` and of `hessian`'s lower triangle.
    """
    days, first = len(z), len(gradient) - len(shape)
    daily = np.empty((2 + len(shape), days))
    if len(shape) == 0:
        for t in range(days):
            daily[0, t], daily[1, t] = -z[t], -1.0
        return daily
    terms = _terms(shape, 0.0, 0.0)
    slopes, curves = _term_derivatives(shape)
    power, left, right, mode = terms[M], terms[LEFT_P], terms[RIGHT_P], -terms[LEFT_Q] / terms[LEFT_P]
    # g becomes 1 + w^2; g1 and g2 are the derivatives of its logarithm by w.
    g, g1, g2, weighted = _line(terms, z, mode), np.empty(days), np.empty(days), np.empty(days)
    for t in range(days):
        w = g[t]
        inverse = 1 / (1 + w * w)
        g[t], g1[t], g2[t] = 1 + w * w, 2 * w * inverse, 2 * (1 - w * w) * inverse * inverse
    for t in range(days):
        p = left if z[t] < mode else right
        daily[0, t], daily[1, t] = -power * g1[t] * p, -power * g2[t] * p * p
    sum_g, moves = total_log(g), (_line(slopes[0], z, mode), _line(slopes[1], z, mode))
    for i in range(len(shape)):
        dw, d_power, d_left, d_right = moves[i], slopes[i, M], slopes[i, LEFT_P], slopes[i, RIGHT_P]
        for t in range(days):
            p, dp = left if z[t] < mode else right, d_left if z[t] < mode else d_right
            weighted[t] = d_power * g1[t] + power * g2[t] * dw[t]
            daily[2 + i, t] = -weighted[t] * p - power * g1[t] * dp
        pull = dot(g1, dw)
        gradient[first + i] = days * slopes[i, K] - d_power * sum_g - power * pull
        for j in range(i + 1):
            direct = days * curves[i, j, K] - curves[i, j, M] * sum_g - slopes[j, M] * pull
            bend = dot(g1, _line(curves[i, j], z, mode))
            hessian[first + i, first + j] = direct - dot(weighted, moves[j]) - power * bend
    return daily
