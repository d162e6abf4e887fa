"""A model of the factors' ordinary days, turned into the assets' returns up to a valuation date."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from tailwatch.risk.factors import Ints
from tailwatch.risk.models.forecasters import Forecaster, simple_returns
from tailwatch.risk.models.normal import NormalReturns
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.positions import FactorMap
from tailwatch.risk.record import OK, joined
from tailwatch.risk.revalued import RevaluedScenarios
from tailwatch.risk.spans import ExpectedCloses
from tailwatch.risk.valuation import Valuation

# The lowest simple return that has a finite logarithm.
NEARLY_ALL = np.nextafter(-1, 0)


@dataclass(frozen=True)
class Valued(Forecaster):
    """Each factor's log return is scaled about its mean for the days that it will span, and is zero if
    no close is due. Its links to the others weaken as far as it covers other days than they do.
    """

    factors: Forecaster
    positions: FactorMap
    schedule: ExpectedCloses
    own_status: str = OK

    @property
    def status(self) -> str:
        return joined(self.factors.status, self.own_status)

    def simulates(self, horizon: int) -> bool:
        return self.factors.simulates(horizon)

    def scenarios(self, horizon: int) -> Floats:
        scales, angles = self._stretch(horizon)
        ordinary, changed = self.factors.scenarios(horizon), (scales != 1) | (angles != 0)
        if not changed.any() and not any(self.positions.routes):
            return ordinary
        if any(self.positions.routes):
            return self._of_assets(ordinary, _all_stretched(ordinary, scales, angles), changed)
        # In a wide book in one currency, only a few columns need their logarithms.
        logs = _all_stretched(ordinary[:, changed], scales[changed], angles[changed])
        ordinary[:, changed] = simple_returns(logs)
        return ordinary[:, : len(self.positions.routes)]

    def closed_form(self, horizon: int) -> NormalReturns | None:
        ordinary = self.factors.closed_form(horizon)
        if ordinary is None:
            return None
        scales, angles = self._stretch(horizon)
        covariance = ordinary.covariance * np.outer(scales, scales) * np.cos(angles[:, None] - angles)
        mean = ordinary.mean * (scales > 0)
        if not any(self.positions.routes):
            return NormalReturns(mean, covariance)
        loadings = self.positions.loadings(len(mean))
        return NormalReturns(loadings @ mean, loadings @ covariance @ loadings.T)

    def stressed(self, asset: int, log_return: float) -> Floats:
        """A day on which every market is open. The shock falls on the first of the asset's factors that
        moves, which is its own price unless it is cash."""
        spreads = np.ptp(self.factors.scenarios(1), axis=0)
        column, power = next(term for term in self.positions.terms(asset) if spreads[term[0]] > 0)
        ordinary = self.factors.stressed(column, log_return / power)
        returns = self._of_assets(ordinary, _logs(ordinary), np.zeros(len(spreads), bool))
        if self.positions.routes[asset]:
            returns[:, asset] = np.expm1(log_return)
        return returns

    def _stretch(self, horizon: int) -> tuple[Floats, Floats]:
        """Each factor's multiple of its ordinary volatility, and an angle such that the correlation of
        two factors is multiplied by the cosine of the difference between theirs."""
        variances, overlaps = self.schedule.over(horizon)
        angles = np.arccos(np.sqrt(overlaps))
        if angles.any():
            # Only differences matter, so most factors can keep their scenarios as they were drawn.
            values, counts = np.unique(angles[variances > 0], return_counts=True)
            angles -= values[counts.argmax()]
        return np.sqrt(variances), angles

    def _of_assets(self, ordinary: Floats, logs: Floats, changed: Flags) -> Floats:
        """The assets' simple returns. Those that are just their factor's keep every bit."""
        returns = np.array(ordinary[:, : len(self.positions.routes)], order="F")
        moved = [asset for asset, route in enumerate(self.positions.routes) if route or changed[asset]]
        returns[:, moved] = simple_returns(self.positions.log_returns(logs)[:, moved])
        return returns


@dataclass(frozen=True)
class Revalued(Valued):
    """The same for a book with instruments. It has no closed form, so every model draws scenarios."""

    valuation: Valuation = field(kw_only=True)

    def scenarios(self, horizon: int) -> Floats:
        return self.valuation.returns(self._moves(horizon), horizon)

    def distribution(self, horizon: int) -> RevaluedScenarios:
        return RevaluedScenarios(self.valuation, self._moves(horizon), horizon, self.simulates(horizon))

    def closed_form(self, horizon: int) -> None:
        return None

    def stressed(self, asset: int, log_return: float) -> Floats:
        """Here `asset` is the column of a factor, and `log_return` its move."""
        return self.valuation.returns(_logs(self.factors.stressed(asset, log_return)), 1)

    def _moves(self, horizon: int) -> Floats:
        return _all_stretched(self.factors.scenarios(horizon), *self._stretch(horizon))


def _all_stretched(ordinary: Floats, scales: Floats, angles: Floats) -> Floats:
    """The factors' log returns, from their simple returns over ordinary days."""
    logs = _logs(ordinary)
    for column in np.flatnonzero((scales != 1) | (angles != 0)):
        logs[:, column] = _stretched(logs[:, column], scales[column], angles[column])
    return logs


def _logs(returns: Floats) -> Floats:
    return np.log1p(np.maximum(returns, NEARLY_ALL), order="F")


def _stretched(returns: Floats, scale: float, angle: float) -> Floats:
    """The same returns, scaled, and put in the order of a blend of each scenario with an unrelated one."""
    if scale == 0:
        return np.zeros(len(returns))
    if angle:
        blend = np.cos(angle) * returns + np.sin(angle) * returns[_shuffle(len(returns))]
        returns = np.sort(returns)[blend.argsort(kind="stable").argsort()]
    mean = returns.mean()
    return mean + scale * (returns - mean)


@lru_cache(maxsize=8)
def _shuffle(scenarios: int) -> Ints:
    return np.argsort(np.random.PCG64(0).random_raw(scenarios), kind="stable")
