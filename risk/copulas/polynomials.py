"""Sums of powers, for the Archimedean likelihoods and the derivatives of their generators."""

import numpy as np

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import exp, fma, log, total

# Up to this degree neither a coefficient nor a power of x, for x below 1e14, leaves the range of floats.
MAX_PLAIN_DEGREE = 19
# A term this many e-folds below the largest adds nothing, and nor do all those beyond it.
NEGLIGIBLE = 40.0
STRIDE = 8


@kernel
def log_polynomial(log_coefficients: Floats, log_x: Floats) -> Floats:
    """ln Σ c[k] x^k, for k from 0. The logarithms of the coefficients must be concave in k."""
    if len(log_coefficients) > MAX_PLAIN_DEGREE + 1:
        return _about_peak(log_coefficients, log_x)
    sums = horner(_exps(log_coefficients), _exps(log_x))
    for i in range(len(sums)):
        sums[i] = log(sums[i])
    return sums


@kernel
def _exps(x: Floats) -> Floats:
    result = np.empty(len(x))
    for i in range(len(x)):
        result[i] = exp(x[i])
    return result


@kernel
def horner(coefficients: Floats, x: Floats) -> Floats:
    """Σ c[k] x^k, for k from 0."""
    sums = np.zeros(len(x))
    for k in range(len(coefficients) - 1, -1, -1):
        coefficient = coefficients[k]
        for i in range(len(x)):
            sums[i] = fma(sums[i], x[i], coefficient)
    return sums


@kernel
def _about_peak(logs: Floats, log_x: Floats) -> Floats:
    """The terms rise to one peak and fall, so only those near it are added."""
    result, terms = np.empty(len(log_x)), np.empty(len(logs))
    for i in range(len(log_x)):
        slope, peak, last = log_x[i], 0, len(logs) - 1
        while peak < last:
            middle = (peak + last) // 2
            peak, last = (middle + 1, last) if logs[middle + 1] + slope > logs[middle] else (peak, middle)
        top, first, end = logs[peak], peak, peak + 1
        while first > 0 and logs[first] + (first - peak) * slope > top - NEGLIGIBLE:
            first = max(first - STRIDE, 0)
        while end < len(logs) and logs[end] + (end - peak) * slope > top - NEGLIGIBLE:
            end = min(end + STRIDE, len(logs))
        near = logs[first:end]
        for k in range(len(near)):
            terms[k] = exp(near[k] - top + (k + first - peak) * slope)
        result[i] = top + peak * slope + log(total(terms[: len(near)]))
    return result


@kernel
def below_largest(logs: Floats) -> tuple[Floats, Floats, Floats]:
    """Take each day's largest out of logs shaped (assets, days), in place, so that no power overflows.

    Returns them, each day's largest, and each day's sum as it was.
    """
    largest, sums = np.full(logs.shape[1], -np.inf), np.zeros(logs.shape[1])
    for asset in range(len(logs)):
        row = logs[asset]
        for day in range(len(row)):
            largest[day], sums[day] = max(largest[day], row[day]), sums[day] + row[day]
    for asset in range(len(logs)):
        row = logs[asset]
        for day in range(len(row)):
            row[day] -= largest[day]
    return logs, largest, sums


@kernel
def power_sums(logs: Floats, power: float) -> Floats:
    """Σ x^power over the assets, for each day, from ln x shaped (assets, days)."""
    sums = np.zeros(logs.shape[1])
    for asset in range(len(logs)):
        row = logs[asset]
        for day in range(len(sums)):
            sums[day] += exp(power * row[day])
    return sums
