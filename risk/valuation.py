"""From the moves of risk factors to the returns of holdings that are not all linear in them.

An instrument's return is its P&L over its exposure, which is never zero. So a book's P&L is
`returns @ exposures` whatever it holds, although a future has no value to earn a return on.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.config.curves import Curve
from tailwatch.config.instruments import Terms
from tailwatch.risk.instruments import State, exposure, sensitivities, value, worth
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.positions import MAX_LOG_RETURN, FactorMap, Powers

# The move in a factor by which a slope is measured.
NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Contracts:
    """The holdings, of which those flagged `derived` have `terms` and `routes`, and the rest are `linear`.

    An `outright` one has the terms of a future, but is the underlying itself and has its value.
    The move of a factor that is `upside_down` is minus its log change.
    """

    factors: tuple[str, ...]
    linear: FactorMap
    derived: Flags
    terms: tuple[Terms, ...]
    outright: Flags
    routes: tuple[Powers, ...]
    curves: Mapping[str, Curve]
    upside_down: frozenset[str] = frozenset()

    @cached_property
    def by_route(self) -> dict[Powers, list[int]]:
        """The instruments in each foreign currency."""
        found = defaultdict(list)
        for place, route in enumerate(self.routes):
            if route:
                found[route].append(place)
        return found

    @cached_property
    def by_expiry(self) -> dict[date, list[int]]:
        """The instruments that settle on each date, at the level of their underlying."""
        found = defaultdict(list)
        for place, terms in enumerate(self.terms):
            if terms.kind != "bond" and terms.lapses:
                found[terms.lapses].append(place)
        return found


@dataclass(frozen=True, eq=False)
class Valuation:
    """The holdings at the close of `day`, when the series stood at `levels`.

    A factor's move is its log change, or its difference times its entry in `scales`. `coming` are the next
    valuation dates.
    """

    contracts: Contracts
    day: date
    levels: Mapping[str, float]
    scales: Mapping[str, float]
    coming: tuple[date, ...] = ()

    @cached_property
    def exposures(self) -> Floats:
        """The size of a unit of each instrument, in its own currency."""
        return exposure(self.contracts.terms, self._today)[:, 0]

    @cached_property
    def columns(self) -> list[int]:
        """The factors that move some instrument."""
        rates = {column for route in self.contracts.by_route for column, _ in route}
        return sorted(rates | set(self._drivers.values()))

    def figures(self) -> dict[str, Floats]:
        """For a unit of each instrument, in its own currency: its `value`, its `vega` and `dv01`, and its
        `delta`, as the money in the underlying that would gain as much."""
        terms, found = self.contracts.terms, sensitivities(self.contracts.terms, self._today)
        spots = [0.0 if each.kind == "bond" else self.levels[each.series[0]] for each in terms]
        return {"value": self._values, "delta": found.delta * spots, "vega": found.vega, "dv01": found.dv01}

    def returns(self, moves: Floats, horizon: int) -> Floats:
        """Every holding's return over so many dates, shaped (scenarios, assets), from the factors' moves."""
        derived, own = self.contracts.derived, self.instrument_returns(on_the_way(moves, horizon), horizon)
        if derived.all():
            return own.T
        returns = np.empty((len(derived), len(moves)))
        returns[~derived] = np.expm1(self.contracts.linear.log_returns(moves).T)
        returns[derived] = own
        return returns.T

    def instrument_returns(self, moves_after: Callable[[int], Floats], horizon: int) -> Floats:
        """Shaped (instruments, scenarios). `moves_after` gives the factors' moves over so many dates.

        P&L = (worth then - worth now) * rate + value now * (rate - 1), where worth includes what has been
        paid out, and rate is the ratio of the exchange rate then to today's.
        """
        terms, moves = self.contracts.terms, moves_after(horizon)
        end = self.coming[horizon - 1] if horizon else self.day
        gains = worth(terms, self._state(end, moves), self.day)
        for dates, places in self._settling_before(horizon).items():
            state = self._state(end, moves_after(dates))
            gains[places] = worth([terms[place] for place in places], state, self.day)
        gains -= self._worth[:, None]
        for route, places in self.contracts.by_route.items():
            rise = np.expm1(sum(power * moves[:, column] for column, power in route))
            gains[places] += (gains[places] + self._values[places, None]) * rise
        gains *= 1 / self.exposures[:, None]
        return gains

    def loadings(self) -> Floats:
        """The slope of each holding's return on each factor's move, shaped (assets, factors)."""
        derived, size = self.contracts.derived, len(self.contracts.factors)
        loadings, nudges = np.zeros((len(derived), size)), NUDGE * np.eye(size)[self.columns]
        loadings[~derived] = self.contracts.linear.loadings(size)
        up, down = np.split(self.instrument_returns(lambda _: np.vstack([nudges, -nudges]), 0), 2, axis=1)
        loadings[np.ix_(np.flatnonzero(derived), np.array(self.columns))] = (up - down) / (2 * NUDGE)
        return loadings

    @cached_property
    def _drivers(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.contracts.factors) if name in self.levels}

    @cached_property
    def _today(self) -> State:
        return self._state(self.day, np.zeros((1, len(self.contracts.factors))))

    @cached_property
    def _worth(self) -> Floats:
        return worth(self.contracts.terms, self._today, self.day)[:, 0]

    @cached_property
    def _values(self) -> Floats:
        return np.where(self.contracts.outright, self._worth, value(self.contracts.terms, self._today)[:, 0])

    def _state(self, day: date, moves: Floats) -> State:
        levels = {name: self._moved(name, moves[:, column]) for name, column in self._drivers.items()}
        return State(day, levels, self.contracts.curves)

    def _moved(self, name: str, moves: Floats) -> Floats:
        if name in self.scales:
            return self.levels[name] + moves / self.scales[name]
        if name in self.contracts.upside_down:
            moves = np.minimum(-moves, MAX_LOG_RETURN)
        return self.levels[name] * np.exp(moves)

    def _settling_before(self, horizon: int) -> dict[int, list[int]]:
        """The instruments that expire before the horizon's last date, by the dates that they live to see."""
        found: dict[int, list[int]] = defaultdict(list)
        for expiry, places in self.contracts.by_expiry.items():
            if (dates := bisect_right(self.coming, expiry)) < horizon:
                found[dates] += places
        return found


def on_the_way(moves: Floats, horizon: int) -> Callable[[int], Floats]:
    """The moves after fewer dates than the horizon: the same, scaled by the square root of the time."""
    return lambda dates: moves if dates == horizon else moves * np.sqrt(dates / horizon)
