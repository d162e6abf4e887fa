"""Tell that a yield or a volatility is not in percent. Its first closes decide, so the verdict stands."""

from collections.abc import Iterator

import numpy as np

from tailwatch.config.sources import Quotes
from tailwatch.prices.panel import Floats, Series
from tailwatch.prices.quality.finding import Finding

FIRST_CLOSES = 20
# Yields in percent are this small too, but then they have at most three decimals, or move by more.
YIELD_AS_FRACTION, MOVE_AS_FRACTION = 0.3, 0.002
YIELD_IN_BASIS_POINTS, MOVE_IN_BASIS_POINTS = 100.0, 0.5
VOLATILITY_AS_FRACTION, VOLATILITY_IN_BASIS_POINTS = 1.5, 400.0

FRACTIONS = "fractions; multiply them by 100"
BASIS_POINTS = "basis points; divide them by 100"


def not_in_percent(asset: str, series: Series, quotes: Quotes) -> Iterator[Finding]:
    """A grave finding on the first close. It is never `known`, as no single close could be set aside."""
    first = series.closes[:FIRST_CLOSES]
    if len(first) < FIRST_CLOSES or quotes not in ("yield", "volatility"):
        return
    if unit := _yield_unit(first) if quotes == "yield" else _volatility_unit(first):
        detail = f"a {quotes} is given in percent, but closes such as {first[0]:g} look like {unit}"
        yield Finding(asset, series.dates[0].item(), "not_percent", True, detail)


def _yield_unit(closes: Floats) -> str:
    size, moves = np.median(np.abs(closes)), np.abs(np.diff(closes))
    is_fine = not np.allclose(closes, closes.round(3), rtol=0, atol=1e-7)
    if size < YIELD_AS_FRACTION and is_fine and np.median(moves) < MOVE_AS_FRACTION:
        return FRACTIONS
    return BASIS_POINTS if size > YIELD_IN_BASIS_POINTS or np.median(moves) > MOVE_IN_BASIS_POINTS else ""


def _volatility_unit(closes: Floats) -> str:
    size = np.median(closes)
    if size < VOLATILITY_AS_FRACTION:
        return FRACTIONS
    return BASIS_POINTS if size > VOLATILITY_IN_BASIS_POINTS else ""
