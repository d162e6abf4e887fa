"""The margins of a model's assets on one day, taken together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tailwatch.risk.factors import Ints
from tailwatch.risk.margins.base import Margin
from tailwatch.risk.margins.fitted import CONSTANT
from tailwatch.risk.margins.pooled import sum_pooled
from tailwatch.risk.margins.scores import ShockTables
from tailwatch.risk.models.forecasters import grow, simple_returns
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.record import Record, joined


def moving(records: Sequence[Record]) -> list[int]:
    """The places of the margins that are not constant."""
    return [place for place, record in enumerate(records) if CONSTANT not in record.status.split(",")]


@dataclass(frozen=True)
class Marginals:
    """Dependence concerns only the `live` assets: shocks and probabilities have a column for each of
    those, and returns a column for every asset.

    `picks` says which of each live asset's shocks share a row, where their days differ (see `aligned`).
    The `fixed` assets are constant by design, so they raise no flag.
    """

    margins: Sequence[Margin]
    records: Sequence[Record]
    picks: Ints | None = None
    fixed: tuple[int, ...] = ()
    _quantiles: dict[bytes, Floats] = field(default_factory=dict, init=False, compare=False, repr=False)

    @cached_property
    def live(self) -> list[int]:
        return moving(self.records)

    @cached_property
    def status(self) -> str:
        return joined(
            *(record.status for asset, record in enumerate(self.records) if asset not in self.fixed)
        )

    @cached_property
    def means(self) -> Floats:
        return np.array([margin.mean for margin in self.margins])

    @cached_property
    def volatilities(self) -> Floats:
        return np.array([margin.volatility for margin in self.margins])

    @cached_property
    def uniforms(self) -> Floats:
        return aligned([self.margins[asset].uniforms for asset in self.live], self.picks)

    @cached_property
    def residuals(self) -> Floats:
        return aligned([self.margins[asset].residuals for asset in self.live], self.picks)

    @cached_property
    def _tables(self) -> ShockTables:
        return ShockTables([self.margins[asset] for asset in self.live])

    def shocks(self, u: Floats) -> Floats:
        """Each margin's quantiles at its column of probabilities."""
        shocks = np.empty((len(u), len(self.live)), order="F")
        for column, asset in enumerate(self.live):
            shocks[:, column] = self.margins[asset].shocks(u[:, column])
        return shocks

    def quantiles(self, u: Floats) -> Floats:
        """Each live margin's quantiles at the same probabilities, which every copula is apt to ask for."""
        key = u.tobytes()
        if key not in self._quantiles:
            found = [self.margins[asset].shocks(u.ravel()) for asset in self.live]
            self._quantiles[key] = np.reshape(found, (len(found), *u.shape))
        return self._quantiles[key]

    def shocks_at_scores(self, scores: Floats) -> Floats:
        """The same from normal scores in column order, which it overwrites."""
        return self._tables.read(scores)

    def next_day(self, shocks: Floats) -> Floats:
        """Tomorrow's simple returns. It may overwrite `shocks`."""
        if len(self.live) == len(self.margins):
            returns = np.asfortranarray(shocks)
        else:
            returns = np.zeros((len(shocks), len(self.margins)), order="F")
            returns[:, self.live] = shocks
        grow(returns.T, self.means, self.volatilities)
        return returns

    def compounded(self, days: Sequence[Floats]) -> Floats:
        """Simple returns over successive days of shocks, through each margin's recursions."""
        returns = np.tile(len(days) * self.means[:, None], len(days[0])).T
        for column, asset in enumerate(self.live):
            returns[:, asset] = (
                self.margins[asset].simulate(np.array([day[:, column] for day in days])).sum(axis=0)
            )
        return simple_returns(returns)

    def pooled(self, pool: Floats, offsets: Ints, extremes: Floats | None) -> Floats:
        """`compounded`, where day d's shocks are the rows of `pool` from `offsets[d]` on, in a ring.

        `extremes` has each live asset's quantiles at `extreme_probabilities`, if they are known.
        """
        returns, assets = np.empty((len(pool), len(self.margins)), order="F"), len(self.margins)
        for asset in set(range(assets)) - set(self.live):
            returns[:, asset] = len(offsets) * self.means[asset]
        for column, asset in enumerate(self.live):
            own = None if extremes is None else extremes[column]
            sum_pooled(self.margins[asset], pool[:, column], offsets, own, returns[:, asset])
        grow(returns.T, np.zeros(assets), np.ones(assets))
        return returns


def aligned(series: Sequence[Floats], picks: Ints | None = None) -> Floats:
    """The days that all the series have, as columns. An AR(p) mean costs a series its first p.

    Series on different calendars need `picks`, shaped (rows, series): each entry's place in its series.
    """
    if picks is not None:
        return np.array([values[places] for values, places in zip(series, picks.T, strict=True)]).T
    if not series:
        return np.empty((1, 0))
    days = min(map(len, series))
    return np.array([values[-days:] for values in series]).T
