"""The holdings of a panel, valued on its rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tailwatch.portfolios.factor_layout import (
    by_factor,
    factor_map,
    factor_moves,
    route_columns,
    scales,
    upside_down,
)
from tailwatch.prices.panel import Dates, Panel
from tailwatch.prices.universe import Universe
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.valuation import Contracts, Valuation

# One run asks for a date's valuation several times. These hold a few numbers for each instrument.
KEPT = 256


def valuation_on(panel: Panel, row: int, coming: Dates) -> Valuation:
    """That of a panel with instruments, toward the `coming` valuation dates."""
    return replace(_valuation(panel, row), coming=tuple(coming.tolist()))


def unit_exposures(panel: Panel, closes: Floats, rows: Sequence[int]) -> Floats:
    """The money in a unit of each asset, shaped (rows, assets). `closes` are the linear assets'."""
    if not panel.universe.instruments:
        return closes[rows]
    own = [_valuation(panel, row).exposures for row in rows]
    return _beside(
        panel.universe,
        closes[rows],
        np.reshape(own, (len(rows), len(panel.universe.terms))) * _conversions(panel, rows),
    )


def unit_figures(panel: Panel, closes: Floats, rows: Sequence[int]) -> dict[str, Floats]:
    """A unit's market `value`, `delta`, `vega` and `dv01`, in the portfolio's money, by row and asset."""
    universe, conversions = panel.universe, _conversions(panel, rows)
    figures, linear = [_valuation(panel, row).figures() for row in rows], closes[rows]
    at_risk = linear * np.isin(list(universe.linear), universe.quoted)
    usual = {"value": linear, "delta": at_risk, "vega": 0 * linear, "dv01": 0 * linear}
    return {
        name: _beside(universe, own, np.array([each[name] for each in figures]) * conversions)
        for name, own in usual.items()
    }


def observed_moves(panel: Panel, first: int, last: int) -> Floats:
    """The factors' moves from one row to each row from itself to the `last`."""
    moves = factor_moves(panel, panel.quotes[[first]], panel.quotes[first : last + 1], first)
    return by_factor(panel.universe, moves, 0)[:, : len(panel.universe.factors)]


def instrument_returns(panel: Panel, first: int, last: int) -> Floats:
    """What each instrument made between two rows, over its exposure on the first."""
    valuation, moves = (
        valuation_on(panel, first, panel.dates[first + 1 : last + 1]),
        observed_moves(panel, first, last),
    )
    return valuation.instrument_returns(lambda dates: moves[[dates]], last - first)[:, 0]


@lru_cache(maxsize=KEPT)
def _valuation(panel: Panel, row: int) -> Valuation:
    universe = panel.universe
    levels = dict(zip(universe.series, panel.levels[row].tolist(), strict=True))
    quoted = {name: levels[name] for name in universe.drivers if np.isfinite(levels[name])}
    return Valuation(_contracts(universe), panel.dates[row].item(), quoted, scales(panel, row))


@lru_cache(maxsize=16)
def _contracts(universe: Universe) -> Contracts:
    routes = dict(zip(universe.assets, universe.routes, strict=True))
    return Contracts(
        factors=universe.factors,
        linear=factor_map(universe),
        derived=np.array([asset in universe.terms for asset in universe.assets]),
        terms=tuple(universe.terms.values()),
        outright=np.array([terms.series[:1] == (name,) for name, terms in universe.terms.items()]),
        routes=route_columns(universe, (routes[name] for name in universe.terms)),
        curves=universe.curve_of,
        upside_down=frozenset(upside_down(universe)),
    )


def _conversions(panel: Panel, rows: Sequence[int]) -> Floats:
    """The portfolio's money for 1 of each instrument's, shaped (rows, instruments)."""
    universe = panel.universe
    routes = [
        route
        for asset, route in zip(universe.assets, universe.routes, strict=True)
        if asset in universe.terms
    ]
    conversions = np.ones((len(rows), len(routes)))
    for column, route in enumerate(routes):
        for rate, power in route:
            conversions[:, column] *= panel.levels[rows, universe.series.index(rate)] ** power
    return conversions


def _beside(universe: Universe, linear: Floats, instruments: Floats) -> Floats:
    """The columns of both kinds, in the order of the assets."""
    derived = _contracts(universe).derived
    found = np.empty((len(linear), len(derived)))
    found[:, ~derived], found[:, derived] = linear, instruments
    return found
