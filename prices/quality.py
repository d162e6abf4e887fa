"""The quality gate: signs that a series of closes is wrong. Real crashes pass.

A finding is dated by the first close in doubt, and judged by the history before it and at most the next
few closes, so that it keeps its date and kind as the series grows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Days = NDArray[np.datetime64]
Kind = Literal["stale", "gap", "spike", "unit_switch", "split", "future"]

# Repeats of one close. Holidays carried by a vendor make shorter runs.
STALE_REPEATS = 10
# Calendar days between two closes. The Lunar New Year shuts Taipei for up to 13.
GAP_DAYS = 14
# The usual move is the root mean square of this many earlier log returns, and never below the floor.
SCALE_RETURNS = 60
MIN_SCALE = 0.002
# Too few returns say nothing, so a series starts with the usual move of a share.
MIN_SCALE_RETURNS, FIRST_SCALE = 10, 0.02
# A spike is a move of this many usual moves, and this size, of which the next closes undo nearly all.
SPIKE_SCALES, SPIKE_MOVE = 8.0, 0.05
# It is grave beyond any of these pairs. Real ones reach (22, 0.12) in Tokyo, 2011, and (14, 0.20) in the
# rouble, 2014.
GRAVE_SPIKES = ((25.0, 0.08), (16.0, 0.15), (8.0, 0.22))
SPIKE_CLOSES = 3
SPIKE_REMAINDER = 0.2
# A factor this large is no market move, whether or not it is a power of ten.
UNIT_FACTOR = 50.0
SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40])
# The market moves on the day of a split too: by up to three usual moves, within these bounds.
SPLIT_TOLERANCE = (0.02, 0.06)
SPLIT_SCALES = 6.0
# Beyond this factor a move is held for a look even if it matches no usual ratio.
ANY_RATIO_FACTOR = 3.0
# After a fall this deep in this many closes, a further one is a collapse, whatever ratio it lands on.
COLLAPSE_FALL, COLLAPSE_CLOSES = 0.25, 10


@dataclass(frozen=True)
class Finding:
    """Something doubtful about a close. A grave finding holds the portfolios that use the asset."""

    asset: str
    date: date
    kind: Kind
    grave: bool
    detail: str


_Found = tuple[int, Kind, bool, str]


def examine(asset: str, dates: Days, closes: Floats, today: date) -> list[Finding]:
    """Findings for one asset's ascending dates and positive closes, by date. `today` is the date in UTC."""
    days = np.asarray(dates, "datetime64[D]")
    found = [*_stale(closes), *_gaps(days), *_jumps(closes), *_future(days, today)]
    return [Finding(asset, days[at].item(), kind, grave, text) for at, kind, grave, text in sorted(found)]


def _stale(closes: Floats) -> Iterator[_Found]:
    starts = np.flatnonzero(np.diff(closes, prepend=np.nan) != 0)
    repeats = np.diff(starts, append=len(closes)) - 1
    for start, count in zip(starts[repeats >= STALE_REPEATS], repeats[repeats >= STALE_REPEATS], strict=True):
        yield start + 1, "stale", False, f"the close of {closes[start]:g} is repeated {count} times"


def _gaps(days: Days) -> Iterator[_Found]:
    steps = np.diff(days).astype(int)
    for at in np.flatnonzero(steps > GAP_DAYS).tolist():
        yield at + 1, "gap", False, f"no close in the {steps[at]} days since {days[at]}"


def _future(days: Days, today: date) -> Iterator[_Found]:
    # East of Greenwich it may be tomorrow already.
    for at in np.flatnonzero(days > np.datetime64(today + timedelta(days=1))).tolist():
        yield at, "future", True, f"this date is after today, {today}; are day and month swapped?"


def _jumps(closes: Floats) -> Iterator[_Found]:
    logs = np.log(closes)
    returns = np.diff(logs, prepend=logs[:1])
    rebounds = set()
    for at in np.flatnonzero(np.abs(returns) >= SPIKE_MOVE).tolist():
        if at in rebounds:
            continue
        size, scale = abs(returns[at]), _usual_move(returns, at)
        if size < SPIKE_SCALES * scale and size < np.log(SPLIT_RATIOS[0]) - SPLIT_TOLERANCE[1]:
            continue
        back = np.abs(logs[at + 1 : at + 1 + SPIKE_CLOSES] - logs[at - 1]) <= SPIKE_REMAINDER * size
        move = f"from {closes[at - 1]:g} to {closes[at]:g}"
        # A jump that is named on the day keeps that name if it is undone later.
        found = _level_shift(returns, at, scale, move)
        if back.any() and (found or size >= SPIKE_SCALES * scale):
            rebound = at + 1 + int(back.argmax())
            rebounds.add(rebound)
            detail = f"{move} and back to {closes[rebound]:g}, {size / scale:.0f} times the usual move"
            grave = any(size >= scales * scale and size >= least for scales, least in GRAVE_SPIKES)
            found = (at, found[1], found[2] or grave, detail) if found else (at, "spike", grave, detail)
        if found:
            yield found


def _usual_move(returns: Floats, at: int) -> float:
    """Leaves out carried closes, and the two largest moves so that one error does not hide the next."""
    earlier = np.abs(returns[max(0, at - SCALE_RETURNS) : at])
    earlier = np.sort(earlier[earlier > 0])[:-2]
    if len(earlier) < MIN_SCALE_RETURNS:
        return FIRST_SCALE
    return max(MIN_SCALE, float(np.sqrt(np.mean(earlier**2))))


def _level_shift(returns: Floats, at: int, scale: float, move: str) -> _Found | None:
    """What can be said of a move on the day, before any later close is known."""
    size, falls = abs(returns[at]), returns[at] < 0
    if size >= np.log(UNIT_FACTOR):
        return at, "unit_switch", True, f"{move}, a factor of {np.exp(size):,.0f}; has the unit changed?"
    if size < SPLIT_SCALES * scale:
        return None
    misses = np.abs(size - np.log(SPLIT_RATIOS))
    ratio = SPLIT_RATIOS[misses.argmin()]
    if misses.min() <= np.clip(3 * scale, *SPLIT_TOLERANCE) and (falls or ratio >= 2):
        terms = f"{ratio:g} for 1" if falls else f"1 for {ratio:g}"
        # A fall by a third is as often a crash as a split of 3 for 2.
        collapse = falls and returns[max(0, at - COLLAPSE_CLOSES) : at].sum() <= -COLLAPSE_FALL
        grave = ratio >= 2 and not collapse
        return (
            at,
            "split",
            bool(grave),
            f"{move}, as in a split of {terms}; if it is one, use adjusted closes",
        )
    if size >= np.log(ANY_RATIO_FACTOR):
        return at, "spike", True, f"{move}, a factor of {np.exp(size):.1f} in one day"
    return None
