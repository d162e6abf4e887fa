"""Futures: the P&L is the change in multiplier x underlying, and is settled daily, so no value builds up."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from tailwatch.config.instruments import Future
from tailwatch.risk.instruments.base import Pricer, Sensitivities
from tailwatch.risk.instruments.state import State
from tailwatch.risk.numerics.arrays import Floats


class FuturePricer(Pricer):
    def __init__(self, terms: Sequence[Future], held_from: date) -> None:
        super().__init__(terms, held_from)
        self.underlyings = [future.underlying for future in terms]
        self.multipliers = np.array([future.multiplier for future in terms])

    def worth(self, state: State, since: date) -> Floats:
        return self.multipliers[:, None] * state.quotes(self.underlyings)

    def value(self, state: State) -> Floats:
        return np.zeros((self.count, state.scenarios))

    def sensitivities(self, state: State) -> Sensitivities:
        return replace(Sensitivities.zeros(self.count), delta=self.multipliers)
