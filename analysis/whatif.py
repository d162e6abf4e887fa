"""The forecast that a run would publish for some holdings, whether or not they are held."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tailwatch.analysis.calibration import Calibration, summing_to
from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.config.errors import FitError
from tailwatch.portfolios.data_quality import data_quality
from tailwatch.portfolios.warm_start import WarmStart
from tailwatch.risk.block import Book, Forecast, Risk
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.floor import FLOORED
from tailwatch.risk.models.calibrated import History
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.record import OK, joined
from tailwatch.storage.queries import forecasts
from tailwatch.storage.tables import MEASURES


@dataclass(frozen=True)
class TrialForecast:
    """`var` and `es` have an entry for each level, and so has each asset's contribution to them."""

    var: Floats
    es: Floats
    var_contribution: Mapping[str, Floats]
    es_contribution: Mapping[str, Floats]
    status: str = OK


class Trials:
    """Forecasts of one model of a portfolio, at some horizons, for any holdings on the same date.

    A calibrated model keeps what it has learnt from the ledger, and applies it to its members' forecasts.
    """

    def __init__(self, portfolio: DatedPortfolio, model: str, horizons: Collection[int]) -> None:
        settings, name = portfolio.settings, portfolio.name
        self._model, self._horizons, self._levels = model, tuple(sorted(horizons)), portfolio.held.levels
        self._members, self._learnt = [model], {}
        if settings.spec(model).method == "calibrated":
            self._members = settings.members(name, model)
            for horizon in self._horizons:
                calibration = Calibration(portfolio.views, settings, name, model, horizon)
                self._learnt[horizon] = calibration, calibration.history() if len(calibration.dates) else None

    def forecast(self, portfolio: DatedPortfolio | None) -> dict[int, TrialForecast]:
        """By horizon. None stands for a portfolio with nothing at risk."""
        if portfolio is None:
            nothing = np.zeros(len(self._levels))
            return dict.fromkeys(self._horizons, TrialForecast(nothing, nothing, {}, {}))
        made, found = self._stored(portfolio) or self._walked(portfolio), {}
        (quality,) = data_quality(
            portfolio.period, np.array([portfolio.day]), portfolio.held, portfolio.market
        )
        for horizon in self._horizons:
            members = [made[member, horizon] for member in self._members]
            trial = self._combined(portfolio, members) if self._learnt else _as_trial(portfolio, members[0])
            found[horizon] = replace(
                trial, status=joined(*(m.status for m in members), quality.status, trial.status)
            )
        return found

    def _stored(self, portfolio: DatedPortfolio) -> dict[tuple[str, int], Forecast]:
        """The published forecasts, if all are there and rest on these holdings, prices, settings and code."""
        views, name, as_of, days = portfolio.views, portfolio.name, portfolio.as_of, np.array([portfolio.day])
        start = WarmStart.of(portfolio.period.panel, portfolio.day, portfolio.held)
        (basis,) = start.bases(days, portfolio.period.held(days))
        fingerprints = {member: portfolio.settings.fingerprint(name, member) for member in self._members}
        rows = {
            (row.model, row.horizon, row.level): row
            for row in forecasts.on(views, name, as_of)
            if (row.basis, row.fingerprint) == (basis, fingerprints.get(row.model))
        }
        if not rows.keys() >= set(product(self._members, self._horizons, self._levels)):
            return {}
        quantiles = {(d.model, d.horizon): d.quantiles for d in forecasts.distributions(views, name, as_of)}
        shares = {
            (c.model, c.horizon, c.level, c.asset): c for c in forecasts.contributions(views, name, as_of)
        }
        found = {}
        for key in product(self._members, self._horizons):
            own = [rows[(*key, level)] for level in self._levels]
            figures = {column: np.array([getattr(row, column) for row in own]) for column in MEASURES}
            for column in ("standalone_var", "var_contribution", "es_contribution"):
                figures[column] = np.array(
                    [
                        [getattr(shares[(*key, level, a)], column) for a in portfolio.assets]
                        for level in self._levels
                    ]
                )
            risk = Risk(**figures, quantiles=np.array(quantiles[key]), standalone_es=np.empty(0))
            found[key] = Forecast(name, key[0], 0, key[1], own[0].status, risk)
        return found

    def _walked(self, portfolio: DatedPortfolio) -> dict[tuple[str, int], Forecast]:
        """As a run does it: from the stored fits of the day before if they serve, or else from the anchor."""
        name, day = portfolio.name, portfolio.day
        start = WarmStart.of(portfolio.period.panel, day, portfolio.held)
        stored = start.fits_before(day, {name: self._members}, portfolio.settings, portfolio.views)
        days = np.arange(day if stored else start.anchor, day + 1)
        models = {member: portfolio.model(member) for member in self._members}
        exposures, wanted = np.tile(portfolio.exposures, (len(days), 1)), dict.fromkeys(models, days == day)
        book = Book(name, models, self._levels, self._horizons, exposures, wanted)
        result = walk(start.block(days[0], day, [book], stored))
        for (_, member), cause in result.failures.items():
            raise FitError(f"{member} gives no forecast for these holdings: {cause}")
        return {(forecast.model, forecast.horizon): forecast for forecast in result.forecasts}

    def _combined(self, portfolio: DatedPortfolio, members: list[Forecast]) -> TrialForecast:
        calibration, past = self._learnt[members[0].horizon]
        result = calibration.combine(_ending_with(past, np.datetime64(portfolio.as_of), members))
        totals, shares = (result.var[-1], result.es[-1]), []
        for total, name in zip(totals, ("var_contribution", "es_contribution"), strict=True):
            weighted = np.tensordot(result.weights[-1], [getattr(each.risk, name) for each in members], 1)
            by_asset = np.array(list(map(summing_to, weighted, total))).T
            shares.append(dict(zip(portfolio.assets, by_asset, strict=True)))
        return TrialForecast(*totals, shares[0], shares[1], FLOORED if result.floored[-1] else OK)


def _as_trial(portfolio: DatedPortfolio, forecast: Forecast) -> TrialForecast:
    risk = forecast.risk
    var, es = (
        dict(zip(portfolio.assets, x.T, strict=True)) for x in (risk.var_contribution, risk.es_contribution)
    )
    return TrialForecast(risk.var, risk.es, var, es)


def _ending_with(past: History | None, as_of: np.datetime64, members: list[Forecast]) -> History:
    """The days before `as_of`, and then that day with these forecasts and no outcome."""
    last = {
        "as_of": np.array([as_of]),
        "target_date": np.array(["NaT"], "datetime64[D]"),
        "pnl": np.array([np.nan]),
    }
    for name in ("var", "es", "var_error", "es_error", "quantiles"):
        last[name] = np.array([[getattr(member.risk, name) for member in members]])
    if past is None:
        return History(**last)
    earlier = past.as_of < as_of
    return History(
        **{name: np.concatenate([getattr(past, name)[earlier], row]) for name, row in last.items()}
    )
