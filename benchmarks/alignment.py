"""How often does `tailwatch backtest` tell, from the figures alone, which P&L a VaR was forecast for?

Run with `python -m benchmarks.alignment --data DIR`.
"""

import argparse
from collections import Counter
from itertools import product
from pathlib import Path

import pandas as pd
from scipy.special import ndtri

from tailwatch.analysis.external.alignment import settle_alignment
from tailwatch.config import InputError
from tailwatch.config.var_files import VarOptions
from tailwatch.prices.files.reading import FileContext

LEVEL, WINDOW = 0.99, 250


def forecasts(pnl: pd.Series) -> pd.DataFrame:
    """Three textbook models' VaR, each beside the P&L that it forecasts."""
    made = {
        "ewma": ndtri(LEVEL) * (pnl**2).ewm(alpha=0.06).mean() ** 0.5,
        "normal": ndtri(LEVEL) * pnl.rolling(WINDOW).std(),
        "historical": -pnl.rolling(WINDOW).quantile(1 - LEVEL),
    }
    return pd.DataFrame(made).shift()


def verdict(var: pd.Series, pnl: pd.Series) -> str:
    rows = pd.DataFrame({"var": var, "pnl": pnl}).assign(portfolio="", model="", horizon=1, level=LEVEL)
    context = FileContext("", "", VarOptions())
    try:
        align = settle_alignment(rows, "", VarOptions(), context)
    except InputError:
        return "asked"
    return f"{align}, assumed" if context.decisions[-1].reason.startswith("assumed") else align


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    closes = pd.read_csv(parser.parse_args().data / "world99.csv", index_col=0)
    counts: dict[tuple[str, int, str], Counter[str]] = {}
    for pnl in (closes[name].pct_change() for name in closes):
        made = forecasts(pnl)
        for model, days, truth in product(made, (250, 1000), ("same", "next")):
            var, rows = made[model].shift(-1 if truth == "next" else 0), slice(-days - 1, -1)
            counts.setdefault((model, days, truth), Counter())[verdict(var[rows], pnl[rows])] += 1
    for (model, days, truth), found in counts.items():
        print(f"{model:10} {days:5} days, for the {truth} row: {dict(sorted(found.items()))}")


if __name__ == "__main__":
    main()
