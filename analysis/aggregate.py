"""Several portfolios' stored forecasts, joined as the business units of one firm."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.config import InputError, Settings
from tailwatch.config.catalogue import FAMILIES
from tailwatch.config.errors import listed, unknown
from tailwatch.config.portfolios import Portfolio, leaves
from tailwatch.portfolios.kept_defaults import with_kept_defaults
from tailwatch.portfolios.published import Published
from tailwatch.risk.aggregate import DRAWS, aggregate, scaled_to_units
from tailwatch.risk.block import Risk
from tailwatch.risk.floor import floored
from tailwatch.risk.measures import measure
from tailwatch.risk.numerics.threads import one_thread
from tailwatch.risk.record import OK
from tailwatch.risk.scenarios import last_fits
from tailwatch.storage.queries import forecasts, holdings, ledger
from tailwatch.storage.queries.forecasts import StoredForecast
from tailwatch.storage.views import Views

Method = Literal["bottom-up", "top-down"]


@dataclass(frozen=True)
class Firm:
    """`units` has each unit's own one-day forecasts, at the `levels` that all of them have.

    `risk` has the units in the place of assets. `status` is that of the copula, fitted to so many `days`.
    """

    as_of: date
    levels: list[float]
    units: dict[str, list[StoredForecast]]
    risk: Risk
    status: str
    days: int


def join_units(
    views: Views,
    settings: Settings,
    names: list[str],
    model: str | None,
    copula: str,
    method: Method,
    until: date | None,
) -> Firm:
    """On the last date, up to `until`, on which every unit has a one-day forecast."""
    settings = with_kept_defaults(settings, views)
    held = {name: settings.portfolio(name) for name in names}
    inside = [leaf for name in held for leaf in leaves(settings.portfolios, name)]
    if twice := sorted({leaf for leaf in inside if inside.count(leaf) > 1}):
        raise InputError(f"{listed(twice)} would be counted twice; name a sum or its parts, not both")
    if copula not in FAMILIES:
        raise InputError(unknown("copula", copula, FAMILIES))
    if len(held) < 2:
        raise InputError("aggregating needs at least two portfolios")
    if len(currencies := {portfolio.currency or "no currency" for portfolio in held.values()}) > 1:
        raise InputError(f"the portfolios are in {listed(sorted(currencies))}; give them one currency")
    models = {name: model or settings.headline(name) for name in held}
    as_of = _last_shared_date(Published.read(views, settings), models, until or date.max)
    units = {
        name: [row for row in forecasts.on(views, name, as_of) if (row.model, row.horizon) == (own, 1)]
        for name, own in models.items()
    }
    levels = sorted(set.intersection(*({row.level for row in rows} for rows in units.values())))
    if not levels:
        raise InputError("the portfolios share no level; add one to all of them")
    units = {name: [row for row in rows if row.level in levels] for name, rows in units.items()}

    if method == "top-down":
        risk, status, days = _top_down(views, settings, models, as_of, levels, copula)
    else:
        risk, status, days = _bottom_up(views, settings, list(held), as_of, levels, copula)
    var, es = (
        np.array([[getattr(row, name) for row in rows] for rows in units.values()]) for name in ("var", "es")
    )
    return Firm(as_of, levels, units, scaled_to_units(floored(risk), var.T, es.T), status, days)


def _bottom_up(
    views: Views, settings: Settings, names: list[str], as_of: date, levels: list[float], copula: str
) -> tuple[Risk, str, int]:
    """Revalue each unit's published holdings in one set of scenarios for all of their assets."""
    days = [holdings.on(views, name, [as_of])[0] for name in names]
    exposures = [day.by_asset for day in days]
    units, assets = [settings.portfolio(name) for name in names], set[str]().union(*exposures)
    gross = {asset: sum(abs(own.get(asset, 0.0)) for own in exposures) for asset in assets}
    closes = {asset: close for day in days for asset, close in zip(day.assets, day.closes, strict=True)}
    derived = any(day.unit_value for day in days)  # Futures and options can be held only in units.
    union = Portfolio(
        units={asset: money / closes[asset] for asset, money in gross.items()} if derived else None,
        weights=None if derived else gross,
        models=(copula,),
        window=min(unit.window for unit in units),
        draws=DRAWS,
        margins=units[0].margins,
        asset_margins={a: m for unit in units for a, m in unit.asset_margins.items() if a in assets},
        **units[0].model_dump(
            include={"currency", "holidays", "weekends", "max_carry_days", "seed"}, exclude_unset=True
        ),
    )
    # No portfolio that was published can have this name, so none lends the union its holdings.
    name = f"({' + '.join(settings.portfolios)})"
    dated = DatedPortfolio.read(views, settings.model_copy(update={"portfolios": {name: union}}), name, as_of)
    with one_thread():
        (fitted,) = last_fits(dated.block([copula]), dated.model(copula), 1)
        money = np.array([[own.get(asset, 0.0) for own in exposures] for asset in dated.assets])
        return measure(fitted.scenarios(1) @ money, np.ones(len(names)), levels), fitted.status, union.window


def _top_down(
    views: Views, settings: Settings, models: dict[str, str], as_of: date, levels: list[float], copula: str
) -> tuple[Risk, str, int]:
    """Join the units' stored distributions by a copula fitted to their ledgers."""
    quantiles = [
        found.quantiles
        for name, own in models.items()
        for found in forecasts.distributions(views, name, as_of)
        if (found.model, found.horizon) == (own, 1)
    ]
    outcomes = [ledger.probabilities(views, name, own, as_of) for name, own in models.items()]
    days = sorted(set[date]().union(*outcomes))[-max(settings.portfolio(name).window for name in models) :]
    history = np.array([[own.get(day, np.nan) for own in outcomes] for day in days]).reshape(-1, len(models))
    firm = aggregate(list(models), np.array(quantiles), history, levels, copula)
    return firm.joined, firm.fit.status if firm.fit else OK, firm.days


def _last_shared_date(published: Published, models: dict[str, str], until: date) -> date:
    shared = set.intersection(
        *(set(published.dates(name, model, 1).tolist()) for name, model in models.items())
    )
    if dates := [day for day in shared if day <= until]:
        return max(dates)
    each = listed(f"{name} ({model})" for name, model in models.items())
    raise InputError(f"there is no date with a one-day forecast for each of {each}; run them first")
