"""Wide books: 400 real stocks, 2,000 simulated ones and 50 funds, as ratios measured in one run.

    python -m benchmarks.wide --data DIR [--released FOLDER] [--dates N]

Without --released, the comparisons with commit 04ee0cf are left out.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time
from timeit import timeit
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.commands import scratch
from benchmarks.released import HELP, variables, walker
from benchmarks.timing import cpu_seconds, peak_gigabytes, stopwatches
from tailwatch.config.models import Model
from tailwatch.portfolios.engine_input import make_block
from tailwatch.prices.panel import Series, align
from tailwatch.prices.universe import Universe
from tailwatch.risk.block import WIDE, Block, BlockResult, Book
from tailwatch.risk.engine import day, factor_window
from tailwatch.risk.engine import walk as walking
from tailwatch.risk.margins import shared
from tailwatch.risk.measures import Scenarios
from tailwatch.risk.models.filtered import ShockModel
from tailwatch.risk.models.forecasters import Sampling

WINDOW, DRAWS, LEVELS = 870, 4096, (0.9, 0.95, 0.975, 0.99)
MODELS = ("gaussian", "t", "clayton", "gumbel", "frank", "direct")
STOCKS, MANY_STOCKS, FUNDS, IN_EACH_FUND, STORED_DATES = 400, 2000, 50, 40, 4
SEEDS, HORIZONS = 100, (1, 20, 66)
# The simulated market: daily volatility, the market's and a sector's shares of variance, and the t's df.
VOLATILITY, MARKET, SECTOR, SECTORS, DF = 0.015, 0.25, 0.1, 20, 8
ALPHA, BETA = 0.08, 0.88
# The shares of simulated stocks that list within the window, and that miss a close now and then.
LISTED_LATE, WITH_GAPS = 0.2, 0.05


def main(data: Path, released: Path | None, dates: int) -> None:
    closes = pd.read_csv(data / "markets" / "us_stocks.csv.gz", index_col=0, parse_dates=True)
    closes = closes[closes.count(axis=1) > STOCKS]
    closes = closes[sorted(closes.iloc[-WINDOW - dates :].count().nlargest(STOCKS).index)]
    run(block_of(simulated(120, 2)[0], 2, horizons=(1, 20)))
    seconds_for_a_date(after_anchor(block_of(closes, 5)), f"{STOCKS} stocks")
    long_horizon(closes)
    sampling_error(closes)
    threads(closes)
    funds(closes)
    if released:
        against_released(closes, released, dates)
        ours, theirs = (stored_megabytes(closes, path) for path in (None, released))
        print(f"Store for a date: {ours:.2f} MB against {theirs:.2f} MB, {theirs / ours:.1f} times smaller")
    many_stocks(max(dates // 7, 2))


def block_of(
    closes: pd.DataFrame, dates: int, models: Sequence[str] = MODELS, horizons: tuple[int, ...] = (1,)
) -> Block:
    """The last dates under the default settings. The book holds the same of each asset."""
    known = {name: closes[name].dropna() for name in closes}
    history = {
        name: Series(own.index.to_numpy("datetime64[D]"), own.to_numpy()) for name, own in known.items()
    }
    panel, size = align(Universe(tuple(closes), ((),) * len(known), "own"), history), len(known)
    applied, wanted = (
        {name: Model.named(name, size) for name in models},
        dict.fromkeys(models, np.ones(dates, bool)),
    )
    book, last = Book("long", applied, LEVELS, horizons, np.ones((dates, size)), wanted), len(panel.dates) - 1
    return replace(
        make_block(panel, last - dates + 1, last, WINDOW, DRAWS, 0, [book], None, horizons[-1]), fast=True
    )


def run(block: Block) -> BlockResult:
    """A model that fails would look fast, so it ends the benchmark."""
    result = walking.walk(block)
    if result.failures:
        raise SystemExit(f"failed: {result.failures}")
    return result


def after_anchor(block: Block) -> Block:
    """Walk the first date, and return the rest. The book holds the same on every date."""
    first = run(replace(block, returns=block.returns[: block.depth]))
    return replace(block.since(1, first.fits[0]), books=block.books)


def seconds_for_a_date(block: Block, shown: str) -> tuple[float, BlockResult]:
    with stopwatches(
        ("stand-ins and gaps", factor_window.FactorWindow, "of"),
        ("stand-ins and gaps", factor_window.FactorWindow, "picks"),
        ("margin fits", day.Day, "fit_margins"),
        ("copula fits", day.Day, "_join"),
        ("scenarios", ShockModel, "scenarios"),
        ("measures", Scenarios, "risk"),
        ("direct", walking, "_forecast_each"),
        ("the rest", walking, "walk"),
    ) as totals:
        result = run(block)
    shares = ", ".join(f"{label} {seconds / totals.total():.0%}" for label, seconds in totals.most_common())
    print(f"{shown}: {totals.total() / block.days:.3f} s a date ({shares})", flush=True)
    return totals.total() / block.days, result


def against_released(closes: pd.DataFrame, released: Path, dates: int) -> None:
    """The two take turns, date by date, because the speed of a shared machine drifts."""
    block, ours, theirs, previous = block_of(closes, dates), 0.0, 0.0, None
    returns = np.diff(np.log(closes.ffill().bfill()), axis=0)[1 - WINDOW - dates :]
    with (
        walker(released, returns, LEVELS) as other,
        stopwatches(("direct", walking, "_forecast_each")) as apart,
    ):
        for date in range(dates):
            theirs += other(date, 1)
            rest, start = block.since(date, previous), process_time()
            previous = run(replace(rest, returns=rest.returns[: rest.depth], books=block.books)).fits[0]
            ours += process_time() - start
    print(
        f"CPU for a date: {ours / dates:.3f} s against {theirs / dates:.3f} s, {theirs / ours:.1f} times less"
    )
    print(
        f"  without direct, which the released code lacks: {theirs / (ours - apart.total()):.1f} times less"
    )


def long_horizon(closes: pd.DataFrame) -> None:
    """On dates after the anchor, with the year's points already made."""
    twenty = after_anchor(block_of(closes, 3, horizons=(1, 20)))
    one, results = replace(twenty, books=(replace(twenty.books[0], horizons=(1,)),)), []
    short, long = cpu_seconds(lambda: run(one), lambda: results.append(run(twenty)), rounds=1)
    errors = [f.risk.var_error[-1] / f.risk.var[-1] for f in results[0].forecasts if f.horizon == 20]
    print(f"With 20 days as well: {long / short:.1f} times as long; stated errors up to {max(errors):.1%}")


