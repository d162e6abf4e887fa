"""From the returns of risk factors to the returns of what is held."""

from dataclasses import dataclass

import numpy as np

from tailwatch.risk.numerics.arrays import Floats

# Under heavy tails E[exp(r)] is infinite, and so would be the ES of a short position.
# A simulated price therefore rises at most tenfold over the horizon.
MAX_LOG_RETURN = float(np.log(10))

# Exchange rates, as (column, power).
Powers = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class FactorMap:
    """Asset i's log return is that of factor i, its own price, plus power * that of each exchange rate.

    `routes` lists each asset's exchange rates, as (column, power).
    """

    routes: tuple[Powers, ...]

    def terms(self, asset: int) -> list[tuple[int, int]]:
        """The factors of an asset, as (column, power), with its own price first."""
        return [(asset, 1), *self.routes[asset]]

    def log_returns(self, factors: Floats) -> Floats:
        """The assets' log returns, from the factors'. Both have a row for each scenario or day."""
        returns = np.array(factors[:, : len(self.routes)], order="F")
        for asset, route in enumerate(self.routes):
            for column, power in route:
                returns[:, asset] += power * factors[:, column]
        return returns

    def by_factor(self, exposures: Floats, factors: int) -> Floats:
        """The money exposed to each of so many factors."""
        exposed = np.pad(exposures.astype(np.float64), (0, factors - len(self.routes)))
        for asset, route in enumerate(self.routes):
            for column, power in route:
                exposed[column] += power * exposures[asset]
        return exposed

    def loadings(self, factors: int) -> Floats:
        """The slope of each asset's log return on each of so many factors', shaped (assets, factors)."""
        return self.log_returns(np.eye(factors)).T
