"""Stressed VaR and ES: today's holdings, replayed over their worst twelve months."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tailwatch.config.errors import InputError
from tailwatch.risk.backtest.sample import YEAR
from tailwatch.risk.numerics.arrays import Floats

# The worst year is that with the largest ES at this level, as in the Basel market risk rules. One
# year serves every level, so that adding a level moves no other figure.
STRESS_LEVEL = 0.975
# Keeps 250 * (1 - 0.9) = 24.999999999999993 from being read as less than 25.
DIGITS = 9


@dataclass(frozen=True)
class Stressed:
    """`first` and `last` are the rows of the worst year, both included.

    `var` and `es` are one-day losses, positive and in the P&L's money, one for each level.
    """

    first: int
    last: int
    var: Floats
    es: Floats


def stressed_risk(pnl: Floats, levels: Sequence[float]) -> Stressed | None:
    """Historical VaR and ES in the earliest of the worst runs of 250 days; None if there are fewer.

    `pnl` is what today's holdings would make on each past day.
    """
    if len(pnl) < YEAR:
        return None
    losses = -pnl
    if len(bad := np.flatnonzero(~np.isfinite(losses))):
        raise InputError(f"row {bad[0]} of the returns gives no P&L; give finite returns and exposures")
    # A later year can beat the one before it only if the day it gains is worse than the day it loses.
    starts = np.flatnonzero(np.r_[True, losses[YEAR:] > losses[:-YEAR]])
    years = sliding_window_view(losses, YEAR)[starts]
    years.sort(axis=1)
    worst = int(_measures(years, STRESS_LEVEL)[1].argmax())
    var, es = np.array([_measures(years[worst], level) for level in levels]).T
    return Stressed(int(starts[worst]), int(starts[worst]) + YEAR - 1, var, es)


def _measures(ascending: Floats, level: float) -> tuple[Floats, Floats]:
    """VaR is the least loss that at most 1 - level of the days exceed, and ES the mean of that share."""
    share = round(YEAR * (1 - level), DIGITS)
    position = YEAR - 1 - int(share)
    var = ascending[..., position]
    return var, var + (ascending[..., position + 1 :] - var[..., None]).sum(axis=-1) / share