def sampling_error(closes: pd.DataFrame) -> None:
    """Just enough stocks for their points to be mirrored. The books are long, neutral, a pair and a short."""
    block, one = block_of(closes.dropna(axis=1).iloc[:, : WIDE + 2], 1), np.eye(WIDE + 2)
    books = [one.sum(axis=0), np.resize([1.0, -1.0], len(one)), one[3] - one[2], -one[10]]
    fitted = [day.Day(block, 0, None).fit_factors(block.books[0].models[name]) for name in ("t", "clayton")]
    print(f"The 99% figures of {len(books)} books under t and clayton, over {SEEDS} seeds")
    for horizon in HORIZONS:
        risks = []
        for seed in range(SEEDS):
            sampling = Sampling(DRAWS, seed, fast=True)
            drawn = (replace(fit, sampling=sampling).distribution(horizon) for fit in fitted)
            risks.append([each.risk(book, LEVELS[-1:]) for each in drawn for book in books])
        for name in ("var", "es"):
            figures, errors = (
                np.array([[getattr(risk, field)[0] for risk in own] for own in risks])
                for field in (name, f"{name}_error")
            )
            spreads = figures.std(axis=0, ddof=1)
            shares, ratios = spreads / figures.mean(axis=0), np.median(errors, axis=0) / spreads
            print(
                f"  {horizon:2} days {name:<4}spread {shares.min():.1%} to {shares.max():.1%},",
                f"stated error over spread {ratios.min():.2f} to {ratios.max():.2f}",
            )


def threads(closes: pd.DataFrame) -> None:
    """Wall-clock times of one date, from scratch and from the day before."""
    cores, both = os.cpu_count() or 1, block_of(closes, 2)
    for label, block in ("an anchor", block_of(closes, 1)), ("a later date", after_anchor(both)):
        turns = [
            [timeit(partial(run, replace(block, threads=count)), number=1) for count in (1, cores)]
            for _ in range(5)
        ]
        one, many = np.min(turns, axis=0)
        print(f"{cores} threads on {label}: {one / many:.2f} times as fast as one")


def funds(closes: pd.DataFrame) -> None:
    whole, random = closes.dropna(axis=1), np.random.default_rng(0)
    held = [sorted(random.choice(whole.columns, IN_EACH_FUND, replace=False)) for _ in range(FUNDS)]
    with patch.object(shared, "fit_margin", wraps=shared.fit_margin) as fit:
        for names in held:
            run(replace(block_of(whole[names], 2, ["gaussian"]), shares_margins=True))
    stocks = len(set().union(*held))
    print(f"{FUNDS} funds, each with {IN_EACH_FUND} of {stocks} stocks: {fit.call_count / 2:g} fits a date")


