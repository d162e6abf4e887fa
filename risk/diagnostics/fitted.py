"""A portfolio's models as the pipeline fits them on one day, kept whole so that they can be examined."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tailwatch.config.margins import MarginSpec
from tailwatch.config.models import Model
from tailwatch.risk.block import Block, margin_specs
from tailwatch.risk.diagnostics.margins import volatilities
from tailwatch.risk.engine.day import Day
from tailwatch.risk.engine.factor_window import FactorWindow
from tailwatch.risk.models.filtered import CopulaModel, ShockModel
from tailwatch.risk.models.marginals import Marginals
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.threads import one_thread
from tailwatch.risk.scenarios import last_days

# The scenarios from which a model's threshold correlations and contours are read.
DRAWS = 2**15
# The model that is just a portfolio's own margins. It stands in for one that has none.
USUAL_MARGINS = "filtered-historical"


@dataclass(frozen=True, eq=False)
class Fitted:
    """`assets` names the columns: the assets held, then any exchange rates that are factors of their own.
    `marginals` holds the margins under examination, fitted to `window` with `specs`.

    `copulas` has an entry for each of `models` that joins two or more moving assets.
    """

    assets: tuple[str, ...]
    window: FactorWindow
    specs: tuple[MarginSpec, ...]
    marginals: Marginals
    models: dict[str, Model]
    copulas: dict[str, CopulaModel]
    seed: int

    @classmethod
    def of(cls, block: Block, margins: Model, models: Mapping[str, Model]) -> Self:
        """Fit the block's last day: the margins of one model, and those of `models` that have a copula."""
        models = {name: model for name, model in models.items() if model.spec.method == "copula"}
        block = replace(last_days(block, [margins, *models.values()], 1), draws=DRAWS)
        day = Day(block, 0, block.previous)
        with one_thread():
            filtered, fits = day.fit_factors(margins), {n: day.fit_factors(m) for n, m in models.items()}
        assert isinstance(filtered, ShockModel)
        copulas = {name: fit for name, fit in fits.items() if isinstance(fit, CopulaModel)}
        specs = margin_specs(margins, len(block.names))
        return cls(block.names, day.window, specs, filtered.marginals, models, copulas, block.seed)

    @property
    def returns(self) -> Floats:
        """The window's log returns, with a row for each valuation date and no gaps."""
        return self.window.completed

    def sizes(self, exposures: Floats) -> Floats:
        """The money that moves with each column, from the money in each asset that is held."""
        factors = self.window.factors
        if factors and factors.valuations:
            # A yield's move is no share of a price, so each factor is sized by the risk that it brings.
            return exposures @ factors.valuations[0].loadings() * self.marginals.volatilities
        return exposures @ factors.positions.loadings(len(self.assets)) if factors else exposures

    def volatilities(self, column: int) -> Floats:
        """A moving column's daily standard deviation, as forecast on each valuation date up to the last."""
        own = volatilities(self.marginals.margins[column])
        closes = np.isfinite(self.window.returns[:, column])
        later = np.append(closes[::-1].cumsum()[::-1], 0)
        return own[::-1][later[later < len(own)]]

    @cached_property
    def residuals(self) -> Floats:
        """The shocks of the days that all margins cover, with a column for every asset."""
        shocks = np.zeros((len(self.marginals.residuals), len(self.assets)))
        shocks[:, self.marginals.live] = self.marginals.residuals
        return shocks

    def largest(self, exposures: Floats, most: int) -> list[int]:
        """The moving columns with the greatest `sizes`, long or short, in column order."""
        sizes = self.sizes(exposures)
        return sorted(sorted(self.marginals.live, key=lambda column: -abs(sizes[column]))[:most])

    def simulated(self, name: str) -> Floats:
        """A model's log returns for tomorrow, which are its shocks but for each asset's mean and scale."""
        return np.log1p(self.copulas[name].scenarios(1).clip(np.nextafter(-1, 0)))
