"""Models that pass shocks through the margins. They differ in where the shocks come from."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tailwatch.risk.copulas.base import Copula
from tailwatch.risk.margins.extremes import extreme_probabilities
from tailwatch.risk.models.forecasters import Forecaster, Sampling
from tailwatch.risk.models.marginals import Marginals
from tailwatch.risk.models.normal import NormalReturns
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.points import Points
from tailwatch.risk.record import OK, joined

# A shock beyond the reach of a margin is taken at this probability, where every copula is still finite.
RAREST = 1e-12


@dataclass
class ShockModel(Forecaster):
    """`own_status` is that of the model's own fit, as against its margins'."""

    marginals: Marginals
    sampling: Sampling
    own_status: str = field(default=OK, kw_only=True)
    _days: list[Floats] = field(default_factory=list, init=False)
    _pool: Floats | None = field(default=None, init=False)

    @property
    def status(self) -> str:
        return joined(self.marginals.status, self.own_status)

    def scenarios(self, horizon: int) -> Floats:
        if horizon == 1:
            return self.marginals.next_day(self._shocks(self._points()))
        if self.sampling.pools(horizon) and not self._has_memory:
            return self._pooled(horizon)
        if len(self._days) < horizon:
            self._days = list(self._paths(self.sampling.path(len(self.marginals.live), horizon)))
        return self.marginals.compounded(self._days[:horizon])

    @property
    def _has_memory(self) -> bool:
        """Whether a day's shocks depend on the path so far, and so cannot come from a pool."""
        return False

    def _pooled(self, horizon: int) -> Floats:
        if self._pool is None:
            self._pool = self._shocks(self.sampling.pool(len(self.marginals.live)))
        offsets = self.sampling.offsets(horizon)
        extremes = self._quantiles(extreme_probabilities(len(self._pool), offsets))
        return self.marginals.pooled(self._pool, offsets, extremes)

    def _quantiles(self, u: Floats) -> Floats | None:
        """Those of each live asset's shock. None if they are not known, or no shock can be a freak."""
        return None

    def _points(self) -> Points:
        return self.sampling.points(len(self.marginals.live))

    @abstractmethod
    def _shocks(self, points: Points) -> Floats:
        """One day's shocks to the live assets, shaped (draws, assets), in an array of their own."""

    def _paths(self, days: Sequence[Points]) -> Iterator[Floats]:
        return map(self._shocks, days)

    def _pinned(self, shocks: Floats, asset: int, log_return: float) -> Floats:
        returns = self.marginals.next_day(shocks)
        returns[:, asset] = np.expm1(log_return)
        return returns


class FilteredHistorical(ShockModel):
    """Tomorrow, each of the window's days of shocks once. Further out, days drawn with replacement."""

    def scenarios(self, horizon: int) -> Floats:
        if horizon > 1:
            return super().scenarios(horizon)
        return self.marginals.next_day(self.marginals.residuals.copy("F"))

    def simulates(self, horizon: int) -> bool:
        return horizon > 1

    def _shocks(self, points: Points) -> Floats:
        residuals = self.marginals.residuals
        return residuals.T.take((points.uniform[:, 0] * len(residuals)).astype(np.intp), axis=1).T


class Univariate(ShockModel):
    """At most one asset moves, so there is no dependence to model and its margin gives the shocks."""

    def _shocks(self, points: Points) -> Floats:
        return self.marginals.shocks(points.uniform)

    def _quantiles(self, u: Floats) -> Floats | None:
        return self.marginals.quantiles(u)

    def stressed(self, asset: int, log_return: float) -> Floats:
        return self._pinned(self._shocks(self._points()), asset, log_return)


class UnivariateNormal(Univariate):
    """Multivariate normal shocks, where at most one asset moves."""

    def closed_form(self, horizon: int) -> NormalReturns | None:
        if horizon > 1:
            return None
        return _normal_day(self.marginals, np.eye(len(self.marginals.live)))

    def _shocks(self, points: Points) -> Floats:
        return points.normal[:, : len(self.marginals.live)].copy("F")

    def _quantiles(self, u: Floats) -> None:
        return None


@dataclass
class CopulaModel(ShockModel):
    """Margins joined by a copula, or by a multivariate distribution of their shocks."""

    copula: Copula

    def stressed(self, asset: int, log_return: float) -> Floats:
        margin = self.marginals.margins[asset]
        value = (log_return - margin.mean) / margin.volatility
        if not self.copula.on_shocks:
            value = float(np.clip(margin.probabilities(np.array([value]))[0], RAREST, 1 - RAREST))
        sample = self.copula.sample_given(self.marginals.live.index(asset), value, self._points())
        return self._pinned(self._as_shocks(sample), asset, log_return)

    @property
    def _has_memory(self) -> bool:
        return self.copula.has_memory

    def _shocks(self, points: Points) -> Floats:
        scores = self.copula.normal_scores(points)
        if scores is None:
            return self._as_shocks(self.copula.sample(points))
        return self.marginals.shocks_at_scores(scores)

    def _quantiles(self, u: Floats) -> Floats | None:
        return self.copula.shock_quantiles(u) if self.copula.on_shocks else self.marginals.quantiles(u)

    def _paths(self, days: Sequence[Points]) -> Iterator[Floats]:
        if self._has_memory:
            return map(self._as_shocks, self.copula.paths(days))
        return super()._paths(days)

    def _as_shocks(self, sample: Floats) -> Floats:
        return sample if self.copula.on_shocks else self.marginals.shocks(sample)


class NormalCopulaModel(CopulaModel):
    """Multivariate normal shocks: tomorrow in closed form. Later days' variances are random, so simulated."""

    def closed_form(self, horizon: int) -> NormalReturns | None:
        if horizon > 1:
            return None
        return _normal_day(self.marginals, self.copula.correlation)  # type: ignore[attr-defined]


def _normal_day(marginals: Marginals, correlation: Floats) -> NormalReturns:
    covariance = np.zeros((len(marginals.margins),) * 2)
    covariance[np.ix_(marginals.live, marginals.live)] = correlation
    return NormalReturns(
        marginals.means, covariance * np.outer(marginals.volatilities, marginals.volatilities)
    )