def stored_megabytes(closes: pd.DataFrame, package: Path | None) -> float:
    """All that a backfill writes for each date, with the prices shared out over all their dates."""
    with scratch() as folder:
        closes.ffill().bfill().to_csv(folder / "prices.csv", index_label="date")
        units = ", ".join(f"{json.dumps(name)} = 100" for name in closes)
        settings = f'[sources.stocks]\npath = "prices.csv"\n[portfolios.fund]\nunits = {{ {units} }}\n'
        (folder / "tailwatch.toml").write_text(f"{settings}start = {closes.index[-STORED_DATES].date()}\n")
        command = [Path(sys.executable).with_name("tailwatch"), "backfill"]
        subprocess.run(command, cwd=folder, env=variables(package), capture_output=True, check=True)
        sizes = {
            table.name: sum(file.stat().st_size for file in table.iterdir())
            for table in folder.glob("store/tables/*")
        }
    return (sizes.pop("prices") / len(closes) + sum(sizes.values()) / STORED_DATES) / 1e6


def simulated(size: int, dates: int) -> tuple[pd.DataFrame, float]:
    """Ragged closes, and the true 99% VaR on the last date of one unit of money in each stock.

    Volatilities follow GARCH(1,1). Shocks are multivariate t, with a factor for the market and each sector.
    """
    random, days, sectors = np.random.default_rng(0), WINDOW + dates, np.arange(size) % SECTORS
    scales = np.sqrt((DF - 2) / random.chisquare(DF, (days, 1)))
    common = scales * random.normal(size=(days, 1 + SECTORS))
    # Luck in the factors' mean and variance over one window would move every model's VaR by about 4%.
    common = (common - common.mean(axis=0)) / common.std(axis=0)
    shocks = np.sqrt(MARKET) * common[:, :1] + np.sqrt(SECTOR) * common[:, 1 + sectors]
    shocks += np.sqrt((1 - MARKET - SECTOR) / np.mean(scales**2)) * scales * random.normal(size=(days, size))
    returns, variances = np.empty((days, size)), np.full(size, VOLATILITY**2)
    for row in range(days):
        returns[row] = np.sqrt(variances) * shocks[row]
        variances = (1 - ALPHA - BETA) * VOLATILITY**2 + ALPHA * returns[row] ** 2 + BETA * variances
    closes = 100 * np.exp(returns.cumsum(axis=0))
    for column in np.flatnonzero(random.random(size) < LISTED_LATE):
        closes[: random.integers(days - 30), column] = np.nan
    for column in np.flatnonzero(random.random(size) < WITH_GAPS):
        closes[random.integers(days - 30, size=10), column] = np.nan

    # Given the mixing variable, the mean log return is normal, and the stocks' own moves add only convexity.
    by_sector, own = np.bincount(sectors, np.sqrt(variances)), (1 - MARKET - SECTOR) * variances.sum()
    variance = (MARKET * by_sector.sum() ** 2 + SECTOR * by_sector @ by_sector + own) / size**2
    mixing = (DF - 2) / random.chisquare(DF, 2_000_000)
    logs = (
        np.sqrt(variance * mixing) * random.normal(size=len(mixing))
        + (variances.mean() - variance) * mixing / 2
    )
    names, index = [f"S{column:04}" for column in range(size)], pd.bdate_range("2020-01-01", periods=days)
    return pd.DataFrame(closes, index, names), -size * np.quantile(np.expm1(logs), 1 - LEVELS[-1])


def many_stocks(dates: int) -> None:
    """The anchor and the year's points are left out of the times, since they would flatter the ratio."""
    times = []
    for size in (STOCKS, MANY_STOCKS):
        closes, truth = simulated(size, dates + 1)
        seconds, result = seconds_for_a_date(
            after_anchor(block_of(closes, dates + 1)), f"{size} simulated, ragged"
        )
        last = [forecast for forecast in result.forecasts if forecast.day == dates - 1]
        print(
            "  99% VaR over the true one: "
            + ", ".join(f"{f.model} {f.risk.var[-1] / truth:.3f}" for f in last)
        )
        times.append(seconds)
    print(f"  {times[1] / times[0]:.1f} times as long, with a peak of {peak_gigabytes():.1f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder with markets/us_stocks.csv.gz")
    parser.add_argument("--released", type=Path, metavar="FOLDER", help=HELP)
    parser.add_argument("--dates", type=int, default=21, help="how many dates to time, from an anchor on")
    main(**vars(parser.parse_args()))
