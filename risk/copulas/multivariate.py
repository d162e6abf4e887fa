"""Joint laws for the margins' shocks themselves, each with mean 0, variance 1 and a targeted correlation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas import asymmetric, elliptical
from tailwatch.risk.copulas.correlation import Columns
from tailwatch.risk.copulas.draws import with_column
from tailwatch.risk.copulas.dynamic import Dynamic
from tailwatch.risk.copulas.recursion import MAX_SKEW_SHARE, DccRecursion
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.special import t_ppf
from tailwatch.risk.points import Points
from tailwatch.risk.record import Record


class MultivariateNormal(Dynamic):
    """z ~ N(0, R)."""

    on_shocks = True
    has_df = False


class MultivariateStudent(Dynamic):
    """z = √((df - 2) / χ²(df)) N(0, R)."""

    on_shocks = True
    has_df = True

    def shock_quantiles(self, u: Floats) -> Floats | None:
        return np.array([math.sqrt(1 - 2 / self.df) * t_ppf(u, self.df)] * self.size)


@dataclass(frozen=True, eq=False)
class MultivariateSkewT(MultivariateStudent):
    """z = (W - m) λ + √W N(0, Σ), with Σ = (R - v λλ') / m, where W has mean m and variance v.

    Σ must be positive definite, so on a day when v λ'R⁻¹λ would pass MAX_SKEW_SHARE, λ is scaled back.
    """

    skew: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        """The correlation is found first, by the normal's quasi-likelihood; then df and the skews."""
        normal = MultivariateNormal.fit(data, spec, assets, previous)
        recursion = normal.recursion

        def loglik(part: Columns, df: float, skew: Floats) -> float:
            within = replace(recursion, target=recursion.target[np.ix_(part, part)])
            return float(_log_density(data[:, part], within, df, skew).sum())

        df, skew = asymmetric.best_shape(loglik, recursion.target, len(data), spec, previous)
        return cls(recursion, normal.state, df, spec.df is not None, skew, status=normal.status).scored(data)

    @classmethod
    def rough(cls, data: Floats, spec: ModelSpec) -> Self:
        return replace(super().rough(data, spec), skew=np.zeros(data.shape[1]))

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return replace(super().from_record(record), skew=np.array(record.arrays["skew"]))

    @property
    def record(self) -> Record:
        plain = super().record
        params = plain.params | {"skew": float(self.skew.mean())}
        return replace(plain, params=params, arrays=plain.arrays | {"skew": self.skew})

    @property
    def parameters(self) -> int:
        return super().parameters + asymmetric.count_skews(self.skew)

    def log_density(self, data: Floats) -> Floats:
        return _log_density(data, self.recursion, self.df, self.skew)

    def sample_given(self, asset: int, value: float, points: Points) -> Floats:
        centre, scale, skew = self._law()
        others = asymmetric.draw_given(scale, skew, self.df, asset, value - centre[asset], points)
        return with_column(others + np.delete(centre, asset), asset, value)

    def shock_quantiles(self, u: Floats) -> None:
        return None

    def tail_dependence(self) -> None:
        return None

    def _law(self) -> tuple[Floats, Floats, Floats]:
        """Tomorrow's location, Σ and λ."""
        mean, variance = _mixing_moments(self.df)
        skew = self.skew * _kept(variance * self.skew @ np.linalg.solve(self.correlation, self.skew))
        return -mean * skew, (self.correlation - variance * np.outer(skew, skew)) / mean, skew

    def _tomorrow(self, points: Points) -> Floats:
        centre, scale, skew = self._law()
        return asymmetric.draw(scale, skew, self.df, points) + centre

    def _later(self, history: Floats, points: Points) -> Floats:
        mean, variance = _mixing_moments(self.df)
        mixing = np.exp(elliptical.log_mixing(self.df, points))
        noise = (asymmetric.mixed_normals(points, self.size) * np.sqrt(mixing / mean)).T
        return self.recursion.step(self.state, history, noise, mixing - mean, self.skew, variance)


def _mixing_moments(df: float) -> tuple[float, float]:
    mean = df / (df - 2)
    return mean, 2 * mean**2 / (df - 4)


def _kept(share: Floats) -> Floats:
    return np.sqrt(MAX_SKEW_SHARE / np.maximum(share, MAX_SKEW_SHARE))


def _log_density(shocks: Floats, recursion: DccRecursion, df: float, skew: Floats) -> Floats:
    """The forms in R⁻¹ become forms in Σ⁻¹ by the Sherman-Morrison formula."""
    size, (mean, variance) = len(skew), _mixing_moments(df)
    filtered = recursion.filter(shocks, skew)
    kept = _kept(variance * filtered.skews)
    crosses, skews = kept * filtered.crosses, kept**2 * filtered.skews
    # About the location -mλ, not about zero.
    distances, crosses = filtered.distances + 2 * mean * crosses + mean**2 * skews, crosses + mean * skews
    left = 1 - variance * skews
    forms = mean * (distances + variance * crosses**2 / left), mean * crosses / left, mean * skews / left
    log_determinants = filtered.log_determinants + np.log(left) - size * math.log(mean)
    return asymmetric.log_density(*forms, df, size) - log_determinants / 2
