"""Bring a file's figures to the ledger's signs: a loss is positive in VaR and ES, and negative in P&L."""

import numpy as np
import pandas as pd

from tailwatch.config.var_files import VarOptions
from tailwatch.prices.files.reading import FROM_SETTINGS, FileContext
from tailwatch.prices.var_files.read import SERIES, VarTable

# A VaR may be a small gain. With the other sign and this share of the usual size, it is no such thing.
LARGE_SHARE = 0.5


def with_signs(table: VarTable, options: VarOptions, context: FileContext) -> pd.DataFrame:
    """Each model's VaR is settled by its own values, its ES by its VaR, and the P&L by its header."""
    rows, signs = table.rows.copy(), set()
    for _, own in table.rows.groupby(SERIES):
        sign = options.var_sign or _var_sign(own, context)
        signs.add(sign)
        var = rows.loc[own.index, "var"] = own["var"] if sign == "positive" else -own["var"]
        rows.loc[own.index, "es"] = own["es"] if (own["es"] * var).sum() >= 0 else -own["es"]
    reason = FROM_SETTINGS if options.var_sign else "by its values"
    context.decide("VaR sign", f"a loss is {' or '.join(sorted(signs))}", reason)

    if table.says_loss and "negative" in signs and not options.pnl_sign:
        raise context.error(
            'the P&L is headed as a loss, but the VaR is negative; set pnl_sign = "loss" if a positive '
            'number is a loss, or pnl_sign = "profit" if it is a profit'
        )
    positive = options.pnl_sign or ("loss" if table.says_loss else "profit")
    context.decide(
        "P&L sign", f"a {positive} is positive", FROM_SETTINGS if options.pnl_sign else "by its header"
    )
    if positive == "loss":
        rows[["pnl", "actual_pnl"]] *= -1
    return rows


def _var_sign(own: pd.DataFrame, context: FileContext) -> str:
    var = own["var"][own["var"].abs() > 0]
    usual = -1 if (var < 0).mean() > 0.5 else 1
    if len(var) and (odd := usual * var < -LARGE_SHARE * np.median(var.abs())).any():
        raise context.error(
            f"the VaR of {own['model'].iloc[0]} is {var[odd].iloc[0]:g} here, and has the other sign on "
            f"{(usual * var > 0).sum():,} of {len(var):,} days; correct it or, if this VaR is a gain, "
            f'set var_sign = "{"positive" if usual > 0 else "negative"}"',
            own["row"][odd.idxmax()],
        )
    return "positive" if usual > 0 else "negative"
