"""Cash: a unit is one of its currency, and earns no interest."""

from datetime import date

import numpy as np

from tailwatch.risk.instruments.base import Pricer
from tailwatch.risk.instruments.state import State
from tailwatch.risk.numerics.arrays import Floats


class CashPricer(Pricer):
    def worth(self, state: State, since: date) -> Floats:
        return np.ones((self.count, state.scenarios))
