"""Closes of several markets, aligned on one portfolio's dates and in its currency."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, reduce
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]
Floats = NDArray[np.float64]
Route = tuple[tuple[str, int], ...]


class Series(NamedTuple):
    """One asset's closes, by ascending date."""

    dates: Dates
    closes: Floats


@dataclass(frozen=True)
class Universe:
    """The assets held, in order of name, and how they are aligned.

    An asset's route lists the exchange-rate series, each with its power, that convert its closes.
    """

    assets: tuple[str, ...]
    routes: tuple[Route, ...]
    holidays: Literal["carry", "drop"]

    @cached_property
    def series(self) -> tuple[str, ...]:
        """Every series that is read: the assets, then the exchange rates."""
        rates = sorted(rate for route in self.routes for rate, _ in route)
        return tuple(dict.fromkeys([*self.assets, *rates]))

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        routes = tuple(tuple((rate, power) for rate, power in route) for route in fields["routes"])
        return cls(tuple(fields["assets"]), routes, fields["holidays"])


@dataclass(frozen=True, eq=False)
class Panel:
    """`closes` is shaped (dates, assets). `ages`, shaped (dates, series), counts the calendar days for
    which each close has been carried."""

    universe: Universe
    dates: Dates
    closes: Floats
    ages: NDArray[np.int64]

    @cached_property
    def returns(self) -> Floats:
        """Log returns. Row i is the move from `dates[i]` to `dates[i + 1]`."""
        return np.log(self.closes[1:] / self.closes[:-1])


def align(universe: Universe, history: Mapping[str, Series]) -> Panel:
    """Align from the first date by which every series has a close. No row depends on a later close."""
    combine = np.union1d if universe.holidays == "carry" else np.intersect1d
    dates = reduce(combine, (history[asset].dates for asset in universe.assets))
    dates = dates[dates >= max(history[name].dates[0] for name in universe.series)]
    last_close, ages = {}, []
    for name in universe.series:
        rows = np.searchsorted(history[name].dates, dates, side="right") - 1
        last_close[name] = history[name].closes[rows]
        ages.append((dates - history[name].dates[rows]).astype(np.int64))
    closes = np.column_stack([last_close[asset] for asset in universe.assets])
    for column, route in enumerate(universe.routes):
        for rate, power in route:
            convert = np.multiply if power > 0 else np.divide
            closes[:, column] = convert(closes[:, column], last_close[rate])
    return Panel(universe, dates, closes, np.column_stack(ages))
