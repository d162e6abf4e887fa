"""The `direct` model on one day. Unlike the others, it is fitted anew to each book that is measured."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from tailwatch.config.errors import InputError
from tailwatch.risk.block import Risk
from tailwatch.risk.direct.fit import BookFit, fit_book
from tailwatch.risk.direct.legs import Legs
from tailwatch.risk.direct.measures import measure_along
from tailwatch.risk.direct.paths import summed_surprises
from tailwatch.risk.direct.repeats import STALE_DATES, stale_columns, without_repeats
from tailwatch.risk.direct.shape import smooth_quantiles
from tailwatch.risk.models.forecasters import Sampling
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.positions import FactorMap
from tailwatch.risk.record import OK, STALE, Record, joined
from tailwatch.risk.signals import Signals
from tailwatch.risk.spans import ExpectedCloses

# Marks the stored fits of the models that read highs and lows.
STRUCTURE = "direct"
STALE_PREDICTOR = "stale-predictor"


class BookForecast(NamedTuple):
    """Over a horizon: each factor's ordinary days' worth of variance, its expected move and its
    covariance with the book, and equally likely values of the book's P&L beyond its mean."""

    legs: Legs
    days: Floats
    expected: Floats
    with_book: Floats
    surprises: Floats


@dataclass(frozen=True, eq=False)
class Direct:
    """`returns` and `days` are as in `Legs`. Without a `schedule`, every coming day is an ordinary one.

    Some of the `yields` may well stand still, which in a price would be stale.
    """

    returns: Floats
    days: Floats
    signals: Signals
    positions: FactorMap
    schedule: ExpectedCloses | None
    sampling: Sampling
    own_status: str = OK
    yields: tuple[int, ...] = ()
    _fits: dict[bytes, tuple[Legs, BookFit]] = field(default_factory=dict, init=False)

    @cached_property
    def status(self) -> str:
        stale = stale_columns(self.returns, self.days)
        flags = {
            STALE: stale[self._prices].any() or (bool(self.yields) and stale[~self._prices].all()),
            STALE_PREDICTOR: np.isnan(self.signals.predictors[-STALE_DATES:]).all(axis=0).any(),
        }
        return joined(self.own_status, *(flag for flag, raised in flags.items() if raised))

    def record(self, exposures: Floats) -> Record:
        return Record(self.status, nan, self._fitted(exposures)[1].params, STRUCTURE)

    def diversification(self, exposures: Floats) -> float:
        """The standard deviation of the book's P&L over the sum of its legs', on an ordinary day."""
        legs = self._fitted(exposures)[0]
        gross = np.abs(legs.exposures) @ np.sqrt(legs.variances)
        return float(np.sqrt(legs.variance) / gross) if gross else 1.0

    def risk(self, exposures: Floats, levels: tuple[float, ...], horizon: int) -> Risk:
        """The measures of the book's P&L. The next day's are not simulated, so have no sampling error.

        Each asset is revalued at its expected log return given the book's, so contributions sum to the
        totals and no long position loses more than it is worth.
        """
        legs, days, expected, with_book, surprises = self.book_forecast(exposures, horizon)
        variance = float(legs.exposures @ with_book)

        means, on_book = self.positions.log_returns(np.array([expected, with_book]))
        variances = _asset_variances(legs, days, self.positions)
        betas = on_book / variance if variance > 0 else np.zeros(len(means))
        # What an asset does apart from the book adds to its expected simple return.
        convexity = np.maximum(variances - betas**2 * variance, 0) / 2
        risk = measure_along(surprises, means + convexity, betas, exposures, levels, drawn=horizon > 1)
        return _with_standalone(risk, exposures, means, np.sqrt(variances), surprises, variance)

    def book_forecast(self, exposures: Floats, horizon: int) -> BookForecast:
        legs, fit = self._fitted(exposures)
        days = self.schedule.over(horizon)[0] * horizon if self.schedule else np.full(len(fit.drift), horizon)
        with_book, expected = legs.with_book(days), (horizon * fit.drift + fit.foretold) * (days > 0)
        stretch = np.sqrt(max(float(legs.exposures @ with_book), 0) / (horizon * legs.variance))
        return BookForecast(legs, days, expected, with_book, self._surprises(fit, horizon) * stretch)

    @cached_property
    def _marked(self) -> tuple[Floats, Floats]:
        return without_repeats(self.returns, self.days, self._prices)

    @cached_property
    def _prices(self) -> Flags:
        return ~np.isin(np.arange(self.days.shape[1]), self.yields)

    def _surprises(self, fit: BookFit, horizon: int) -> Floats:
        if horizon == 1:
            quantiles = smooth_quantiles(fit.shocks, fit.weights, self.sampling.draws)
            return fit.volatility[-1] * quantiles
        return summed_surprises(fit, self.sampling.book_path(horizon))

    def _fitted(self, exposures: Floats) -> tuple[Legs, BookFit]:
        key = exposures.tobytes()
        if key not in self._fits:
            if not np.isfinite(exposures).all():
                raise InputError(f"found exposures {exposures}; give a number for each asset")
            by_factor = self.positions.by_factor(exposures, self.days.shape[1])
            legs = Legs(*self._marked, by_factor)
            predictors = np.nan_to_num(self.signals.predictors)
            self._fits[key] = legs, fit_book(legs, self.signals.ranges, predictors, self.signals.names)
        return self._fits[key]


def _asset_variances(legs: Legs, days: Floats, positions: FactorMap) -> Floats:
    """The variance of each asset's log return, which is that of its price and its exchange rates."""
    rates = sorted({rate for route in positions.routes for rate, _ in route})
    with_rate = dict(zip(rates, legs.covariances(rates, days), strict=True))
    variances = (legs.variances * days)[: len(positions.routes)]
    for asset, route in enumerate(positions.routes):
        for rate, power in route:
            with_route = sum(own * with_rate[rate][other] for other, own in route)
            variances[asset] += power * (2 * with_rate[rate][asset] + with_route)
    return np.maximum(variances, 0)


def _with_standalone(
    risk: Risk, exposures: Floats, means: Floats, spreads: Floats, surprises: Floats, variance: float
) -> Risk:
    """An asset alone is taken to have its own volatility, and the shape of the book's distribution."""
    if np.count_nonzero(spreads) < 2 or variance <= 0:
        return risk
    mean, ratios = exposures @ means, np.abs(exposures) * spreads / np.sqrt(variance)
    most = np.where(exposures > 0, exposures, np.inf)
    var, es = (
        np.minimum(np.outer(loss + mean, ratios) - exposures * means, most) for loss in (risk.var, risk.es)
    )
    return replace(risk, standalone_var=var, standalone_es=es)
