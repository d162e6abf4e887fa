"""Recompute stored forecasts from what was known when they were made."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import groupby

import numpy as np

from tailwatch.analysis.calibration import Calibration
from tailwatch.analysis.corrections import FLOOR, correction, predates_corrections
from tailwatch.config import Settings
from tailwatch.config.versions import versions
from tailwatch.portfolios.market import Market, load_market
from tailwatch.portfolios.warm_start import WarmStart
from tailwatch.prices.universe import Universe
from tailwatch.risk.block import Book
from tailwatch.risk.engine.day import Day
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.floor import least_var
from tailwatch.risk.models.filtered import CopulaModel
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.threads import one_thread
from tailwatch.risk.scenarios import last_days
from tailwatch.storage.queries import forecasts, runs
from tailwatch.storage.queries.forecasts import ForecastOnHoldings, StoredForecast
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.storage.store import Store
from tailwatch.storage.tables import FORECASTS
from tailwatch.storage.views import Views

# Other code or libraries round differently, which moves an optimum in its last digits.
SAME_CODE, OTHER_CODE = 1e-9, 1e-5

# The forecasts that one commit wrote for one portfolio and universe.
Group = list[ForecastOnHoldings]
# By model, as_of, horizon and level: VaR, ES, and any correction to the code that bears on them.
Figures = dict[tuple[str, date, int, float], tuple[float, float, str | None]]


@dataclass(frozen=True)
class Selection:
    """Which forecasts to replay. With `sample`, only so many of their dates, the latest among them."""

    first: date = date.min
    last: date = date.max
    portfolio: str | None = None
    model: str | None = None
    sample: int | None = None


@dataclass(frozen=True)
class Replayed:
    """A forecast beside its recomputed figures. `difference` is relative, or None if there are none.

    `correction` names a fault that the code had when the forecast was made, if that explains a difference.
    """

    portfolio: str
    model: str
    as_of: date
    horizon: int
    level: float
    var: float
    es: float
    replayed_var: float | None = None
    replayed_es: float | None = None
    difference: float | None = None
    correction: str | None = None


def select(views: Views, wanted: Selection) -> list[Group]:
    dates = forecasts.dates_between(views, wanted.first, wanted.last, wanted.portfolio, wanted.model)
    if wanted.sample and len(dates) > wanted.sample:
        # Seeded by the store's state: repeatable now, and another sample after the next run.
        dates = [*random.Random(views.snapshot.hash).sample(dates[:-1], wanted.sample - 1), dates[-1]]
    rows = forecasts.with_holdings(views, dates, wanted.portfolio, wanted.model)
    return [list(group) for _, group in groupby(rows, lambda row: (row.commit, row.portfolio, row.universe))]


def usual_tolerance(views: Views, groups: list[Group]) -> float:
    """The largest relative difference that rounding explains."""
    made_by = runs.named(views, {group[0].run_id for group in groups})
    return SAME_CODE if all(run.versions == versions() for run in made_by) else OTHER_CODE


def refitted_arrays(
    views: Views, settings: Settings, head: StoredForecast, held: HeldDay
) -> dict[str, Floats]:
    """The arrays of a forecast's copula, which for a wide book are not stored, from what was known then."""
    then, universe = (
        Views(Store(views.snapshot.root).snapshot(head.known_commit)),
        Universe.from_json(held.universe),
    )
    market = load_market(then, settings.assets, amendments=settings.exchanges)
    panel = market.panel(universe, market.set_aside(universe, head.as_of))
    day = int(np.searchsorted(panel.dates, np.datetime64(head.as_of)))
    start = WarmStart.of(panel, day, settings.portfolio(head.portfolio))
    model = settings.model(head.portfolio, head.model, universe.factors)
    with one_thread():
        block = last_days(start.block(start.anchor, day, []), [model], 1)
        fitted = Day(block, 0, block.previous).fit_factors(model)
    return fitted.copula.record.arrays if isinstance(fitted, CopulaModel) else {}


class Replayer:
    def __init__(self, views: Views) -> None:
        self._store = Store(views.snapshot.root)
        self._settings = lru_cache(1)(lambda run_id: runs.settings_of(views, run_id))
        self._faulty = lru_cache(1)(
            lambda run_id: predates_corrections(runs.named(views, [run_id])[0].versions)
        )
        self._market = lru_cache(1)(self._load)

    def _load(self, commit: int, run_id: str) -> Market:
        views, settings = Views(self._store.snapshot(commit)), self._settings(run_id)
        return load_market(views, settings.assets, amendments=settings.exchanges)

    def replay(self, group: Group) -> Iterator[Replayed]:
        head, settings = group[0], self._settings(group[0].run_id)
        if settings.spec(head.model).method == "calibrated":
            figures = _calibrated(Views(self._store.snapshot(head.commit - 1)), settings, group)
        else:
            figures = _walked(self._market(head.known_commit, head.run_id), settings, group)
        for row in group:
            key = row.model, row.as_of, row.horizon, row.level
            if key not in figures:
                yield Replayed(row.portfolio, *key, row.var, row.es)
                continue
            var, es, corrected = figures[key]
            difference = max(abs(new - old) / (abs(old) or 1) for new, old in ((var, row.var), (es, row.es)))
            explained = corrected if difference and self._faulty(row.run_id) else None
            yield Replayed(row.portfolio, *key, row.var, row.es, var, es, difference, explained)


def _walked(market: Market, settings: Settings, group: Group) -> Figures:
    """Walk the month from its anchor, trusting no stored parameter."""
    name, universe = group[0].portfolio, Universe.from_json(group[0].universe)
    panel = market.panel(universe, market.set_aside(universe, group[0].as_of))
    held = settings.portfolio(name)
    days = np.searchsorted(panel.dates, np.array([row.as_of for row in group], "datetime64[D]"))
    start = WarmStart.of(panel, days[0], held)
    rows = np.arange(start.anchor, days[-1] + 1)
    money = np.zeros((len(rows), len(universe.assets)))
    money[days - start.anchor] = [row.exposures for row in group]
    models = {model: settings.model(name, model, universe.factors) for model in {row.model for row in group}}
    book = Book(name, models, held.levels, held.horizons, money, dict.fromkeys(models, np.isin(rows, days)))
    figures: Figures = {}
    for forecast in walk(start.block(rows[0], rows[-1], [book])).forecasts:
        as_of, risk = panel.dates[rows[forecast.day]].item(), forecast.risk
        for level, var, es in zip(held.levels, risk.var.tolist(), risk.es.tolist(), strict=True):
            at_floor = var == least_var(risk)
            figures[forecast.model, as_of, forecast.horizon, level] = (
                var,
                es,
                correction(models[forecast.model], forecast.status, at_floor),
            )
    return figures


def _calibrated(views: Views, settings: Settings, group: Group) -> Figures:
    figures: Figures = {}
    dates = np.array([row.as_of for row in group], "datetime64[D]")
    for model, horizon in {(row.model, row.horizon) for row in group}:
        calibration = Calibration(views, settings, group[0].portfolio, model, horizon)
        if (wanted := np.isin(calibration.dates, dates)).any():
            for row in calibration.compute(wanted, None).of(FORECASTS).to_pylist():
                corrected = FLOOR if calibration.has_riskless_days or row["var"] == 0 else None
                figures[model, row["as_of"], horizon, row["level"]] = row["var"], row["es"], corrected
    return figures
