"""The multivariate t law, which is the normal when `df` is infinite, and the copulas made from it."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas import matrices
from tailwatch.risk.copulas.base import ParametricCopula, inside
from tailwatch.risk.copulas.correlation import FEW_ASSETS, from_partials, pair_mean, to_partials
from tailwatch.risk.copulas.draws import facing, inverted, per_points, reflection, with_column
from tailwatch.risk.copulas.scoring import log_spreads
from tailwatch.risk.copulas.tables import log_gamma_table
from tailwatch.risk.numerics import triangular
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, exp
from tailwatch.risk.numerics.piecewise import WIDTH, Piecewise, cubics, nodes
from tailwatch.risk.numerics.special import normal_cdf, normal_ppf, t_cdf, t_ppf
from tailwatch.risk.points import Points
from tailwatch.risk.record import Record

# The variance must exist. At the other end, no window can tell the t from the normal.
MIN_DF, MAX_DF = 2.1, 200.0
USUAL_DF = 8.0
# Searches move 1 / df, in which the likelihood is nearly a parabola: its low, high and step.
DF_BOX = (1 / MAX_DF, 1 / MIN_DF, 0.003)
FIXED_DF = "fixed df"

# So many values stay in the processor's cache, which is three times as quick for many assets.
PIECE = 24_576
MAX_PARTIAL = 1 - 1e-7
# The coordinate of the points that draws the mixing variable. The common factor has the first.
MIXING = 1
# With more assets than this, it pays to keep the factor of the correlation triangular.
MANY_ASSETS = 50
# t scores x are tabulated in ±SQUEEZE (√(1 + |x|) - 1), which brings in the long tails.
SQUEEZE = 3.0
# No probability that is `inside` has a normal score this large.
REACH = 8.5


def to_scores(u: Floats, df: float) -> Floats:
    """The quantiles of Student's t at probabilities u; of the normal if df is infinite."""
    return normal_ppf(u) if math.isinf(df) else t_ppf(u, df)


def to_probabilities(scores: Floats, df: float) -> Floats:
    """The distribution function, in column order. It overwrites `scores`."""
    u = np.asfortranarray(scores)
    flat = u.reshape(-1, order="F")
    for start in range(0, len(flat), PIECE):
        piece = flat[start : start + PIECE]
        inside(normal_cdf(piece) if math.isinf(df) else t_cdf(piece, df), out=piece)
    return u


def to_normal_scores(scores: Floats, df: float) -> Floats:
    """The normal scores with the same probabilities, in column order. It overwrites `scores`."""
    scores = np.asfortranarray(scores)
    if math.isinf(df):
        return scores

    def exact(squeezed: Floats) -> Floats:
        sizes = (1 + np.abs(squeezed) * (1 / SQUEEZE)) ** 2 - 1
        return np.copysign(normal_ppf(inside(t_cdf(-sizes, df))), squeezed)

    _squeeze(scores.ravel("F"))
    return Piecewise.of(exact, scores.min(), scores.max()).apply(scores)


def from_normal_scores(scores: Floats, df: float) -> Floats:
    """The t scores with the same probabilities as some normal ones, in column order."""
    tails, signs = _normal_tails()
    return Piecewise(-REACH, cubics(signs * t_ppf(tails, df))).apply(scores.copy("F"))


@cache
def _normal_tails() -> tuple[Floats, Floats]:
    """The probability beyond each node of a table of normal scores, and the sign of the other side."""
    scores = nodes(-REACH, round(2 * REACH / WIDTH))
    return normal_cdf(-np.abs(scores)), -np.sign(scores)


@kernel
def _squeeze(x: Floats) -> None:
    for i in range(len(x)):
        x[i] = math.copysign(SQUEEZE * (math.sqrt(1 + abs(x[i])) - 1), x[i])


def log_constant(df: float, size: int) -> float:
    """The log density of the standard law at its centre."""
    if math.isinf(df):
        return -size / 2 * math.log(2 * math.pi)
    return math.lgamma((df + size) / 2) - math.lgamma(df / 2) - size / 2 * math.log(df * math.pi)


def radial_log_density(distances: Floats, df: float, size: int) -> Floats:
    """The log density of the standard law at squared distances from its centre."""
    if math.isinf(df):
        return log_constant(df, size) - distances / 2
    return log_constant(df, size) - (df + size) / 2 * np.log1p(distances / df)


def marginal_log_density(scores: Floats, df: float) -> Floats:
    """The sum, along each row, of the univariate log densities."""
    return radial_log_density(scores * scores, df, 1).sum(axis=1)


def marginal_loglik(scores: Floats, df: float) -> float:
    """The sum of `marginal_log_density` over the rows."""
    flat = scores.ravel("K")
    kernels = dot(flat, flat) if math.isinf(df) else (df + 1) * log_spreads(flat, df)
    return len(flat) * log_constant(df, 1) - kernels / 2


