"""A portfolio as it would stand after some trades at the close."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.config.errors import InputError, unknown
from tailwatch.portfolios.accumulation import DUST
from tailwatch.portfolios.holdings import Holding
from tailwatch.portfolios.instruments import check_held, first_value, terms_of, with_published_terms
from tailwatch.portfolios.obstacles import obstacles
from tailwatch.portfolios.periods import HoldingPeriod
from tailwatch.portfolios.statements import Statement
from tailwatch.portfolios.universe import universe_of
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.storage.queries import holdings


def after_trades(before: DatedPortfolio, trades: Mapping[str, float]) -> DatedPortfolio | None:
    """With so many more units of each asset; None if nothing at risk is left.

    A book that is not counted in units gains the money that those units are worth at the close.
    """
    published = holdings.on(before.views, before.name, [before.as_of])
    before = replace(before, settings=with_published_terms(before.settings, published, before.market))
    _check_trades(before, list(trades))
    in_units = before.period.holding.held_as == "units"
    amounts = dict(
        zip(before.assets, (_units(before) if in_units else before.exposures).tolist(), strict=True)
    )
    if not in_units:
        wider = _holding(before, amounts | dict.fromkeys(trades, 1.0), "units")
        assert wider is not None
        each = dict(zip(wider.assets, wider.period.unit_exposures(wider.period.days)[0], strict=True))
        trades = {asset: units * each[asset] for asset, units in trades.items()}
    for asset, amount in trades.items():
        total = amounts.get(asset, 0.0) + amount
        amounts[asset] = total if abs(total) > DUST * abs(amount) else 0.0

    after = _holding(before, amounts, "units" if in_units else "weights")
    for obstacle in obstacles(after.period, after.held, after.market) if after else ():
        if obstacle.barred[0]:
            raise InputError(f"after these trades there would be no forecast: {obstacle.cause}")
    return after


def _units(portfolio: DatedPortfolio) -> Floats:
    """Published units are counted anew if the vendor has rescaled the closes since."""
    days = np.array([portfolio.day])
    stated, counted = (
        portfolio.period.held(days).amounts,
        portfolio.exposures / portfolio.period.unit_exposures(days),
    )
    return np.where(np.isclose(stated, counted, rtol=DUST, atol=0), stated, counted)[0]


def _holding(before: DatedPortfolio, amounts: Mapping[str, float], held_as: str) -> DatedPortfolio | None:
    """These amounts on their last date up to `as_of`. Weights are those of a value of 1."""
    market, as_of = before.market, before.as_of
    statement = Statement(as_of, amounts, held_as, unpriced=before.unpriced)
    universe = universe_of(statement.assets, as_of, before.name, before.settings, market)
    if not universe.dated_by:
        return None
    if absent := [name for name in universe.series if name not in market.history]:
        raise InputError(unknown("series", absent[0], market.history))
    doubts = market.set_aside(universe, as_of)
    panel = market.panel(universe, doubts)
    day = int(np.searchsorted(panel.dates, np.datetime64(as_of), side="right")) - 1
    if day < 0 or not np.isfinite(panel.quotes[day, : len(universe.valuing)]).all():
        youngest = max(universe.valuing, key=market.first_close)
        raise InputError(f"{youngest} has no close by {as_of}, so the trades cannot be valued")
    period = HoldingPeriod(
        Holding(universe, [statement]), doubts, panel, market.closes(universe, doubts), np.array([day])
    )
    return replace(before, period=period, day=day)


def _check_trades(before: DatedPortfolio, assets: list[str]) -> None:
    settings, market, as_of = before.settings, before.market, before.as_of
    known = {*market.history, *settings.instruments, *before.assets}
    for asset in assets:
        if asset not in known and asset.casefold() != "cash":
            raise InputError(
                f"{unknown('asset', asset, known)} (it needs stored prices, or an instrument's terms)"
            )
    check_held(assets, "units", False, settings, market)
    starts = {asset: market.first_close(asset) for asset in assets if asset in market.history}
    for asset, terms in terms_of(assets, settings, market).items():
        if terms.lapses and terms.lapses <= as_of:
            raise InputError(f"{asset} lapsed on {terms.lapses}, so it cannot be traded on {as_of}")
        starts[asset] = first_value(terms, settings, market)
    for asset, first in starts.items():
        if first > as_of:
            raise InputError(f"{asset} has no price until {first}, so it cannot be traded on {as_of}")
