"""Large moves in a yield, a level or a volatility. These never split, and may really double in a day.

As for prices, a move is judged on its day and once more if it is undone, and a grave verdict is final.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tailwatch.config.sources import BY_DIFFERENCES, Quotes
from tailwatch.prices.panel import Floats, Series
from tailwatch.prices.quality.finding import Finding, Kind
from tailwatch.prices.quality.moves import MIN_RETURNS, USUAL_RETURNS, rebounds

# A move is looked at from this many usual moves.
LARGE_MOVES = 8.0
# With its decimal point put back, a close is this many usual moves from the last, and within this factor.
SLIP_NOISE, SLIP_FACTOR = 6.0, 1.6
# Near zero, a bad day can multiply a close by ten or turn its sign. Such a slip takes this many usual moves.
OUTWARD_MOVES = 20.0


@dataclass(frozen=True)
class Yardstick:
    """Sizes of moves: in points for a yield, in logs for a volatility, in typical closes for a level.

    No move under `least` is doubted. `spike` and `shift` are the usual moves and the size from which a move
    is grave without looking like a slip of the pen: once it is undone, and at once.
    """

    least_usual: float
    first_usual: float
    least: float
    spike: tuple[float, float]
    shift: tuple[float, float]


YARDSTICKS = {
    "yield": Yardstick(0.01, 0.05, 0.2, spike=(20.0, 0.5), shift=(30.0, 3.0)),
    "level": Yardstick(0.002, 0.04, 0.05, spike=(30.0, 0.1), shift=(40.0, 0.5)),
    "volatility": Yardstick(0.01, 0.07, 0.4, spike=(8.0, 1.0), shift=(8.0, 1.6)),
}


def rate_jumps(asset: str, series: Series, quotes: Quotes) -> Iterator[Finding]:
    """The doubtful moves of a series that is not a price."""
    (dates, closes), yardstick = series, YARDSTICKS[quotes]
    values = closes if quotes in BY_DIFFERENCES else np.log(closes)
    moves, undoing = np.diff(values, prepend=values[:1]), rebounds(values)
    units = _typical_sizes(closes) if quotes == "level" else np.ones(len(closes))
    # For each move, the row from which it is known to be in grave doubt, and what undoes a change of unit.
    doubted_from, scales, explained = np.full(len(closes), len(closes)), np.ones(len(closes)), set()
    for at in np.flatnonzero((np.abs(moves) >= yardstick.least * units) & (units > 0)).tolist():
        size, rebound, rows = (
            abs(moves[at]) / units[at],
            int(undoing[at]),
            slice(max(0, at - USUAL_RETURNS), at),
        )
        # Moves in doubt count as none, lest one error excuse the next.
        earlier = np.where(doubted_from[rows] < at, 0, moves[rows] * scales[rows] / scales[at])
        usual = _usual_move(earlier / units[at], yardstick)
        if at in explained or size < LARGE_MOVES * usual:
            continue
        kind, slip = _slip(
            closes[at - 1], closes[at], usual * units[at] if quotes in BY_DIFFERENCES else None
        )
        grave = bool(slip) or _exceeds(size, usual, yardstick.shift)
        if not (grave or rebound):
            continue
        day, path = dates[at].item(), f"from {closes[at - 1]:g} to {closes[at]:g}"
        path += f" and back to {closes[rebound]:g}" if rebound else ""
        detail = f"{path}, {slip or f'{size / usual:.0f} times the usual move'}"
        found = Finding(asset, day, kind, grave, detail, day if grave else None)
        if grave:
            doubted_from[at] = at
        if kind == "unit_switch" and quotes in BY_DIFFERENCES:
            scales[at : rebound or None] *= power_of_ten(closes[at - 1], closes[at])
        if rebound:
            explained.add(rebound)
            found = replace(found, undone=dates[rebound].item())
            if not grave and _exceeds(size, usual, yardstick.spike):
                found = replace(found, grave=True, known=found.undone)
            if found.grave:
                doubted_from[[at, rebound]] = np.minimum(doubted_from[[at, rebound]], rebound)
        yield found


def power_of_ten(before: float, close: float) -> float:
    """The power of ten that takes `close` nearest to `before`; 1 unless they have the same sign."""
    return float(10.0 ** np.round(np.log10(before / close))) if before * close > 0 else 1.0


def _slip(before: float, close: float, usual: float | None) -> tuple[Kind, str]:
    """The slip of the pen, if any, without which `close` would follow on from `before`.

    `usual` is the usual difference, or None for a series that moves by ratios.
    """
    if close == 0:
        return "spike", "as if zero stood for a missing value"
    factor = power_of_ten(before, close) if before * close > 0 else -1.0
    mended = close * factor
    if factor == 1 or not 1 / SLIP_FACTOR < before / mended < SLIP_FACTOR:
        return "spike", ""
    if usual and abs(mended - before) > SLIP_NOISE * usual:
        return "spike", ""
    if usual and factor < 1 and abs(close - before) < OUTWARD_MOVES * usual:
        return "spike", ""
    if factor < 0:
        return "spike", "as if its sign were wrong"
    return "unit_switch", f"a factor of {max(factor, 1 / factor):,.0f}; has the decimal point moved?"


def _exceeds(size: float, usual: float, bound: tuple[float, float]) -> bool:
    return bool(size >= bound[0] * usual and size >= bound[1])


def _usual_move(earlier: Floats, yardstick: Yardstick) -> float:
    """The root mean square of the moves, without days of no change and without the two largest."""
    sizes = np.sort(np.abs(earlier[earlier != 0]))
    if len(sizes) < MIN_RETURNS + 2:
        return max(yardstick.first_usual, float(np.median(sizes)) if len(sizes) else 0.0)
    sizes = sizes[:-2]
    return max(yardstick.least_usual, float(np.sqrt(sizes @ sizes / len(sizes))))


def _typical_sizes(closes: Floats) -> Floats:
    """For each row, the median absolute close of the 60 before it.

    It is 0 for the first rows, since nothing yet says how far a level moves: a spread may start near zero.
    """
    return pd.Series(np.abs(closes)).rolling(USUAL_RETURNS, MIN_RETURNS).median().shift().fillna(0).to_numpy()