def joint_log_density(scores: Floats, correlation: Floats, df: float) -> Floats:
    """The multivariate t's log density at each row of scores; the normal's if df is infinite."""
    return factored_log_density(scores, matrices.factor(correlation), df)


def factored_log_density(scores: Floats, lower: Floats, df: float) -> Floats:
    """`joint_log_density`, given the Cholesky factor of the correlation."""
    white = triangular.solved(lower, scores.T)
    distances = np.einsum("ij,ij->j", white, white)
    return radial_log_density(distances, df, len(lower)) - np.log(lower.diagonal()).sum()


def log_mixing(df: float, points: Points) -> Floats:
    """ln W, for W = df / χ²(df)."""
    return math.log(df / 2) - inverted(log_gamma_table(df / 2), points, MIXING)


def draw(factor: Floats, df: float, points: Points) -> Floats:
    """Scenarios F x, shaped (draws, assets), for a factor F of the scale matrix and a spherical x.

    x[0] is drawn whole from the first coordinate, so that one coordinate decides the tail of the
    common factor. Given it, the rest are normal with the variance (df + x[0]²) / χ²(df + 1).
    """
    if math.isinf(df):
        return (factor @ points.normal[:, : len(factor)].T).T
    first, deviations = _first_and_deviations(df, points)
    spherical = points.normal[:, MIXING : MIXING + len(factor)].T * deviations
    spherical[0] = first
    return (factor @ spherical).T


def _first_and_deviations(df: float, points: Points) -> tuple[Floats, Floats]:
    normal = _first_normal(points)
    if math.isinf(df):
        return normal, np.ones(len(normal))
    first = from_normal_scores(normal, df)
    return first, _deviations(first, log_mixing(df + 1, points), df)


@per_points
def _first_normal(points: Points) -> Floats:
    return normal_ppf(points.uniform[:, 0])


@kernel
def _deviations(first: Floats, log_mixing: Floats, df: float) -> Floats:
    deviations = np.empty(len(first))
    for i in range(len(first)):
        deviations[i] = exp(log_mixing[i] / 2) * math.sqrt((df + first[i] * first[i]) * (1 / (df + 1)))
    return deviations


def draw_facing(lower: Floats, df: float, points: Points) -> Floats:
    """`draw` with the factor `facing(lower)`.

    That factor is p q' - L, so for many assets the triangle L does half the work of a full matrix.
    Mirrored points halve it again, and so does their single precision.
    """
    if len(lower) <= MANY_ASSETS:
        return draw(facing(lower), df, points)
    start, (p, q), draws = 0 if math.isinf(df) else MIXING, reflection(lower), len(points.uniform)
    normal, scores = points.originals[:, start : start + len(lower)].T, np.empty((len(lower), draws))
    triangular.times(np.ascontiguousarray(lower), normal, scores)
    along, given = np.empty((2, draws))
    _spread(_combined(q, normal), along)
    _spread(normal[0].astype(np.float64), given)
    first, deviations = _first_and_deviations(df, points)
    # What the first coordinate lacks is added along the factor's first column.
    lack, on_lack = first - deviations * given, p * q[0] - lower[:, 0]
    _reflect(scores, normal.shape[1], deviations, p, deviations * along, on_lack, lack)
    return scores.T


@kernel
def _combined(weights: Floats, rows: triangular.Reals) -> Floats:
    """`weights @ rows`, with no copy of the rows in double precision."""
    sums = np.zeros(rows.shape[1])
    for i in range(len(rows)):
        weight, row = weights[i], rows[i]
        for t in range(len(sums)):
            sums[t] += weight * row[t]
    return sums


@kernel
def _spread(originals: Floats, out: Floats) -> None:
    """Copy values to `out`. If that is longer, each is followed by its mirror image."""
    pairs = len(out) - len(originals)
    for i in range(pairs):
        out[2 * i], out[2 * i + 1] = originals[i], -originals[i]
    for i in range(len(originals) - pairs):
        out[2 * pairs + i] = originals[pairs + i]


@kernel
def _reflect(
    scores: Floats, originals: int, deviations: Floats, p: Floats, along: Floats, first: Floats, lack: Floats
) -> None:
    products = np.empty(len(deviations))
    for asset in range(len(scores)):
        own, on_along, on_lack = scores[asset], p[asset], first[asset]
        _spread(own[:originals], products)
        for row in range(len(own)):
            own[row] = on_along * along[row] + on_lack * lack[row] - deviations[row] * products[row]


def regression(scale: Floats, asset: int) -> tuple[Floats, Floats]:
    """The other assets' slopes on one asset, and a factor of the scale matrix of their residuals."""
    order = [asset, *range(asset), *range(asset + 1, len(scale))]
    lower = np.linalg.cholesky(scale[np.ix_(order, order)])
    return lower[1:, 0] / lower[0, 0], facing(lower[1:, 1:])


