"""Stand-ins: VaR with most of some holdings' history hidden, and a book of hundreds of ragged stocks."""

import argparse
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

from benchmarks.calendars import LEVELS, WINDOW, forecasts
from tailwatch.portfolios.engine_input import proxied_shares
from tailwatch.prices.panel import Panel, Series, align
from tailwatch.prices.universe import Universe

KEPT = (10, 60, 250)


def panel_of(closes: pd.DataFrame) -> Panel:
    dates, history = closes.index.to_numpy("datetime64[D]"), {}
    for name, column in closes.items():
        history[str(name)] = Series(dates[column.notna()], column.dropna().to_numpy())
    return align(Universe(tuple(history), ((),) * len(history), "own"), history)


def last_var(closes: pd.DataFrame) -> float:
    """The 99% VaR of equal amounts, on the last date."""
    panel = panel_of(closes)
    return float(forecasts(panel, [len(panel.dates) - 1], np.ones(closes.shape[1]))[0, -1])


def hidden(stocks: pd.DataFrame, size: int, trials: int, seed: int) -> None:
    """Each trial draws a date and a book, and hides all but the last closes of a fifth of the book."""
    random, complete = np.random.default_rng(seed), stocks.columns[stocks.notna().mean() > 0.99]
    ratios = np.empty((trials, len(KEPT)))
    for trial in range(trials):
        closes = stocks[random.choice(complete, size, replace=False)][
            : random.integers(WINDOW + 5, len(stocks))
        ]
        whole = last_var(closes)
        for column, kept in enumerate(KEPT):
            short = closes.copy()
            short.iloc[:-kept, : size // 5] = np.nan
            ratios[trial, column] = last_var(short) / whole
    for kept, found in zip(KEPT, ratios.T, strict=True):
        print(
            f"  {size} stocks, {kept:>3} closes: within 10% in {np.mean(abs(found - 1) <= 0.1):.0%}, "
            f"mean ratio {found.mean():.3f}, from {found.min():.2f} to {found.max():.2f}"
        )


def wide(stocks: pd.DataFrame, every: int) -> None:
    """Equal amounts of every stock that has a price on the first date of each month."""
    parts, start = [], process_time()
    for month in stocks.index[WINDOW + 1 :].str[:7].unique()[1:]:
        panel = panel_of(stocks.loc[:, stocks[stocks.index.str[:7] == month].iloc[0].notna()])
        rows = np.flatnonzero(panel.dates[:-1].astype("datetime64[M]") == np.datetime64(month))[::every]
        if len(rows):
            weights = np.full(len(panel.universe.assets), 1 / len(panel.universe.assets))
            var, pnl = forecasts(panel, rows.tolist(), weights), np.expm1(panel.returns[rows]) @ weights
            proxied = (proxied_shares(panel, rows[0], rows[0], WINDOW) > 0).sum()
            part = pd.DataFrame(pnl[:, None] < -var, columns=[f"passed at {level:.0%}" for level in LEVELS])
            parts.append(part.assign(stocks=len(weights), proxied=proxied, var=var[:, -1], pnl=pnl))
    dates = pd.concat(parts)
    print(f"  {len(dates)} dates, {(process_time() - start) / len(dates):.2f} s of CPU each")
    print(dates.astype(float).agg(["mean", "std", "min", "max"]).round(4))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--every", type=int, default=5, help="forecast the wide book on one in so many dates")
    arguments = parser.parse_args()
    stocks = pd.read_csv(arguments.data / "markets" / "us_stocks.csv.gz", index_col=0)
    print("The 99% VaR with hidden histories, over that with the whole")
    for size in (5, 10, 30):
        hidden(stocks, size, arguments.trials, seed=100 + size)
    print("Every stock that has a price")
    wide(stocks, arguments.every)


if __name__ == "__main__":
    main()
