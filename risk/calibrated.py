"""The `calibrated` model: its members, weighted by past loss and corrected by past exceptions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Floats

RATE = 0.03


@dataclass(frozen=True)
class History:
    """The members' forecasts for one portfolio and horizon, and what came of them.

    `as_of` ascends. `target_date` is NaT and `pnl` NaN where a day is not settled. The measures are
    shaped (days, members, levels), and `quantiles`, the signed P&L at `GRID`, (days, members, grid).
    """

    as_of: NDArray[np.datetime64]
    target_date: NDArray[np.datetime64]
    pnl: Floats
    var: Floats
    es: Floats
    var_error: Floats
    es_error: Floats
    quantiles: Floats


@dataclass(frozen=True)
class Calibrated:
    """The measures and `scale` are shaped (days, levels), and `weights` (days, members)."""

    var: Floats
    es: Floats
    var_error: Floats
    es_error: Floats
    quantiles: Floats
    weights: Floats
    scale: Floats


def calibrate(history: History, levels: Sequence[float], rate: float | None = None) -> Calibrated:
    """Row i uses only the outcomes with `target_date <= as_of[i]`."""
    days, members, _ = history.var.shape
    tails = 1 - np.array(levels)
    var, scale = history.var.mean(axis=1), np.ones((days, len(tails)))
    correction, settled = np.zeros(len(tails)), 0
    for day in range(days):
        while settled < day and history.target_date[settled] <= history.as_of[day]:
            correction += (RATE if rate is None else rate) * ((-history.pnl[settled] > var[settled]) - tails)
            settled += 1
        scale[day] = np.exp(correction)
        var[day] = np.maximum.accumulate(var[day] * scale[day])
    es, var_error, es_error = (
        x.mean(axis=1) * scale for x in (history.es, history.var_error, history.es_error)
    )
    quantiles = history.quantiles.mean(axis=1) * scale[:, -1:]
    weights = np.full((days, members), 1 / members)
    return Calibrated(var, np.maximum(es, var), var_error, es_error, quantiles, weights, scale)