def draw_given(correlation: Floats, df: float, asset: int, score: float, points: Points) -> Floats:
    """The other assets' scores: t with df + 1, and a scale that widens by √((df + x²) / (df + 1))."""
    slopes, factor = regression(correlation, asset)
    widening = 1.0 if math.isinf(df) else math.sqrt((df + score**2) / (df + 1))
    return score * slopes + draw(widening * factor, df + 1, points)


def mean_tail_dependence(correlation: Floats, df: float) -> tuple[float, float]:
    """2 T(-√((df + 1)(1 - ρ) / (1 + ρ)); df + 1) in each tail, averaged over pairs."""
    if math.isinf(df):
        return 0.0, 0.0
    mean = pair_mean(2 * t_cdf(-np.sqrt((df + 1) * (1 - correlation) / (1 + correlation)), df + 1))
    return mean, mean


def wants_likelihood(spec: ModelSpec, size: int) -> bool:
    """Whether the settings ask for the correlation by maximum likelihood."""
    if spec.estimator in ("tau", "rho"):
        return False
    return spec.correlation == "ml" or (spec.correlation == "auto" and size <= FEW_ASSETS)


def starting_df(spec: ModelSpec, previous: Record | None) -> float:
    """The fixed df, or else where its search begins."""
    df = spec.df or (previous.params["df"] if previous else USUAL_DF)
    if not 2 < df < math.inf:
        raise FitError(f"cannot start from df = {df}")
    return df


def summary(correlation: Floats, df: float) -> dict[str, float]:
    """The scalars that describe any model with a correlation matrix."""
    params = {"assets": float(len(correlation)), "rho": pair_mean(correlation)}
    return params if math.isinf(df) else params | {"df": df}


def stored_matrix(record: Record, name: str) -> Floats:
    """A matrix with a row and a column for each asset, from the flat form in which a record keeps it."""
    size = int(record.params["assets"])
    return np.array(record.arrays[name], dtype=np.float64).reshape(size, size)


@dataclass(frozen=True, eq=False)
class Elliptical(ParametricCopula):
    """c(u) = f(x; R, df) / Π f(x[i]; df), at the scores x = F⁻¹(u; df)."""

    correlation: Floats
    df: float = math.inf
    fixed_df: bool = False

    @classmethod
    def from_record(cls, record: Record) -> Self:
        df, fixed = record.params.get("df", math.inf), record.structure == FIXED_DF
        return cls(stored_matrix(record, "correlation"), df, fixed)._with_outcome(record)

    @property
    def record(self) -> Record:
        arrays = {"correlation": self.correlation.ravel()}
        return self._record(summary(self.correlation, self.df), arrays, FIXED_DF if self.fixed_df else "")

    def brief_record(self, spec: ModelSpec) -> Record:
        return self.record if wants_likelihood(spec, self.size) else replace(self.record, arrays={})

    @property
    def size(self) -> int:
        return len(self.correlation)

    @property
    def parameters(self) -> int:
        return math.comb(self.size, 2) + self._free_df

    @property
    def _free_df(self) -> bool:
        return math.isfinite(self.df) and not self.fixed_df

    @cached_property
    def lower(self) -> Floats:
        """The Cholesky factor of the correlation."""
        return matrices.factor(self.correlation)

    def with_loglik(self, scores: Floats) -> Self:
        """`scored`, from the data's scores. The result keeps the factor that this needs."""
        joint = float(factored_log_density(scores, self.lower, self.df).sum())
        scored = replace(self, loglik=joint - marginal_loglik(scores, self.df))
        vars(scored)["lower"] = self.lower
        return scored

    def log_density(self, data: Floats) -> Floats:
        scores = to_scores(inside(data), self.df)
        return factored_log_density(scores, self.lower, self.df) - marginal_log_density(scores, self.df)

    def sample(self, points: Points) -> Floats:
        return to_probabilities(draw_facing(self.lower, self.df, points), self.df)

    def normal_scores(self, points: Points) -> Floats:
        return to_normal_scores(draw_facing(self.lower, self.df, points), self.df)

    def sample_given(self, asset: int, value: float, points: Points) -> Floats:
        score = to_scores(inside(np.array([value])), self.df)[0]
        others = draw_given(self.correlation, self.df, asset, score, points)
        return with_column(to_probabilities(others, self.df), asset, value)

    def tail_dependence(self) -> tuple[float, float]:
        return mean_tail_dependence(self.correlation, self.df)

    def vector(self) -> Floats:
        """Partial correlations, then 1 / df unless it is fixed."""
        partials = to_partials(self.correlation).clip(-MAX_PARTIAL, MAX_PARTIAL)
        return np.append(partials, [1 / self.df] * self._free_df)

    def bounds(self) -> Floats:
        pairs = math.comb(self.size, 2)
        return np.array([(-MAX_PARTIAL, MAX_PARTIAL)] * pairs + [DF_BOX[:2]] * self._free_df)

    def at(self, vector: Floats) -> Self:
        correlation = from_partials(vector[: math.comb(self.size, 2)], self.size)
        return replace(self, correlation=correlation, df=1 / float(vector[-1]) if self._free_df else self.df)
