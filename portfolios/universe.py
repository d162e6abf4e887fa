"""The series that some holdings are valued from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from tailwatch.config import InputError, Settings
from tailwatch.config.errors import listed
from tailwatch.config.sources import BY_DIFFERENCES
from tailwatch.portfolios.instruments import currency_of, tenors_of, terms_of
from tailwatch.portfolios.market import Market
from tailwatch.prices.calendars import Amended
from tailwatch.prices.currencies import route
from tailwatch.prices.universe import Universe


def universe_of(assets: Sequence[str], day: date, name: str, settings: Settings, market: Market) -> Universe:
    """The universe of a portfolio that holds these assets on a day."""
    portfolio, described = settings.portfolio(name), settings.assets
    terms, base = terms_of(assets, settings, market), portfolio.currency
    tables = {asset: settings.instruments.get(asset) or described.get(asset) for asset in assets}
    currencies = [
        currency_of(asset, terms[asset], settings) if asset in terms else table.currency if table else None
        for asset, table in tables.items()
    ]
    if base is None and len(named := {currency for currency in currencies if currency}) > 1:
        raise InputError(f"it holds assets in {listed(sorted(named))}; set its currency to convert them")
    routes = tuple(
        tuple(route(currency, base, described)) if base and currency and currency != base else ()
        for currency in currencies
    )
    prices = {asset: _fixed_price(asset, day, settings, market) for asset in assets}
    fixed = tuple(
        (asset, price) for asset, price in prices.items() if price is not None and asset not in terms
    )
    curves = sorted({curve for each in terms.values() for curve in each.curves})
    tenors = tenors_of(terms.values(), settings)
    universe = Universe(
        tuple(assets),
        routes,
        portfolio.holidays,
        portfolio.weekends,
        fixed,
        predictors=portfolio.predictors,
        instruments=tuple((asset, each.model_dump_json(exclude_none=True)) for asset, each in terms.items()),
        curves=tuple((curve, settings.curves[curve].model_dump_json()) for curve in curves),
        unlisted=tuple(sorted({series for series in tenors if market.first_close(series) > day})),
    )
    if portfolio.holidays == "own":
        universe = _on_own_calendars(universe, settings, market)
    elif terms:
        raise InputError(
            f'{listed(terms)} can be valued only with holidays = "own", and this backtest has '
            f'"{portfolio.holidays}"; set that, and run: tailwatch backfill --restate --reason TEXT'
        )
    return replace(universe, differenced=differenced(universe.series, market))


def differenced(series: Iterable[str], market: Market) -> tuple[tuple[str, str], ...]:
    return tuple((name, market.quotes[name]) for name in series if market.quotes.get(name) in BY_DIFFERENCES)


def _on_own_calendars(universe: Universe, settings: Settings, market: Market) -> Universe:
    described = settings.assets
    named = dict.fromkeys([*universe.quoted, *universe.drivers])
    proxies = {asset: proxy for asset in named if asset in described and (proxy := described[asset].proxy)}
    for asset, proxy in proxies.items():
        if proxy in market.history and market.quotes.get(asset) != market.quotes.get(proxy):
            raise InputError(f"{asset} and its proxy {proxy} differ in their quotes; choose another proxy")
    exchanges = {each: market.exchanges[each] for each in universe.series if each in market.exchanges}
    return replace(
        universe,
        proxies=tuple(proxies.items()),
        exchanges=tuple((each, str(exchange)) for each, exchange in exchanges.items()),
        amendments=tuple(sorted({each for each in exchanges.values() if isinstance(each, Amended)})),
    )


def _fixed_price(asset: str, day: date, settings: Settings, market: Market) -> float | None:
    """1 for cash, the last close for an asset that has ended, and None for one that is quoted."""
    if asset not in market.history:
        return 1.0 if asset in settings.instruments or asset.casefold() == "cash" else None
    if asset in settings.instruments:
        raise InputError(f"{asset} is both an instrument and a series of prices; rename the instrument")
    ends, (dates, closes) = market.ends(asset), market.history[asset]
    if ends is None or day < ends:
        return None
    if np.datetime64(ends) < dates[0]:
        raise InputError(f"assets.{asset}.ends is {ends}, before its first close on {dates[0]}; correct it")
    return float(closes[dates <= np.datetime64(ends)][-1])
