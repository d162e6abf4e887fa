"""Tell that a yield or a volatility is not in percent."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tailwatch.config.sources import Quotes
from tailwatch.prices.panel import Floats, Series
from tailwatch.prices.quality.finding import Finding

# So many successive closes decide.
CLOSES = 20
# Yields in percent are this small too, but then they have at most three decimals, or move by more.
YIELD_AS_FRACTION, MOVE_AS_FRACTION = 0.3, 0.002
YIELD_IN_BASIS_POINTS, MOVE_IN_BASIS_POINTS = 100.0, 0.5
VOLATILITY_AS_FRACTION, VOLATILITY_IN_BASIS_POINTS = 1.5, 400.0

FRACTIONS = "fractions; multiply them by 100"
BASIS_POINTS = "basis points; divide them by 100"


def not_in_percent(asset: str, series: Series, quotes: Quotes) -> Iterator[Finding]:
    """At most one finding, which is grave. It is never `known`, as no single close could be set aside."""
    dates, closes = series
    if len(closes) < CLOSES or quotes not in ("yield", "volatility"):
        return
    at, unit = _yield_unit(closes) if quotes == "yield" else _volatility_unit(closes)
    if unit:
        detail = f"a {quotes} must be in percent, but closes such as {closes[at]:g} look like {unit}"
        yield Finding(asset, dates[at].item(), "not_percent", True, detail)


def _yield_unit(closes: Floats) -> tuple[int, str]:
    """Fractions are looked for throughout, since a yield near zero can change to them without a jump."""
    first = closes[:CLOSES]
    if np.median(first) > YIELD_IN_BASIS_POINTS or np.median(np.abs(np.diff(first))) > MOVE_IN_BASIS_POINTS:
        return 0, BASIS_POINTS
    fine = (np.abs(closes) < YIELD_AS_FRACTION) & (np.abs(closes - closes.round(3)) > 1e-7)
    starts = np.flatnonzero(sliding_window_view(fine, CLOSES).mean(axis=1) > 0.5)
    moves = np.median(np.abs(np.diff(sliding_window_view(closes, CLOSES)[starts])), axis=1)
    if not len(starts := starts[moves < MOVE_AS_FRACTION]):
        return 0, ""
    return int(starts[0] + fine[starts[0] :].argmax()), FRACTIONS


def _volatility_unit(closes: Floats) -> tuple[int, str]:
    size = np.median(closes[:CLOSES])
    if size < VOLATILITY_AS_FRACTION:
        return 0, FRACTIONS
    return 0, BASIS_POINTS if size > VOLATILITY_IN_BASIS_POINTS else ""
