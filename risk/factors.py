"""What a block needs beside its returns when risk factors keep their own calendars."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.numerics.arrays import Flags
from tailwatch.risk.positions import FactorMap
from tailwatch.risk.spans import Counts, ExpectedCloses

if TYPE_CHECKING:  # It loads the compiler, which the backtests do without.
    from tailwatch.risk.valuation import Valuation

Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Factors:
    """`names` are the columns of a block's returns: the linear assets' own prices, then the series of
    any instruments and the exchange rates. Those after the first `modelled` serve only as proxies.

    `fixed` lists the columns whose price is fixed, and `proxies` maps a column to the one that stands
    in for it. One day sees `depth` rows. For each row, `dates` has its day number, `spans` the weekdays
    that each return spans, and `together` flags the returns that cover the same days as most of the row's.
    `schedules` has an entry for each day of the block, and so has `valuations` if instruments are held.
    The `derived` columns are then there only to value those. The `yields` may well stand still.
    """

    names: tuple[str, ...]
    modelled: int
    positions: FactorMap
    fixed: tuple[int, ...]
    proxies: dict[int, int]
    depth: int
    dates: Ints
    spans: Counts
    together: Flags
    schedules: tuple[ExpectedCloses, ...]
    valuations: tuple["Valuation", ...] = ()
    derived: tuple[int, ...] = ()
    yields: tuple[int, ...] = ()

    def since(self, day: int) -> Self:
        """The same, without the first so many days."""
        return replace(
            self,
            dates=self.dates[day:],
            spans=self.spans[day:],
            together=self.together[day:],
            schedules=self.schedules[day:],
            valuations=self.valuations[day:],
        )
