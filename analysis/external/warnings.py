"""What a validator should know of a file before reading its verdicts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tailwatch.analysis.tested_ledger import KEY
from tailwatch.prices.quality.gate import GAP_DAYS

# A VaR that is this many times too large or too small is more likely in another unit than wrong.
OTHER_UNIT = 20
# With so many days, a P&L has both signs.
MIN_DAYS = 20


def ledger_warnings(ledger: pd.DataFrame) -> Iterator[str]:
    """`ledger` is one portfolio's. The same warning may come more than once."""
    for (model, horizon, level), own in ledger.groupby(KEY):
        var, pnl = own["var"], own["pnl"].dropna()
        tested = own["as_of"][own["day"] % horizon == 0]
        if missing := tested.isna().sum():
            yield (
                f"{model} lacks a VaR or a P&L on {missing:,} of {len(tested):,} days; the statistical tests "
                "leave those out, and the Basel rules count them as exceptions"
            )
        if len(pnl) >= MIN_DAYS and ((pnl >= 0).all() or (pnl <= 0).all()):
            yield "the P&L never changes sign; is it each day's profit or loss?"
        normal = ndtri(level) * np.sqrt((pnl**2).mean())
        if normal > 0 and not 1 / OTHER_UNIT < (ratio := var.mean() / normal) < OTHER_UNIT:
            times = float(f"{ratio:.2g}")
            yield f"the VaR of {model} is {times:,g} times what the P&L suggests; are both in one unit?"
        if below := (own["es"] < var).sum():
            yield f"the ES of {model} is below its VaR on {below:,} days; are both at one level?"
        steps = own["target_date"].diff().dt.days
        if steps.max() > GAP_DAYS + 2 * (horizon - 1):
            day = own["target_date"][steps.idxmax()]
            yield f"the {steps.max():.0f} days before {day:%Y-%m-%d} have no row, and are not counted"
