"""Each portfolio's latest forecasts: what `status`, a run's summary and the report lead with."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

from tailwatch.analysis.limit_use import LimitUse, limit_uses
from tailwatch.analysis.unfit import unfit_copulas
from tailwatch.config import Settings
from tailwatch.config.portfolios import MOST_CARRIED
from tailwatch.portfolios.kept_defaults import with_kept_defaults
from tailwatch.storage.queries import coverage, forecasts, holdings, limits
from tailwatch.storage.queries.coverage import Zone
from tailwatch.storage.queries.forecasts import StoredForecast
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.storage.views import Views


@dataclass(frozen=True)
class ForecastRow:
    """A forecast as `status` prints it, with the exceptions and the zone of its last 250 days.

    `zone_on` is the P&L that has the more exceptions, and so decides: `hypothetical` or `actual`.
    """

    portfolio: str
    model: str
    as_of: date
    horizon: int
    level: float
    var: float
    es: float
    var_error: float
    es_error: float
    status: str
    timing: str
    days: int | None
    exceptions: int | None
    zone: str | None
    zone_on: str | None


@dataclass(frozen=True)
class LatestForecasts:
    """Those of one portfolio for the models, horizons and levels in its settings, the headline first.

    `unfit` has a warning if some copulas plainly cannot describe the portfolio.
    """

    forecasts: list[StoredForecast]
    rows: list[ForecastRow]
    held: HeldDay
    last_fresh: StoredForecast | None
    unfit: list[str]
    limits: list[LimitUse]

    @property
    def shares(self) -> dict[str, float]:
        """The shares of the gross exposure that rest on less than their own fresh closes."""
        held = self.held
        kinds = {"proxied": held.proxied, "carried": held.carried, "set aside": held.set_aside}
        return {kind: held.share(assets) for kind, assets in kinds.items()}

    @property
    def not_fresh(self) -> str:
        """Says so if most of the book has no close on the date, with the last VaR for which it had."""
        if (share := self.shares["carried"]) <= MOST_CARRIED:
            return ""
        text = f"{share:.0%} of the book has no close on {self.as_of}"
        if self.last_fresh:
            text += (
                f"; on {self.last_fresh.as_of}, when most of it had, the VaR was {self.last_fresh.var:,.6g}"
            )
        return text

    @property
    def leading(self) -> StoredForecast:
        """The headline model's forecast at the shortest horizon and the highest level."""
        own = [forecast for forecast in self.forecasts if forecast.model == self.forecasts[0].model]
        return min(own, key=lambda forecast: (forecast.horizon, -forecast.level))

    @property
    def portfolio(self) -> str:
        return self.forecasts[0].portfolio

    @property
    def as_of(self) -> date:
        return self.forecasts[0].as_of


def latest_forecasts(views: Views, settings: Settings, until: date = date.max) -> list[LatestForecasts]:
    """One for each portfolio in the settings that has a forecast up to `until`."""
    return latest_under(views, with_kept_defaults(settings, views), until)


def latest_under(views: Views, settings: Settings, until: date = date.max) -> list[LatestForecasts]:
    """The same, under settings that already have their kept defaults."""
    stored, zones, found = forecasts.latest(views, until), coverage.zones(views), []
    limited = any(portfolio.all_limits for portfolio in settings.portfolios.values())
    checks = limits.latest(views, until) if limited else []
    for name, portfolio in settings.portfolios.items():
        order = [settings.headline(name), *portfolio.models]
        own = [
            row
            for row in stored
            if row.portfolio == name
            and row.model in order
            and row.level in portfolio.levels
            and row.horizon in portfolio.horizons
        ]
        if own:
            own.sort(key=lambda row: (order.index(row.model), row.horizon, row.level))
            rows = [_row(row, zones.get((name, row.model, row.horizon, row.level))) for row in own]
            held = holdings.behind(views, name, own[0].as_of, own[0].basis)
            uses = limit_uses(settings, own, checks)
            latest = LatestForecasts(own, rows, held, None, unfit_copulas(views, settings, own), uses)
            if latest.not_fresh:
                latest = replace(latest, last_fresh=_last_fresh(views, latest.leading))
            found.append(latest)
    return found


def _last_fresh(views: Views, forecast: StoredForecast) -> StoredForecast | None:
    """The same model's last forecast, in the month before this one, on a date when most closes were fresh."""
    month = [forecast.as_of - timedelta(days) for days in range(1, 32)]
    for day in reversed(holdings.on(views, forecast.portfolio, month)):
        if day.share(day.carried) <= MOST_CARRIED:
            found = forecasts.on(views, forecast.portfolio, day.as_of)
            return next((row for row in found if row.series == forecast.series), None)
    return None


def _row(forecast: StoredForecast, zone: Zone | None) -> ForecastRow:
    if zone and zone.as_of != forecast.as_of:
        zone = None
    return ForecastRow(
        portfolio=forecast.portfolio,
        model=forecast.model,
        as_of=forecast.as_of,
        horizon=forecast.horizon,
        level=forecast.level,
        var=forecast.var,
        es=forecast.es,
        var_error=forecast.var_error,
        es_error=forecast.es_error,
        status=forecast.status,
        timing=forecast.timing,
        days=zone.n if zone else None,
        exceptions=zone.exceptions if zone else None,
        zone=zone.verdict if zone else None,
        zone_on=zone.counted_on if zone else None,
    )
