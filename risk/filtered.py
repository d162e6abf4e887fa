"""Models that pass shocks through the margins. They differ in where the shocks come from."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tailwatch.risk.arrays import Floats
from tailwatch.risk.copulas.base import Copula
from tailwatch.risk.forecasters import Forecaster, Outlook, Sampling
from tailwatch.risk.measures import Scenarios
from tailwatch.risk.normal import NormalReturns
from tailwatch.risk.panel import Panel, Shocks
from tailwatch.risk.points import Points
from tailwatch.risk.record import OK, joined

# A shock beyond the reach of a margin is taken at this probability, where every copula is still finite.
RAREST = 1e-12


@dataclass
class Filtered(Forecaster):
    """`own_status` is that of the model's own fit, as against its margins'."""

    panel: Panel
    sampling: Sampling
    own_status: str = field(default=OK, kw_only=True)
    _days: list[Shocks] = field(default_factory=list, init=False)

    @property
    def status(self) -> str:
        return joined(self.panel.status, self.own_status)

    def scenarios(self, horizon: int) -> Floats:
        if horizon == 1:
            return self.panel.next_day(self._shocks(self._points()), self.sampling.draws)
        if len(self._days) < horizon:
            self._days = list(self._paths(self.sampling.path(len(self.panel.live), horizon)))
        return self.panel.compounded(self._days[:horizon], self.sampling.draws)

    def _points(self) -> Points:
        return self.sampling.points(len(self.panel.live))

    @abstractmethod
    def _shocks(self, points: Points) -> Shocks:
        """One day's shocks to the live assets."""

    def _paths(self, days: Sequence[Points]) -> Iterator[Shocks]:
        return map(self._shocks, days)

    def _pinned(self, shocks: Shocks, asset: int, log_return: float) -> Floats:
        returns = self.panel.next_day(shocks, self.sampling.draws)
        returns[:, asset] = np.expm1(log_return)
        return returns


class FilteredHistorical(Filtered):
    """Tomorrow, each of the window's days of shocks once. Further out, days drawn with replacement."""

    def scenarios(self, horizon: int) -> Floats:
        if horizon > 1:
            return super().scenarios(horizon)
        return self.panel.next_day(list(self.panel.residuals.T), len(self.panel.residuals))

    def outlook(self, horizon: int) -> Outlook:
        return Scenarios(self.scenarios(horizon), simulated=horizon > 1)

    def _shocks(self, points: Points) -> Shocks:
        residuals = self.panel.residuals
        return list(residuals.T.take((points.uniform[:, 0] * len(residuals)).astype(np.intp), axis=1))


class Lone(Filtered):
    """At most one asset moves, so there is no dependence to model and its margin gives the shocks."""

    def _shocks(self, points: Points) -> Shocks:
        return self.panel.shocks(points.uniform)

    def stressed(self, asset: int, log_return: float) -> Floats:
        return self._pinned(self._shocks(self._points()), asset, log_return)


class LoneNormal(Lone):
    """Multivariate normal shocks, where at most one asset moves."""

    def outlook(self, horizon: int) -> Outlook:
        if horizon > 1:
            return super().outlook(horizon)
        return _normal_day(self.panel, np.eye(len(self.panel.live)))

    def _shocks(self, points: Points) -> Shocks:
        return list(points.normal.T[: len(self.panel.live)])


@dataclass
class Coupled(Filtered):
    """Margins joined by a copula, or by a multivariate distribution of their shocks."""

    copula: Copula

    def stressed(self, asset: int, log_return: float) -> Floats:
        margin = self.panel.margins[asset]
        value = (log_return - margin.mean) / margin.volatility
        if not self.copula.on_shocks:
            value = float(np.clip(margin.probabilities(np.array([value]))[0], RAREST, 1 - RAREST))
        sample = self.copula.sample_given(self.panel.live.index(asset), value, self._points())
        return self._pinned(self._as_shocks(sample), asset, log_return)

    def _shocks(self, points: Points) -> Shocks:
        return self._as_shocks(self.copula.sample(points))

    def _paths(self, days: Sequence[Points]) -> Iterator[Shocks]:
        return map(self._as_shocks, self.copula.paths(days))

    def _as_shocks(self, sample: Floats) -> Shocks:
        return list(sample.T) if self.copula.on_shocks else self.panel.shocks(sample)


class CoupledNormal(Coupled):
    """Multivariate normal shocks: tomorrow in closed form. Later days' variances are random, so simulated."""

    def outlook(self, horizon: int) -> Outlook:
        if horizon > 1:
            return super().outlook(horizon)
        return _normal_day(self.panel, self.copula.correlation)  # type: ignore[attr-defined]


def _normal_day(panel: Panel, correlation: Floats) -> NormalReturns:
    covariance = np.zeros((len(panel.margins),) * 2)
    covariance[np.ix_(panel.live, panel.live)] = correlation
    return NormalReturns(panel.means, covariance * np.outer(panel.volatilities, panel.volatilities))
