"""The returns that one day's fits see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from tailwatch.risk.block import Block
from tailwatch.risk.engine.stand_ins import PROXIED, StandIn, lacking, stand_in
from tailwatch.risk.engine.together import filled, rows_to_fit
from tailwatch.risk.factors import Factors, Ints
from tailwatch.risk.margins import Margin
from tailwatch.risk.models.marginals import aligned
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.record import OK, STALE, Record, joined
from tailwatch.risk.spans import variance_ratio


@dataclass(frozen=True, eq=False)
class FactorWindow:
    """`series` holds each factor's last returns on its own trading days, scaled to one ordinary day.

    `returns` lays them out by valuation date, with NaN for no close, and `together` flags those that
    cover the same days as the rest of their row. `factors` starts at the day's first row.
    """

    series: Sequence[Floats]
    returns: Floats
    together: Flags | None = None
    factors: Factors | None = None
    stand_ins: Mapping[int, StandIn] = field(default_factory=dict)

    @classmethod
    def of(cls, block: Block, day: int) -> Self:
        window, size = block.window, len(block.names)
        returns = np.asfortranarray(block.returns[day : day + block.depth], dtype=np.float64)
        if block.factors is None:
            return cls(list(returns.T), returns)
        factors, recent = block.factors.since(day), slice(block.depth - window, block.depth)
        returns = np.asfortranarray(returns / np.sqrt(variance_ratio(factors.spans[: block.depth])))
        needed, found = lacking(np.isfinite(returns), window), dict[int, StandIn]()
        if needed[:, :size].any():
            returns[recent], found = stand_in(
                returns[recent], needed, factors.spans[recent], factors.dates[recent], factors
            )
        series = [column[np.isfinite(column)][-window:] for column in returns.T[:size]]
        together = ((factors.together[recent] | needed) & np.isfinite(returns[recent]))[:, :size]
        stand_ins = {column: how for column, how in found.items() if column < size}
        return cls(series, np.asfortranarray(returns[recent, :size]), together, factors, stand_ins)

    @property
    def status(self) -> str:
        return PROXIED if self.stand_ins else OK

    def noted(self, column: int, record: Record) -> Record:
        """A margin's record, with the flag and the figures of any stand-in."""
        if column not in self.stand_ins:
            return record
        params = record.params | self.stand_ins[column].params
        return replace(record, status=joined(record.status, PROXIED), params=params)

    def excused(self, records: Sequence[Record]) -> list[Record]:
        """The margins' records, in which a yield that stands still is not `stale` while another moves."""
        yields, found = self.factors.yields if self.factors else (), list(records)
        flags = {column: records[column].status.split(",") for column in yields}
        if any(STALE not in own for own in flags.values()):
            for column, own in flags.items():
                found[column] = replace(
                    found[column], status=joined(OK, *(flag for flag in own if flag != STALE))
                )
        return found

    @cached_property
    def completed(self) -> Floats:
        """`returns` with every gap filled, for the models that replay them."""
        if self.factors is None or np.isfinite(self.returns).all():
            return self.returns
        series = {c: values for c, values in enumerate(self.series) if c not in self.factors.fixed}
        picks = self._picks(series, np.isfinite(self.returns), replayed=True)
        returns = np.zeros((len(picks), len(self.series)), order="F")
        returns[:, list(series)] = aligned(list(series.values()), picks)
        return returns

    def picks(self, margins: Mapping[int, Margin], replayed: bool) -> Ints | None:
        """Which of the shocks of some columns' margins share a row; None if they are in step already.

        A fit of dependence takes what was observed together. A replay leaves out no shock.
        """
        if self.together is None or len(margins) < 2:
            return None
        seen = np.isfinite(self.returns) if replayed else self.together
        if seen[:, list(margins)].all():
            return None
        return self._picks({column: margin.residuals for column, margin in margins.items()}, seen, replayed)

    def _picks(self, series: Mapping[int, Floats], seen: Flags, replayed: bool) -> Ints:
        assert self.factors is not None
        columns, depth = list(series), self.factors.depth
        # Every series ends with its last return, so places are counted from the end.
        places = -np.isfinite(self.returns[::-1, columns]).cumsum(axis=0)[::-1]
        seen = seen[:, columns] & (-places <= [len(values) for values in series.values()])
        rows = seen.any(axis=1) if replayed else rows_to_fit(seen)
        names, dates = [self.factors.names[c] for c in columns], self.factors.dates[depth - len(seen) : depth]
        return filled(list(series.values()), places[rows], seen[rows], names, dates[rows])
