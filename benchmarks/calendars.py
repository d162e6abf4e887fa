"""Markets that close: what a shut day adds to the variance, and exceptions when a market reopens."""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from tailwatch.config.models import Model
from tailwatch.config.portfolios import scenario_seed
from tailwatch.portfolios.engine_input import make_block
from tailwatch.prices.panel import Panel, Series, align
from tailwatch.prices.universe import Universe
from tailwatch.risk.block import Book
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.numerics.arrays import Floats

WINDOW, DRAWS, LEVELS, START = 870, 4096, (0.95, 0.99), np.datetime64("2003-08-01")
ASIA = {
    "HSI": "XHKG",
    "KLSE": "XKLS",
    "KOSPI": "XKRX",
    "SENSEX": "XBOM",
    "SET": "XBKK",
    "SSEC": "XSHG",
    "TOPIX": "XTKS",
    "TWII": "XTAI",
}
END = np.datetime64("2023-04-19")


def read(path: Path) -> Series:
    closes = pd.read_csv(path, index_col=0).iloc[:, 0].dropna()
    dates = closes.index.to_numpy("datetime64[D]")
    return Series(dates[dates <= END], closes.to_numpy()[dates <= END])


def forecasts(panel: Panel, rows: Iterable[int], exposures: Floats, horizon: int = 1) -> Floats:
    """The `t` model's VaR at each row and level. A fit resumes from the one before it in the same month."""
    models, found = {"t": Model.named("t", len(exposures))}, []
    book = Book("book", models, LEVELS, (horizon,), exposures[None], {"t": np.ones(1, bool)})
    previous, month = None, None
    for row in rows:
        date = panel.dates[row].item()
        previous, month = previous if date.replace(day=1) == month else None, date.replace(day=1)
        result = walk(
            make_block(panel, row, row, WINDOW, DRAWS, scenario_seed(0, date), [book], previous, horizon)
        )
        if result.failures:
            raise SystemExit(f"{date}: {result.failures}")
        previous = result.fits[0]
        found.append(result.forecasts[0].risk.var)
    return np.array(found)


def variance_ratios(history: dict[str, Series]) -> None:
    """Squared returns over their RiskMetrics forecast, relative to those that span one weekday."""
    parts = []
    for name in ASIA:
        dates, closes = history[name]
        squares = pd.Series(np.diff(np.log(closes)) ** 2)
        ratios, spans = (
            squares / squares.ewm(alpha=0.06).mean().shift(),
            np.busday_count(dates[:-1], dates[1:]),
        )
        part = pd.DataFrame({"ratio": ratios, "shut": spans - 1})[dates[1:] >= np.datetime64("2000")][20:]
        parts.append(part.assign(ratio=part["ratio"] / part["ratio"][part["shut"] == 0].mean()))
    pooled = pd.concat(parts).query("shut > 0")
    print(pooled.groupby(pooled["shut"].clip(upper=4))["ratio"].agg(["size", "mean"]).round(2))
    print(f"each shut weekday adds {(pooled['ratio'] - 1).sum() / pooled['shut'].sum():.2f}\n")


def reopenings(history: dict[str, Series], every: int) -> None:
    """Each market is 80% of a book, beside the S&P 500. All reopenings, and one in `every` other dates."""
    exposures, parts = np.array([0.8, 0.2]), []
    for name, exchange in ASIA.items():
        assets, routes = (name, "SP500"), ((), ())
        universes = {
            "carry": Universe(assets, routes, "carry"),
            "own": Universe(assets, routes, "own"),
            "own, exchanges": Universe(
                assets, routes, "own", exchanges=((name, exchange), ("SP500", "XNYS"))
            ),
        }
        for label, universe in universes.items():
            panel = align(universe, history)
            shut = ~np.isin(panel.dates, history[name].dates)
            kinds = np.select([shut[1:], shut[:-1]], ["shut", "reopening"], "ordinary")
            sampled = (kinds == "reopening") | (panel.dates[:-1].astype(int) % every == 0)
            rows = np.flatnonzero(sampled & (panel.dates[:-1] >= START))
            var, pnl = forecasts(panel, rows.tolist(), exposures), np.expm1(panel.returns[rows]) @ exposures
            part = pd.DataFrame(100.0 * (pnl[:, None] < -var), columns=[f"{level:.0%}" for level in LEVELS])
            tails = 1 - np.array(LEVELS)
            loss = ((tails - (pnl[:, None] < -var)) * (pnl[:, None] + var))[:, -1]
            parts.append(part.assign(holidays=label, day=kinds[rows], loss=1e4 * loss))
    groups = pd.concat(parts).groupby(["day", "holidays"])
    print("Exceptions in percent, and the quantile loss at 99% in basis points")
    print(groups.mean().round(2).assign(dates=groups.size()), "\n")


def negligible(history: dict[str, Series], others: dict[str, Series], every: int) -> None:
    """The S&P 500's VaR with a ten-thousandth in another asset, over its VaR alone."""
    alone = align(Universe(("SP500",), ((),), "own"), history)
    print("A negligible asset: the 99% VaR over that without it")
    for name, series in others.items():
        both = align(Universe(("SP500", name), ((), ()), "own"), history | {name: series})
        dates = alone.dates[alone.dates >= np.datetime64("2018")][:-1:every]
        ratios = (
            forecasts(both, np.searchsorted(both.dates, dates).tolist(), np.array([1, 1e-4]))
            / forecasts(alone, np.searchsorted(alone.dates, dates).tolist(), np.ones(1))
        )[:, -1]
        extremes = f"from {ratios.min():.3f} to {ratios.max():.3f}"
        print(f"  {name:<8}{len(dates)} dates, mean {ratios.mean():.3f}, {extremes}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--every", type=int, default=5, help="forecast one in so many of the ordinary dates")
    arguments = parser.parse_args()
    history = {name: read(arguments.data / "indices" / f"{name}.csv") for name in [*ASIA, "SP500"]}
    variance_ratios(history)
    reopenings(history, arguments.every)
    bars = pd.read_csv(arguments.data / "markets" / "others_ohlc.csv.gz")
    coin = bars[bars["asset"].str.startswith("BTC")]
    bitcoin = Series(coin["date"].to_numpy("datetime64[D]"), coin["close"].to_numpy())
    negligible(history, {"bitcoin": bitcoin, "TWII": history["TWII"]}, arguments.every)


if __name__ == "__main__":
    main()
