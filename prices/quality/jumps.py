"""Large moves in one series: which of them are doubtful, and whether anything vouches for them.

A move is judged on its day, and once more if one of the next closes undoes it. Each verdict uses only the
closes up to its own date, and a grave one is final.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from tailwatch.prices.panel import Floats, Series
from tailwatch.prices.quality.bars import Bars
from tailwatch.prices.quality.finding import Finding, Kind
from tailwatch.prices.quality.moves import USUAL_RETURNS, is_doubtful, rebounds, split_ratio, usual_move
from tailwatch.prices.quality.peers import CrossSection, Peers

# A spike is a move of this many usual moves, and this size, of which the next closes undo nearly all.
SPIKE_MOVES, SPIKE_SIZE = 8.0, 0.05
# It is grave beyond any of these pairs. Real ones reach (22, 0.12) in Tokyo, 2011, and (14, 0.20) in the
# rouble, 2014.
GRAVE_SPIKES = ((25.0, 0.08), (16.0, 0.15), (8.0, 0.22))
# In a crash the usual move lags. A spike passes within this many times the typical move of the last closes.
# Bad ticks in European stocks in the crash of 2002 come down to 8.
TURMOIL_MOVES, RECENT_CLOSES = 6.0, 10
# A move that lasts is doubted from this many usual moves, and this size, which is just short of 3 for 2.
SHIFT_MOVES, SHIFT_SIZE = 6.0, 0.34
# A factor this large is no market move, whether or not it is a power of ten.
UNIT_FACTOR = 50.0
# After a fall this deep over the last closes, a further one up to this ratio is a collapse: Iceland in 2008.
COLLAPSE_FALL, COLLAPSE_RATIO = 0.25, 3.0
# While there are no closes a price drifts, by up to this many usual moves times the root of the weekdays.
DRIFT_MOVES = 3.0
# A bar vouches for a move if it spans this share of it. An error is likelier once the move is undone.
SHIFT_BAR_SHARE, SPIKE_BAR_SHARE = 1 / 7, 1 / 3
# A close is doubted this many usual moves outside its bar, and this far. Futures settle a little outside.
OUTSIDE_MOVES, OUTSIDE_SIZE = 3.0, 0.02


class Jumps:
    """One series under examination. `at` is always the row of the close to which a move leads."""

    def __init__(self, asset: str, series: Series, ranges: Floats | None, others: CrossSection) -> None:
        self._asset, self._others = asset, others
        self._dates, self._closes = series
        self._logs = np.log(series.closes)
        self._returns = np.diff(self._logs, prepend=self._logs[:1])
        self._bars = Bars(series.closes, ranges)
        # For each return, the row from which it is known to be in grave doubt.
        self._doubted_from = np.full(len(self._logs), len(self._logs))

    def findings(self) -> Iterator[Finding]:
        sizes, undoing, explained = np.abs(self._returns), rebounds(self._logs), set()
        spikes = (sizes >= SPIKE_SIZE) & (undoing > 0)
        suspects = spikes | (sizes >= SHIFT_SIZE) | (np.abs(self._bars.outside) >= OUTSIDE_SIZE)
        for at in np.flatnonzero(suspects).tolist():
            if at in explained:
                continue
            usual, rebound = usual_move(self._earlier(at, USUAL_RETURNS)), int(undoing[at])
            found = self._unit_switch(at) or self._outside_bar(at, usual) or self._shift(at, usual)
            if found and found.grave:
                self._doubted_from[at] = at
            if rebound and (found or sizes[at] >= SPIKE_MOVES * usual):
                found = self._undone(at, rebound, usual, found)
                explained.add(rebound)
                if found.grave:
                    self._doubted_from[[at, rebound]] = np.minimum(self._doubted_from[[at, rebound]], rebound)
            if found:
                yield found

    def _earlier(self, at: int, count: int) -> Floats:
        """The returns before a row, with 0 for those already in doubt, lest one error excuse the next."""
        rows = slice(max(0, at - count), at)
        return np.where(self._doubted_from[rows] < at, 0.0, self._returns[rows])

    def _unit_switch(self, at: int) -> Finding | None:
        factor = np.exp(abs(self._returns[at]))
        if factor < UNIT_FACTOR:
            return None
        return self._finding(at, "unit_switch", True, f"a factor of {factor:,.0f}; has the unit changed?")

    def _outside_bar(self, at: int, usual: float) -> Finding | None:
        outside = self._bars.outside[at]
        # If the close has not moved that way itself, it is the high and low that are wrong.
        moved = np.sign(outside) * self._returns[at] >= abs(outside) / 2
        if moved and abs(outside) >= max(OUTSIDE_SIZE, OUTSIDE_MOVES * usual) and (bar := self._bars.on(at)):
            detail = f"outside the day's range of {np.exp(bar.low):g} to {np.exp(bar.high):g}"
            return self._finding(at, "outside_bar", True, detail)
        return None

    def _shift(self, at: int, usual: float) -> Finding | None:
        """A move to another level, as by a split, judged before any later close is known."""
        move = self._returns[at]
        if abs(move) < max(SHIFT_SIZE, SHIFT_MOVES * usual):
            return None
        peers = self._others.peers(self._asset, at, at)
        # A split on a day when the market moves lands near its ratio only once that move is taken out.
        ratio = split_ratio(move, usual) or split_ratio(move - peers.move, usual)
        if not ratio and not is_doubtful(move, usual):
            return None
        excuse = self._shift_excuse(at, usual, ratio, peers)
        if not ratio:
            detail = f"a factor of {np.exp(abs(move)):.1f} in one day"
            return self._finding(at, "spike", not excuse, _excused(detail, excuse))
        detail = _excused(f"as in a split of {_terms(ratio)}", excuse)
        detail += "; if it is a split, declare it or give adjusted closes"
        return replace(self._finding(at, "split", not excuse, detail), ratio=ratio)

    def _shift_excuse(self, at: int, usual: float, ratio: float | None, peers: Peers) -> str:
        """Why a move to another level is real after all, or nothing."""
        move, bar = self._returns[at], self._bars.on(at)
        if bar and bar.is_wide(SHIFT_BAR_SHARE * abs(move), move):
            return f"the day's range is {bar.width / bar.usual_width:.1f} times the usual"
        if witnesses := peers.witnesses(move):
            return f"{witnesses} related series moved with it"
        weekdays = np.busday_count(self._dates[at - 1], self._dates[at])
        if abs(move) < DRIFT_MOVES * usual * np.sqrt(weekdays):
            return f"it spans {weekdays} weekdays"
        if ratio and 1 < ratio <= COLLAPSE_RATIO and self._earlier(at, RECENT_CLOSES).sum() <= -COLLAPSE_FALL:
            return "the price was already collapsing"
        if ratio == 1.5 and not (bar and bar.is_ordinary_after(self._logs[at - 1] - np.log(ratio))):
            return "a fall by a third is as often a crash"
        return ""

    def _undone(self, at: int, rebound: int, usual: float, found: Finding | None) -> Finding:
        """The finding once `rebound` has undone the move. One that was named on its day keeps its kind."""
        size = abs(self._returns[at])
        found = found or self._finding(at, "spike", False, "")
        detail = f"{self._path(at)} and back to {self._closes[rebound]:g}"
        detail += f", {size / usual:.0f} times the usual move"
        if not found.grave and any(size >= moves * usual and size >= least for moves, least in GRAVE_SPIKES):
            if excuse := self._spike_excuse(at, rebound):
                detail = _excused(detail, excuse)
            else:
                found = replace(found, grave=True, known=self._date(rebound))
        return replace(found, detail=detail, undone=self._date(rebound))

    def _spike_excuse(self, at: int, rebound: int) -> str:
        """Why a spike is real after all, or nothing."""
        move = self._returns[at]
        # Without the largest, which may be an error that is not yet undone.
        recent = np.sort(self._earlier(at, RECENT_CLOSES) ** 2)[:-1]
        if abs(move) < TURMOIL_MOVES * np.sqrt(recent.sum() / (RECENT_CLOSES - 1)):
            return "the days before were turbulent"
        least, bar, back = SPIKE_BAR_SHARE * abs(move), self._bars.on(at), self._bars.on(rebound)
        if (bar and bar.is_wide(least, move)) or (back and back.is_wide(least)):
            return "the highs and lows show trading along the way"
        if witnesses := self._others.peers(self._asset, at, rebound).witnesses(move):
            return f"{witnesses} related series moved with it"
        return ""

    def _finding(self, at: int, kind: Kind, grave: bool, detail: str) -> Finding:
        day = self._date(at)
        return Finding(self._asset, day, kind, grave, f"{self._path(at)}, {detail}", day if grave else None)

    def _path(self, at: int) -> str:
        return f"from {self._closes[at - 1]:g} to {self._closes[at]:g}"

    def _date(self, at: int) -> date:
        day: date = self._dates[at].item()
        return day


def _terms(ratio: float) -> str:
    if ratio == 1.5:
        return "3 for 2"
    return f"{ratio:g} for 1" if ratio > 1 else f"1 for {1 / ratio:g}"


def _excused(detail: str, excuse: str) -> str:
    return f"{detail}, but {excuse}" if excuse else detail
