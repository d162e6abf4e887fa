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
from tailwatch.risk.spans import Counts, variance_ratio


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
        returns = block.returns[day : day + block.depth]
        if block.factors is None:
            returns = np.asfortranarray(returns, dtype=np.float64)
            return cls(list(returns.T), returns)
        factors, older = block.factors.since(day), block.depth - window
        recent, found = slice(older, block.depth), dict[int, StandIn]()
        scaled = _scaled(returns[recent], factors.spans[recent])
        needed = lacking(np.isfinite(returns), window)
        if needed[:, :size].any():
            scaled, found = stand_in(scaled, needed, factors.spans[recent], factors.dates[recent], factors)
        scaled = scaled[:, :size]
        known, series = np.isfinite(scaled), list(scaled.T)
        # Only a series with gaps reaches back beyond the window.
        if len(short := np.flatnonzero(~known.all(axis=0))):
            before = _scaled(returns[:older, short], factors.spans[:older, short])
            for column, values in zip(short, np.vstack([before, scaled[:, short]]).T, strict=True):
                series[column] = values[np.isfinite(values)][-window:]
        together = (factors.together[recent] | needed)[:, :size] & known
        stand_ins = {column: how for column, how in found.items() if column < size}
        return cls(series, scaled, together, factors, stand_ins)

    @cached_property
    def known(self) -> Flags:
        return np.isfinite(self.returns)

    def with_days(self) -> tuple[Floats, Floats]:
        """`returns`, and the ordinary days' worth of variance that each had. Both are 0 for no close."""
        days = self.known.astype(np.float64)
        if self.factors:
            depth, (window, size) = self.factors.depth, days.shape
            places, ratios = _longer(self.factors.spans[depth - window : depth, :size])
            days[places] *= ratios
        return self.returns if self.known.all() else np.where(self.known, self.returns, 0), days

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
        if self.factors is None or self.known.all():
            return self.returns
        series = {c: values for c, values in enumerate(self.series) if c not in self.factors.fixed}
        picks = self._picks(series, self.known, replayed=True)
        returns = np.zeros((len(picks), len(self.series)), order="F")
        returns[:, list(series)] = aligned(list(series.values()), picks)
        return returns

    def picks(self, margins: Mapping[int, Margin], replayed: bool) -> Ints | None:
        """Which of the shocks of some columns' margins share a row; None if they are in step already.

        A fit of dependence takes what was observed together. A replay leaves out no shock.
        """
        if self.together is None or len(margins) < 2:
            return None
        seen = self.known if replayed else self.together
        if seen[:, list(margins)].all():
            return None
        return self._picks({column: margin.residuals for column, margin in margins.items()}, seen, replayed)

    def _picks(self, series: Mapping[int, Floats], seen: Flags, replayed: bool) -> Ints:
        assert self.factors is not None
        columns, depth = list(series), self.factors.depth
        known, seen = self.known[:, columns], seen[:, columns]
        lengths, short = np.array([len(values) for values in series.values()]), ~known.all(axis=0)
        # Every series ends with its last return, so places are counted from the end.
        from_end, counted = np.arange(-len(seen), 0), -known[::-1, short].cumsum(axis=0)[::-1]
        seen[:, short] &= counted >= -lengths[short]
        lost = max(len(seen) - lengths.min(), 0)
        seen[:lost] &= short | (from_end[:lost, None] >= -lengths)
        rows = np.flatnonzero(seen.any(axis=1) if replayed else rows_to_fit(seen))
        places = np.empty((len(rows), len(columns)), np.int64, "F")
        places[:] = from_end[rows, None]
        places[:, short] = counted[rows]
        names, dates = [self.factors.names[c] for c in columns], self.factors.dates[depth - len(seen) : depth]
        return filled(list(series.values()), places, seen.T.take(rows, axis=1).T, names, dates[rows])


def _scaled(returns: Floats, spans: Counts) -> Floats:
    """A copy in column order, with each return scaled to one ordinary day."""
    scaled, (places, ratios) = np.array(returns, np.float64, order="F"), _longer(spans)
    scaled[places] /= np.sqrt(ratios)
    return scaled


def _longer(spans: Counts) -> tuple[tuple[Ints, Ints], Floats]:
    """The rows and columns of the few returns that span more than a weekday, and their variance ratios."""
    columns, rows = np.divmod(np.flatnonzero(spans.T > 1), len(spans))
    return (rows, columns), variance_ratio(spans[rows, columns])
