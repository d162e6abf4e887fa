"""From shocks, as people write them, to a move for each of a book's risk factors."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tailwatch.analysis.stressed_book import LEAST_DAYS, FactorMoves, NoDataError, StressedBook
from tailwatch.config.errors import InputError, listed, unknown
from tailwatch.config.scenarios import Shock
from tailwatch.risk.conditional import STILL

# A shock to a yield of so many points is far more likely to be meant in basis points.
MOST_POINTS = 25.0
# The others' moves are imprecise if their standard errors pass so many of their own ordinary days.
IMPRECISE = 3.0


class Shocked(NamedTuple):
    """The move of each series that is shocked, each shock as a fraction or in points, and all in words."""

    moves: dict[str, float]
    sizes: list[float]
    words: str


def read_shocks(book: StressedBook, shocks: Mapping[str, Shock]) -> Shocked:
    """A curve stands for all of its tenors, bar those named too, and foreign cash for its exchange rate."""
    tenors, moves, understood = dict[str, float](), dict[str, float](), dict[str, Shock]()
    for name, shock in shocks.items():
        if name in book.settings.curves and name not in book.market.history:
            understood[name] = _in_basis_points(name, shock)
            tenors |= dict.fromkeys(_tenors(book, name), shock.points)
            continue
        series, power = _series(book, name)
        if series in moves:
            raise InputError(f"two shocks fall on {series}; keep one")
        move, understood[name] = _move(book, series, shock)
        moves[series] = move / power
    sizes = [each.fraction if each.unit == "%" else each.points for each in understood.values()]
    return Shocked(tenors | moves, sizes, ", ".join(f"{name} {each}" for name, each in understood.items()))


def shocked_moves(book: StressedBook, given: dict[str, float], stay: bool) -> FactorMoves:
    """The factors that are not `given` take their conditional mean, unless they are to `stay`."""
    rest = [name for name in book.factors if name not in given]
    sources = dict.fromkeys(given, "shock") | dict.fromkeys(rest, "stays" if stay else "follows")
    if stay or not rest:
        flags = (
            {}
            if len(rest) < len(book.factors)
            else {"unaffected": "no holding is valued from what is shocked"}
        )
        return FactorMoves(given | dict.fromkeys(rest, 0.0), sources, flags)
    _check_history(book, list(given))
    found, flags = book.expected(rest, given), {}
    if found.distance > IMPRECISE:
        flags["imprecise"] = (
            "the shocks are far from anything in the window, so the moves of the other factors are rough"
        )
    return FactorMoves(given | dict(zip(rest, found.moves.tolist(), strict=True)), sources, flags)


def _series(book: StressedBook, name: str) -> tuple[str, int]:
    """The series on which a shock falls, and the power of it that the named thing is worth."""
    universe = book.universe
    if name in book.market.history:
        return name, 1
    if name in universe.terms:
        terms = universe.terms[name]
        raise InputError(
            f"{name} is an instrument; shock {' or '.join([*terms.series, *terms.curves])} instead"
        )
    if route := universe.linear.get(name):
        return route[0]
    if name in universe.assets or name in book.settings.instruments:
        raise InputError(f"{name} has no price to shock; name a series, such as {book.factors[0]}")
    raise InputError(unknown("asset", name, [*book.market.history, *book.settings.curves, *universe.assets]))


def _tenors(book: StressedBook, curve: str) -> list[str]:
    """A tenor that values no holding is left out if its short history would cut the window."""
    series = [name for _, name in book.settings.curves[curve].tenors if name in book.market.history]
    if others := [name for name in series if book.market.quotes.get(name) != "yield"]:
        raise InputError(
            f'curve {curve} needs yields in {listed(others)}; set quotes = "yield" for their source'
        )
    if not series:
        raise InputError(f"curve {curve} has no prices; add a source for its tenors")
    return [name for name in series if book.has_whole_window(name)] or series


def _move(book: StressedBook, name: str, shock: Shock) -> tuple[float, Shock]:
    """The series' move, and the shock with the unit in which it was understood."""
    quotes, level = _quotes(book, name), book.level(name)
    if quotes == "yield":
        return shock.points, _in_basis_points(name, shock)
    if math.isnan(level):
        raise NoDataError(f"{name} has no close by {book.as_of}")
    in_points = quotes == "volatility" or shock.unit == "pt"
    if shock.unit == "bp" and not in_points:
        raise InputError(f"{name} is a {quotes}; give a return, such as -10%, or a change, such as -5pt")
    size = Shock(shock.points, "pt") if in_points else Shock(shock.fraction * 100, "%")
    if quotes == "level":
        if not in_points and not level:
            raise InputError(f"{name} stands at 0, so it has no return; give a change, such as -5pt")
        return shock.points if in_points else shock.fraction * abs(level), size
    simple = shock.points / level if in_points else shock.fraction
    if simple <= -1:
        remedy = (
            f"a change above {-level:g}" if in_points else "a return above -1, such as -0.1 for a fall of 10%"
        )
        raise InputError(f"found a shock of {size} to {name}; give {remedy}")
    return math.log1p(simple), size


def _quotes(book: StressedBook, name: str) -> str:
    """What an option takes for its volatility is one, even if its source does not say so."""
    options = (terms for terms in book.settings.instruments.values() if terms.kind == "option")
    return book.market.quotes.get(name) or (
        "volatility" if any(o.volatility == name for o in options) else "price"
    )


def _in_basis_points(name: str, shock: Shock) -> Shock:
    if abs(shock.points) >= MOST_POINTS and not shock.unit:
        raise InputError(
            f"a shock to {name} is in percentage points, found {shock.size:g}; "
            f"write {shock.size:g}bp, or {shock.size:g}pt if that is meant"
        )
    return Shock(shock.points * 100, "bp")


def _check_history(book: StressedBook, names: list[str]) -> None:
    past = book.window(names)
    past = past[np.isfinite(past).all(axis=1)]
    if len(past) < LEAST_DAYS:
        raise NoDataError(
            f"{min(names, key=book.days_known)} shares {len(past)} days with the window, and {LEAST_DAYS} "
            "are needed to tell how the holdings follow it; add prices, or shock another series"
        )
    if not set(names) & set(book.factors) and (past.std(axis=0) <= STILL).all():
        raise NoDataError(
            f"{listed(names)} never moved in the window, so it affects nothing; shock another series"
        )
