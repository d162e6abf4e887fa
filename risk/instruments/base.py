"""What every kind of instrument can say of itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from tailwatch.risk.instruments.state import State
from tailwatch.risk.numerics.arrays import Floats


@dataclass(frozen=True)
class Sensitivities:
    """Of one unit of each instrument, in its own currency.

    `delta` is the gain for a rise of 1 in the underlying, and `gamma` the change in delta for the same.
    `vega` is the gain for a rise of one volatility point. `dv01` is the gain for a fall of one basis point
    in every quoted yield, or in an option's fixed rate, as a central difference.
    """

    delta: Floats
    gamma: Floats
    vega: Floats
    dv01: Floats

    @classmethod
    def zeros(cls, count: int) -> "Sensitivities":
        return cls(*np.zeros((4, count)))


class Pricer(ABC):
    """Values a unit of each of several instruments of one kind, shaped (instruments, scenarios).

    It is given only instruments that have not lapsed by `since`, or else by the state's day.
    """

    def __init__(self, terms: Sequence[Any], held_from: date) -> None:
        """`held_from` is no later than any `since` that will be asked for."""
        self.count = len(terms)

    @staticmethod
    def shared(terms: Any) -> object:
        """What the instruments of one pricer must have in common."""
        return None

    @abstractmethod
    def worth(self, state: State, since: date) -> Floats:
        """The value on the state's day, plus what was paid after `since`."""

    def value(self, state: State) -> Floats:
        return self.worth(state, state.day)

    def exposure(self, state: State) -> Floats:
        return np.abs(self.worth(state, state.day))

    def sensitivities(self, state: State) -> Sensitivities:
        return Sensitivities.zeros(self.count)
