"""The margins of a model's assets on one day, taken together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailwatch.risk.arrays import Floats
from tailwatch.risk.forecasters import joined, simple_returns
from tailwatch.risk.margins.base import Margin
from tailwatch.risk.record import Record

CONSTANT = "constant"


def moving(records: Sequence[Record]) -> list[int]:
    """The places of the margins that are not constant."""
    return [place for place, record in enumerate(records) if CONSTANT not in record.status.split(",")]


@dataclass(frozen=True)
class Panel:
    """Dependence concerns only the `live` assets: shocks and probabilities have a column for each of
    those, and returns a column for every asset."""

    margins: Sequence[Margin]
    records: Sequence[Record]

    @cached_property
    def live(self) -> list[int]:
        return moving(self.records)

    @cached_property
    def status(self) -> str:
        return joined(record.status for record in self.records)

    @cached_property
    def means(self) -> Floats:
        return np.array([margin.mean for margin in self.margins])

    @cached_property
    def volatilities(self) -> Floats:
        return np.array([margin.volatility for margin in self.margins])

    @cached_property
    def uniforms(self) -> Floats:
        return aligned([self.margins[asset].uniforms for asset in self.live])

    @cached_property
    def residuals(self) -> Floats:
        return aligned([self.margins[asset].residuals for asset in self.live])

    def shocks(self, u: Floats) -> Floats:
        """Each margin's quantiles at its column of probabilities."""
        shocks = np.empty(u.shape, order="F")
        for column, asset in enumerate(self.live):
            shocks[:, column] = self.margins[asset].shocks(u[:, column])
        return shocks

    def next_day(self, shocks: Floats) -> Floats:
        """Tomorrow's simple returns."""
        returns = np.zeros((len(shocks), len(self.margins)), order="F")
        returns[:, self.live] = shocks
        returns *= self.volatilities
        returns += self.means
        return simple_returns(returns)

    def compounded(self, paths: Sequence[Floats]) -> Floats:
        """Simple returns over successive days of shocks, through each margin's recursions."""
        draws = len(paths[0])
        returns = np.asfortranarray(np.tile(len(paths) * self.means, (draws, 1)))
        for column, asset in enumerate(self.live):
            daily = self.margins[asset].simulate(np.array([day[:, column] for day in paths]))
            returns[:, asset] = daily.sum(axis=0)
        return simple_returns(returns)


def aligned(series: Sequence[Floats]) -> Floats:
    """The days that all the series have, as columns. An AR(p) mean costs a series its first p."""
    if not series:
        return np.empty((1, 0))
    days = min(map(len, series))
    return np.array([values[-days:] for values in series]).T
