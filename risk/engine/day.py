"""One day's fits, each made once however many models and books use it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from tailwatch.config.errors import InputError
from tailwatch.config.margins import MarginSpec
from tailwatch.config.models import Model
from tailwatch.risk.block import WIDE, Block, Fits, MarginKey, margin_specs
from tailwatch.risk.copulas import family, fit_copula
from tailwatch.risk.direct.model import Direct
from tailwatch.risk.direct.revalued import RevaluedDirect
from tailwatch.risk.engine.factor_window import FactorWindow
from tailwatch.risk.margins import fit_margin, standard_errors, with_tails
from tailwatch.risk.margins.base import Margin
from tailwatch.risk.margins.shared import shared_fit
from tailwatch.risk.models.filtered import (
    CopulaModel,
    FilteredHistorical,
    NormalCopulaModel,
    Univariate,
    UnivariateNormal,
)
from tailwatch.risk.models.forecasters import Forecaster, Historical, Sampling, VarianceCovariance
from tailwatch.risk.models.marginals import Marginals, moving
from tailwatch.risk.models.valued import Revalued, Valued
from tailwatch.risk.positions import FactorMap
from tailwatch.risk.record import OK, Record
from tailwatch.risk.signals import Signals

CLOSED_FORM = "mv-normal"
# A multivariate t needs two moving assets. With one, its margin's own distribution stands in.
MARGIN_ONLY = "fallback:margin"
# A thread fits so many margins at a time.
BATCH = 25

Mapper = Callable[..., Iterator[Any]]


class Day:
    """Day `index` of a block. `fits` gathers the record of every fit that is asked of it.

    The margins are fitted through `share`, which may be the `map` of a pool of threads.
    """

    def __init__(self, block: Block, index: int, previous: Fits | None, share: Mapper = map) -> None:
        self.fits, self._share = Fits(), share
        self._block, self._index, self._names = block, index, block.names
        self._sampling = Sampling(block.draws, block.seed, block.fast)
        self._previous = previous or Fits()
        self._starts = {(asset, _filter(spec)): fit for (asset, spec), fit in self._previous.margins.items()}
        self._filters: dict[MarginKey, Margin] = {}
        self._margins: dict[MarginKey, Margin] = {}
        # A list, because specs are slow to hash, and equal ones are mostly the same object.
        self._marginal_sets: list[tuple[tuple[MarginSpec, ...], bool, tuple[Marginals, bool]]] = []

    @cached_property
    def window(self) -> FactorWindow:
        return FactorWindow.of(self._block, self._index)

    def direct(self) -> Direct | RevaluedDirect:
        """The model that is fitted to each book's own P&L."""
        block, (returns, days), factors = self._block, self.window.with_days(), self._block.factors
        if block.signals:
            end = self._index + block.depth
            signals = block.signals.rows(slice(end - block.window, end))
        else:
            signals = Signals(np.broadcast_to(np.nan, returns.shape), np.empty((block.window, 0)))
        model = Direct(
            returns,
            days,
            signals,
            factors.positions if factors else FactorMap(((),) * len(block.assets)),
            factors.schedules[self._index] if factors else None,
            self._sampling,
            self.window.status,
            factors.yields if factors else (),
        )
        if factors and factors.valuations:
            return RevaluedDirect(model, factors.valuations[self._index])
        return model

    def fit(self, model: Model) -> Forecaster:
        """Fit a model, and return its forecasts of the assets' returns up to the coming valuation dates."""
        fitted, factors = self.fit_factors(model), self._block.factors
        if factors is None:
            return fitted
        given = fitted, factors.positions, factors.schedules[self._index], self.window.status
        if factors.valuations:
            return Revalued(*given, valuation=factors.valuations[self._index])
        return Valued(*given)

    def fit_factors(self, model: Model) -> Forecaster:
        """Fit a model of the factors' ordinary days, starting from its fit of the day before."""
        method = model.spec.method
        if method == "direct":
            raise InputError(
                "a direct model describes the whole portfolio's P&L and has no scenarios for its assets; "
                "choose a copula, such as 't'"
            )
        if method == "historical":
            return Historical(self.window.completed)
        if method == "variance-covariance":
            return VarianceCovariance(self.window.completed, self._sampling)
        marginals, same_assets = self.fit_margins(model)
        if method == "filtered-historical":
            return FilteredHistorical(marginals, self._sampling)
        if len(marginals.live) > 1:
            return self._join(model, marginals, self._previous.copulas.get(model) if same_assets else None)
        if model.spec.copula == CLOSED_FORM:
            return UnivariateNormal(marginals, self._sampling)
        status = MARGIN_ONLY if family(str(model.spec.copula)).on_shocks else OK
        return Univariate(marginals, self._sampling, own_status=status)

    def fit_margins(self, model: Model) -> tuple[Marginals, bool]:
        """The part of a fit that models share. Once it is done for each, they can be fitted side by side."""
        specs = margin_specs(model, len(self._names))
        found = self._marginals(specs, replayed=model.spec.method == "filtered-historical")
        if model.spec.standard_errors:
            self._add_errors(model)
        return found

    def _join(self, model: Model, marginals: Marginals, previous: Record | None) -> CopulaModel:
        spec = model.spec
        data = marginals.residuals if family(str(spec.copula)).on_shocks else marginals.uniforms
        copula = fit_copula(data, spec, [self._names[asset] for asset in marginals.live], previous)
        record = copula.brief_record(spec) if copula.size > WIDE else copula.record
        if spec.estimator == "ml":
            from tailwatch.risk.models.full_ml import fit_jointly  # Only this estimator needs scipy.optimize.

            marginals, copula, record = fit_jointly(marginals, copula, self._names, previous)
        self.fits.copulas[model] = record
        kind = NormalCopulaModel if spec.copula == CLOSED_FORM else CopulaModel
        return kind(marginals, self._sampling, copula, own_status=record.status)

    def _marginals(self, specs: tuple[MarginSpec, ...], replayed: bool) -> tuple[Marginals, bool]:
        """The margins, and whether the factors that move are those that moved the day before."""
        known = next((found for *key, found in self._marginal_sets if key == [specs, replayed]), None)
        if known is None:
            keys, fixed = list(zip(self._names, specs, strict=True)), self._block.fixed
            filters = self._filtered(keys)
            margins = [self._margin(column, key, filters[column]) for column, key in enumerate(keys)]
            records = [self.window.noted(column, margin.record) for column, margin in enumerate(margins)]
            live = moving(records)
            picks = self.window.picks({column: margins[column] for column in live}, replayed)
            before = [
                records[column] if column in fixed else self._previous.margins.get(key)
                for column, key in enumerate(keys)
            ]
            found = [record for record in before if record]
            known = (
                Marginals(margins, self.window.excused(records), picks, fixed),
                len(found) == len(keys) and moving(found) == live,
            )
            self._marginal_sets.append((specs, replayed, known))
        return known

    def _filtered(self, keys: list[MarginKey]) -> list[Margin]:
        """Each column's mean and variance filter, which margins that differ only in their tails share."""
        wanted, series = [(name, _filter(spec)) for name, spec in keys], self.window.series
        fit = partial(shared_fit if self._block.shares_margins else fit_margin, by_arch=not self._block.fast)

        def batch(first: int) -> list[Margin]:
            return [
                self._filters.get(key) or fit(series[column], key[1], self._starts.get(key))
                for column, key in enumerate(wanted[first : first + BATCH], first)
            ]

        filters = [margin for some in self._share(batch, range(0, len(keys), BATCH)) for margin in some]
        self._filters.update(zip(wanted, filters, strict=True))
        return filters

    def _margin(self, column: int, key: MarginKey, fitted: Margin) -> Margin:
        margin = self._margins.get(key)
        if margin is None:
            margin = self._margins[key] = with_tails(fitted, key[1])
            if column not in self._block.fixed:
                self.fits.margins[key] = self.window.noted(column, margin.record)
        return margin

    def _add_errors(self, model: Model) -> None:
        for key in self._block.margin_keys(model):
            record = self.fits.margins[key]
            if not record.errors:
                self.fits.margins[key] = replace(record, errors=standard_errors(self._margins[key]))


@lru_cache(maxsize=1024)
def _filter(spec: MarginSpec) -> MarginSpec:
    """The settings of the mean and variance filter: all but those of the tails."""
    return MarginSpec(**spec.model_dump(exclude={"tails", "threshold", "interior"}))
