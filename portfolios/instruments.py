"""Which holdings are valued from other series, on what terms, and whether those series can serve."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from tailwatch.config import InputError, Settings
from tailwatch.config.curves import Curve
from tailwatch.config.errors import listed, unknown
from tailwatch.config.instruments import Future, Terms
from tailwatch.portfolios.market import Market
from tailwatch.prices.universe import Universe
from tailwatch.storage.queries.holdings import HeldDay

# No implied volatility in percent stays below this throughout, and none as a fraction stays above it.
LEAST_PERCENT = 2.0


def terms_of(assets: Iterable[str], settings: Settings, market: Market) -> dict[str, Terms]:
    """The terms of those assets that are not linear in a price. A `level` is held as a future on itself."""
    found: dict[str, Terms] = {}
    for asset in assets:
        if asset in settings.instruments and settings.instruments[asset].kind != "cash":
            found[asset] = settings.instruments[asset]
        elif market.quotes.get(asset) == "level":
            found[asset] = Future(kind="future", underlying=asset, multiplier=1)
    return found


def with_published_terms(settings: Settings, days: Iterable[HeldDay]) -> Settings:
    """The settings, with the terms of instruments that were held on those days and have been removed."""
    instruments, curves = dict[str, Terms](), dict[str, Curve]()
    for text in dict.fromkeys(day.universe for day in days if '"instruments"' in day.universe):
        universe = Universe.from_json(text)
        instruments |= {name: terms for name, terms in universe.terms.items() if terms.series[:1] != (name,)}
        curves |= universe.curve_of
    if not instruments:
        return settings
    return settings.model_copy(
        update={"instruments": instruments | settings.instruments, "curves": curves | settings.curves}
    )


def tenors_of(terms: Iterable[Terms], settings: Settings) -> list[str]:
    """The series of every curve that some instruments need."""
    curves = sorted({curve for each in terms for curve in each.curves})
    return [series for curve in curves for _, series in settings.curves[curve].tenors]


def first_value(terms: Terms, settings: Settings, market: Market) -> date:
    """The first date with a quote of each of its series, and of some tenor of each of its curves."""
    curves = ([series for _, series in settings.curves[curve].tenors] for curve in terms.curves)
    return max(min(map(market.first_close, series)) for series in (*zip(terms.series), *curves))


def currency_of(name: str, terms: Terms, settings: Settings) -> str | None:
    """Its own, or else that in which its underlying is quoted."""
    table = settings.assets.get(terms.series[0]) if terms.kind != "bond" else None
    quoted_in = (table.rate[:3] if table.rate else table.currency) if table else None
    if terms.currency and quoted_in not in (None, terms.currency) and terms.kind == "option":
        raise InputError(
            f"{name} is in {terms.currency}, but {terms.series[0]} is in {quoted_in}; "
            "an option is valued in its underlying's currency"
        )
    return terms.currency or quoted_in


def check_held(
    assets: Sequence[str], held_as: str, from_file: bool, settings: Settings, market: Market
) -> None:
    """Raise `InputError` unless each asset can be held, and each instrument valued from its series."""
    for asset in assets:
        if market.quotes.get(asset) in ("yield", "volatility") and asset not in settings.instruments:
            raise InputError(
                f"{asset} is a {market.quotes[asset]}, which cannot be held; "
                "hold a bond, a future or an option that is valued from it"
            )
    for name, terms in terms_of(assets, settings, market).items():
        try:
            # A file's weights and market values are shares of value, of which a future has none.
            by_value = terms.kind == "option" or (
                terms.kind == "future" and from_file and terms.underlying != name
            )
            if held_as != "units" and by_value:
                raise InputError("a weight or a market value does not say how much is at risk; give units")
            _check_series(terms, settings, market)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


def _check_series(terms: Terms, settings: Settings, market: Market) -> None:
    for series in terms.series:
        if series not in market.history:
            raise InputError(unknown("series", series, market.history))
    yields = list(terms.series) if terms.kind == "bond" else []
    for curve in terms.curves:
        tenors = [series for _, series in settings.curves[curve].tenors]
        if not market.history.keys() & tenors:
            raise InputError(f"curve {curve} has no prices: {unknown('series', tenors[0], market.history)}")
        yields += [series for series in tenors if series in market.history]
    if others := [series for series in yields if market.quotes.get(series) != "yield"]:
        raise InputError(f'it needs yields in {listed(others)}; set quotes = "yield" for their source')
    if terms.kind == "option":
        for series in terms.series:
            if (quotes := market.quotes.get(series)) in ("yield", "level"):
                raise InputError(f"an option needs series that stay above zero, and {series} is a {quotes}")
        if (
            isinstance(terms.volatility, str)
            and np.max(market.history[terms.volatility].closes) < LEAST_PERCENT
        ):
            raise InputError(f"{terms.volatility} looks like a fraction; give implied volatility in percent")
