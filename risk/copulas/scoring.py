"""Maximum likelihood for a correlation matrix, whose unit diagonal rules out a closed form."""

import math

import numpy as np

from tailwatch.risk.copulas.matrices import inverse, product
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import inlined, kernel
from tailwatch.risk.numerics.elementary import fma, log1p, total
from tailwatch.risk.numerics.products import mirror, weighted_products

# A step that gains less log-likelihood than this moves no estimate by 1% of its standard error.
TOLERANCE = 5e-5
MAX_STEPS = 500
MAX_HALVINGS = 30


@kernel
def normal_loglik(moments: Floats, correlation: Floats) -> float:
    """-(ln|R| + tr(R⁻¹S)) / 2: the normal log-likelihood of one day with second moments S, bar a constant."""
    precision, terms = inverse(correlation)
    for i in range(len(moments)):
        for j in range(len(moments)):
            terms += precision[i, j] * moments[i, j]
    return -terms / 2


@kernel
def _scoring_direction(moments: Floats, correlation: Floats) -> Floats:
    """S + RΛR - R, where the diagonal Λ solves (R∘R) λ = 1 - diag S and so keeps R's diagonal."""
    size = len(moments)
    work = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            work[i, j] = correlation[i, j] ** 2
    solver = inverse(work)[0]
    for i in range(size):
        multiplier = 0.0
        for j in range(size):
            multiplier += solver[i, j] * (1 - moments[j, j])
        for j in range(size):
            work[i, j] = multiplier * correlation[i, j]
    direction = product(correlation, work)
    for i in range(size):
        direction[i, i] = 0.0
        for j in range(i):
            direction[i, j] = direction[j, i] = direction[i, j] + moments[i, j] - correlation[i, j]
    return direction


@kernel
def most_likely(moments: Floats, start: Floats, days: int) -> tuple[Floats, float]:
    """The correlation that maximises `normal_loglik`, by Fisher scoring, and the gain over all days."""
    best, trial = start.copy(), start.copy()
    first = height = normal_loglik(moments, best)
    for _ in range(MAX_STEPS):
        direction = _scoring_direction(moments, best)
        before, length = height, 1.0
        for _ in range(MAX_HALVINGS):
            for i in range(len(best)):
                for j in range(len(best)):
                    trial[i, j] = best[i, j] + length * direction[i, j]
            reached = normal_loglik(moments, trial)
            if reached >= height:
                best, trial, height = trial, best, reached
                break
            length /= 2
        if not (height - before) * days > TOLERANCE:
            break
    return best, (height - first) * days


@kernel
def _distances(scores: Floats, precision: Floats, out: Floats) -> None:
    """x'R⁻¹x for each day."""
    for day in range(len(out)):
        out[day] = 0.0
    for i in range(len(scores)):
        left = scores[i]
        # Three terms of the lower triangle are added in each pass, the spare ones with no weight.
        for j in range(0, i + 1, 3):
            a, b, c = scores[j], scores[min(j + 1, i)], scores[min(j + 2, i)]
            x, y, z = _weight(precision, i, j), _weight(precision, i, j + 1), _weight(precision, i, j + 2)
            for day in range(len(out)):
                out[day] = fma(left[day], fma(x, a[day], fma(y, b[day], z * c[day])), out[day])


@inlined
def _weight(precision: Floats, i: int, j: int) -> float:
    return 0.0 if j > i else precision[i, j] if j == i else 2 * precision[i, j]


@kernel
def most_likely_t(scores: Floats, df: float, start: Floats) -> tuple[Floats, float, float]:
    """The correlation of t scores, shaped (assets, days), by EM with weights (df + d) / (df + x'R⁻¹x).

    Also returns Σ ln(1 + x'R⁻¹x / df) over the days, and ln|R|, which is NaN if the search did not settle.
    """
    size, days = scores.shape
    distances, correlation, gain = np.empty(days), start, math.inf
    for _ in range(MAX_STEPS):
        precision, log_determinant = inverse(correlation)
        _distances(scores, precision, distances)
        # Each step gains about a tenth of the one before, or less.
        if gain < 10 * TOLERANCE:
            for day in range(days):
                distances[day] = log1p(distances[day] * (1 / df))
            return correlation, total(distances), log_determinant
        for day in range(days):
            distances[day] = (df + size) / days / (df + distances[day])
        moments = weighted_products(distances, scores, scores, True)
        mirror(moments)
        correlation, gain = most_likely(moments, correlation, days)
    return correlation, math.nan, math.nan


@kernel
def log_spreads(x: Floats, df: float) -> float:
    """Σ ln(1 + x² / df) over flat scores. Four terms share each logarithm."""
    quarter, scale = len(x) // 4, 1 / df
    a, b, c, d = x[:quarter], x[quarter:], x[2 * quarter :], x[3 * quarter :]
    logs, rest = np.empty(quarter), 0.0
    for i in range(quarter):
        left = _compounded(a[i] * a[i] * scale, b[i] * b[i] * scale)
        logs[i] = log1p(_compounded(left, _compounded(c[i] * c[i] * scale, d[i] * d[i] * scale)))
    for score in x[4 * quarter :]:
        rest += math.log1p(score * score * scale)
    return total(logs) + rest


@inlined
def _compounded(a: float, b: float) -> float:
    return a + b + a * b
