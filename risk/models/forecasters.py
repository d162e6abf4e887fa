"""What a model is once fitted to a day, and the yardsticks that need no fit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailwatch.config.errors import InputError
from tailwatch.config.precision import pooled_paths
from tailwatch.risk.block import WIDE
from tailwatch.risk.factors import Ints
from tailwatch.risk.margins.extremes import RANKS
from tailwatch.risk.measures import Scenarios
from tailwatch.risk.models.normal import NormalReturns
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import expm1
from tailwatch.risk.points import PathPoints, Points, mirrored_points, pool_offsets, pool_points, sobol_points
from tailwatch.risk.positions import MAX_LOG_RETURN
from tailwatch.risk.record import OK

ReturnDistribution = Scenarios | NormalReturns


@dataclass(frozen=True)
class Sampling:
    """Where a block's random points come from.

    Each day of a path has fresh points, unless the numerics are `fast`. Then paths are pooled: one day's
    scenarios are made once, and dealt to the days of all the paths. That is so much cheaper that there
    can be more paths. A wide book's points are also mirrored, so that two scenarios share a matrix product.
    """

    draws: int
    seed: int
    fast: bool = False

    def points(self, assets: int) -> Points:
        if self._mirrors(assets):
            return mirrored_points(self.draws, assets, self.seed)
        return sobol_points(self.draws, assets, self.seed, 0)

    def path(self, assets: int, days: int) -> PathPoints:
        return PathPoints(self.draws, assets, self.seed, days)

    def book_path(self, days: int) -> PathPoints:
        """The points of one series, such as a book's P&L. They are cheap, so as many as pooled paths."""
        return PathPoints(
            pooled_paths(self.draws) if self.fast and days > 1 else self.draws, 1, self.seed, days
        )

    def pools(self, days: int) -> bool:
        """Whether paths of so many days are pooled. A pool needs more rows than days and extreme shocks."""
        return self.fast and self.draws >= max(days, 2 * RANKS)

    def pool(self, assets: int) -> Points:
        return pool_points(pooled_paths(self.draws), assets, self.seed, self._mirrors(assets))

    def offsets(self, days: int) -> Ints:
        return pool_offsets(pooled_paths(self.draws), self.seed)[:days]

    def _mirrors(self, assets: int) -> bool:
        return self.fast and assets > WIDE


class Forecaster(ABC):
    """One model on one day. It knows nothing of holdings, so every book shares it."""

    @property
    def status(self) -> str:
        return OK

    @abstractmethod
    def scenarios(self, horizon: int) -> Floats:
        """Simple returns over so many days, shaped (scenarios, assets), in an array of their own."""

    def distribution(self, horizon: int) -> ReturnDistribution:
        """The distribution of returns over so many days, on which books are measured."""
        return self.closed_form(horizon) or Scenarios(self.scenarios(horizon), self.simulates(horizon))

    def closed_form(self, horizon: int) -> NormalReturns | None:
        """The distribution of returns, if it is normal and so needs no scenarios."""
        return None

    def simulates(self, horizon: int) -> bool:
        """False if the scenarios were observed, and so have no sampling error."""
        return True

    def stressed(self, asset: int, log_return: float) -> Floats:
        """Tomorrow's simple returns, given one asset's."""
        raise InputError(
            "a model that replays past days cannot be given a shock; choose a copula, such as 't'"
        )


@dataclass(frozen=True)
class Historical(Forecaster):
    """Every run of `horizon` successive days in the window is a scenario."""

    window: Floats

    def scenarios(self, horizon: int) -> Floats:
        runs = np.lib.stride_tricks.sliding_window_view(self.window, horizon, axis=0)
        return np.expm1(runs.sum(axis=2))

    def simulates(self, horizon: int) -> bool:
        return False


@dataclass(frozen=True)
class VarianceCovariance(Forecaster):
    """Independent normal days, with the window's mean and covariance."""

    window: Floats
    sampling: Sampling

    @cached_property
    def _covariance(self) -> Floats:
        return np.atleast_2d(np.cov(self.window, rowvar=False))

    def closed_form(self, horizon: int) -> NormalReturns:
        return NormalReturns(horizon * self.window.mean(axis=0), horizon * self._covariance)

    def scenarios(self, horizon: int) -> Floats:
        return self._draw(self.closed_form(horizon))

    def stressed(self, asset: int, log_return: float) -> Floats:
        return self._draw(self.closed_form(1).given(asset, log_return))

    def _draw(self, returns: NormalReturns) -> Floats:
        assets = len(returns.mean)
        return simple_returns(returns.draw(self.sampling.points(assets).normal[:, :assets]))


def simple_returns(log_returns: Floats) -> Floats:
    """exp(r) - 1 for simulated log returns, shaped (draws, assets)."""
    returns, assets = np.array(log_returns, dtype=np.float64, order="F"), log_returns.shape[1]
    grow(returns.T, np.zeros(assets), np.ones(assets))
    return returns


@kernel
def grow(shocks: Floats, means: Floats, volatilities: Floats) -> None:
    """Overwrite shocks, shaped (assets, draws), with their simple returns."""
    for asset in range(len(shocks)):
        own, mean, volatility = shocks[asset], means[asset], volatilities[asset]
        for row in range(len(own)):
            log_return = mean + volatility * own[row]
            own[row] = np.nan if np.isnan(log_return) else expm1(min(log_return, MAX_LOG_RETURN))
