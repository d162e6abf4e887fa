"""How a universe's series become the engine's columns, and their quotes the engine's moves."""

import math
from collections.abc import Iterable

import numpy as np

from tailwatch.prices.panel import Panel
from tailwatch.prices.universe import Route, Universe
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.positions import FactorMap, Powers

# The engine sees a yield's change of one percentage point as this move. That gives a usual day about the
# size of a price's log return, which its stand-ins and its cap on a scenario expect.
PER_POINT = 0.1


def factor_names(universe: Universe) -> tuple[str, ...]:
    """The factors that are modelled, then the proxies."""
    return tuple(dict.fromkeys([*universe.factors, *universe.priced]))


def fixed_columns(universe: Universe) -> tuple[int, ...]:
    """Without calendars of their own, exchange rates are no factors, so foreign cash is a moving asset."""
    fixed = dict(universe.fixed)
    return tuple(
        column
        for column, (asset, route) in enumerate(universe.linear.items())
        if asset in fixed and (universe.holidays == "own" or not route)
    )


def factor_map(universe: Universe) -> FactorMap:
    """That of the linear assets."""
    return FactorMap(route_columns(universe, universe.linear.values()))


def route_columns(universe: Universe, routes: Iterable[Route]) -> tuple[Powers, ...]:
    """The routes in terms of the engine's columns."""
    columns = {name: column for column, name in enumerate(universe.factors)}
    signs = dict.fromkeys(upside_down(universe), -1)
    return tuple(
        tuple((columns[rate], power * signs.get(rate, 1)) for rate, power in route) for route in routes
    )


def upside_down(universe: Universe) -> set[str]:
    """The series whose moves are modelled with the opposite sign.

    Those are the exchange rates whose rise is a loss, and implied volatilities, which rise as prices fall.
    A copula with one tail, or with only positive dependence, would otherwise depend on the quotation, or
    miss the link between a share and its volatility.
    """
    if universe.holidays != "own":
        return set()
    steps = [step for route in universe.routes for step in route]
    rates = {rate for rate, power in steps if power < 0} - {rate for rate, power in steps if power > 0}
    volatilities = {
        name for terms in universe.terms.values() if terms.kind == "option" for name in terms.series[1:]
    }
    other_uses = {*universe.assets, *(proxy for _, proxy in universe.proxies)}
    return (rates | (volatilities - dict(universe.proxies).keys())) - other_uses


def by_factor(universe: Universe, by_series: np.ndarray, fixed: np.ndarray | float) -> np.ndarray:
    """An array whose last axis is the series, laid out by factor. Fixed prices take the value `fixed`."""
    columns = {name: column for column, name in enumerate(universe.series)}
    found = by_series[..., [columns.get(name, 0) for name in factor_names(universe)]]
    found[..., list(fixed_columns(universe))] = fixed
    return found


def scales(panel: Panel, row: int) -> dict[str, float]:
    """For each series that moves by differences, the engine's move for a change of 1 in its quote.

    A `level` is divided by the power of ten above its largest size before the row's month, so that the
    days of one month, which start from each other's fits, agree.
    """
    universe, found = panel.universe, {}
    month = int(np.searchsorted(panel.dates, panel.dates[row].astype("datetime64[M]")))
    for name, quotes in universe.differenced:
        if quotes == "yield":
            found[name] = PER_POINT
            continue
        sizes = np.abs(panel.quotes[: row + 1, universe.series.index(name)])
        listed = np.flatnonzero(np.isfinite(sizes))
        largest = sizes[listed[0] : max(month, listed[0] + 1)].max() if len(listed) else 0
        found[name] = 10.0 ** -math.ceil(math.log10(largest or 1))
    return found


def as_fractions(panel: Panel, row: int) -> dict[str, float]:
    """What makes a fraction of each scaled difference: 1% is one point of a yield, or of a level's size."""
    found = {}
    for (name, quotes), scale in zip(panel.universe.differenced, scales(panel, row).values(), strict=True):
        size = 100 if quotes == "yield" else abs(panel.levels[row, panel.universe.series.index(name)])
        found[name] = 1 / (scale * size) if size else math.nan
    return found


def moves_between(panel: Panel, before: Floats, after: Floats, row: int) -> Floats:
    """The engine's moves from some rows of `panel.quotes` to others, in the scales of `row`.

    They are log changes, or scaled differences, with a column for each series.
    """
    universe = panel.universe
    with np.errstate(divide="ignore", invalid="ignore"):  # Differences replace what is undefined.
        moves = np.log(after / before)
    for name, scale in scales(panel, row).items():
        column = universe.series.index(name)
        moves[:, column] = scale * (after[:, column] - before[:, column])
    return moves


def factor_moves(panel: Panel, before: Floats, after: Floats, row: int) -> Floats:
    """The same, with the sign changed for the series that are `upside_down`."""
    moves = moves_between(panel, before, after, row)
    moves[:, np.isin(panel.universe.series, list(upside_down(panel.universe)))] *= -1
    return moves
