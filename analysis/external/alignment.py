"""Tell whether a row's VaR was forecast for that row's P&L, or was made at its close for the next row's.

A VaR rises once it has seen a large P&L. If it rises in the very rows that have one, it was made after them.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tailwatch.config.errors import listed
from tailwatch.config.var_files import Align, VarOptions
from tailwatch.prices.files.reading import FROM_SETTINGS, FileContext
from tailwatch.prices.var_files.read import SERIES

# Standard normal scores. From the first a reaction is more than chance, and from the second it is plain.
SUSPECT, PLAIN = 3.3, 4.5
ASK = (
    'set align = "next" if each VaR was made at the close of its date, or align = "same" if it was forecast '
    "for the P&L beside it"
)


def settle_alignment(rows: pd.DataFrame, stated: str, options: VarOptions, context: FileContext) -> Align:
    """`stated` is how the headers show that the rows are aligned, if they do. Raises `InputError` to ask."""
    align: Align
    if options.align:
        align, reason = options.align, FROM_SETTINGS
    elif stated:
        align, reason = "same", stated
    else:
        align, reason = _by_evidence(rows, context)
    context.decide("alignment", f"each VaR is for the P&L of the {align} row", reason)
    return align


def reaction(var: pd.Series, pnl: pd.Series, lag: int) -> float:
    """How far the days on which the VaR rises follow a large P&L, `lag` rows before, as a z-score.

    It is the sum of the normal scores of |P&L| / VaR over those days, divided by the root of their number.
    Dividing by the row's own VaR keeps a larger position from passing for a reaction.
    """
    sizes = (pnl.abs() / var.where(var > 0)).rank()
    scores = ndtri(sizes / (sizes.count() + 1)).shift(lag)[var.diff() > 0].dropna()
    return float(scores.sum() / np.sqrt(len(scores))) if len(scores) else 0.0


def _by_evidence(rows: pd.DataFrame, context: FileContext) -> tuple[Align, str]:
    early, late, plain, starts_unsettled = set[str](), set[str](), False, False
    for (_, model, horizon, _), own in rows.groupby(SERIES):
        at_once, day_after = (reaction(own["var"], own["pnl"], lag) for lag in (0, 1))
        if horizon == 1 and max(at_once, day_after) >= SUSPECT:
            (early if at_once > day_after else late).add(model)
            plain |= at_once >= PLAIN and at_once > day_after
        known = own[["var", "pnl"]].notna().to_numpy()
        starts_unsettled |= known[:2].tolist() == [[True, False], [True, True]] and own["var"].nunique() > 1
    if early and (late or not plain):
        unlike = f", unlike that of {listed(sorted(late))}" if late else ""
        raise context.error(
            f"the VaR of {listed(sorted(early))} seems to rise on the very days of large P&L{unlike}; {ASK}"
        )
    if early:
        return "next", "the VaR rises on the very days of large P&L, so it was made at their close"
    if late:
        return "same", "the VaR rises on the day after a large P&L"
    if starts_unsettled:
        raise context.error(f"the first date has a VaR but no P&L; {ASK}")
    return "same", "assumed, as the figures do not show it"
