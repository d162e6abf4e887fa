"""The engine's speed and sampling error, as ratios measured in one run on one core.

    python -m benchmarks.engine --data DIR [--released FOLDER]

DIR holds asia5.csv and world99.csv. Times are CPU times of whole months, the anchor's fit included,
once compiled code is loaded.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import pyvinecopulib as pv

from benchmarks import baseline
from benchmarks.baseline import COPULAS, LEVELS, UNITS, WINDOW
from benchmarks.precision import FEWEST_DRAWS
from benchmarks.released import HELP, walker
from benchmarks.timing import cpu_seconds, stopwatches
from tailwatch.config.margins import MarginSpec
from tailwatch.config.models import Model
from tailwatch.config.portfolios import Portfolio
from tailwatch.risk.block import Block, BlockResult, Book
from tailwatch.risk.engine import day
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.margins import fit_margin
from tailwatch.risk.measures import Scenarios
from tailwatch.risk.models.filtered import ShockModel
from tailwatch.risk.models.marginals import Marginals
from tailwatch.risk.numerics.threads import one_thread

# A calm month, a crash and its aftermath.
MONTHS = ("2004-06", "2008-10", "2010-03")
DRAWS = Portfolio.model_fields["draws"].default
SEEDS = 200
BOOKS = 20
HORIZON, HORIZON_SEEDS = 20, 40
TIMED_AGAINST_T = ("evt-t", "dcc-gaussian", "dcc-t", "skewt")
VINES = ("cvine", "dvine", "rvine")


def main(data: Path, released: Path | None) -> None:
    asia, world = (
        pd.read_csv(data / name, index_col="date", parse_dates=True) for name in ("asia5.csv", "world99.csv")
    )
    with one_thread():
        run([month_block(asia, MONTHS[0], [*COPULAS, *TIMED_AGAINST_T])])
        for draws in (DRAWS, FEWEST_DRAWS):
            blocks = [replace(block, draws=draws) for block in months(asia)]
            against_baseline(blocks)
            sampling_error(blocks)
        if released:
            against_released(asia, released)
        where_the_time_goes(asia)
        long_horizon(asia)
        margin_costs(asia)
        scaling(asia, world)
        model_costs(asia)
        vine_costs(asia)


def month_block(prices: pd.DataFrame, month: str, names: Sequence[str], books: int = 1) -> Block:
    """The first book holds what the baseline does; the others hold at random, long and short."""
    days, assets = len(prices.loc[month:month]), prices.shape[1]
    closes = prices.loc[:month].to_numpy()[-WINDOW - days :]
    units = [np.full(assets, UNITS), *np.random.default_rng(0).normal(UNITS, UNITS, (books - 1, assets))]
    models = {name: Model.named(name, assets) for name in names}
    wanted = dict.fromkeys(names, np.ones(days, bool))
    held = (Book(str(n), models, LEVELS, (1,), own * closes[WINDOW:], wanted) for n, own in enumerate(units))
    return Block(tuple(prices), np.diff(np.log(closes), axis=0), WINDOW, DRAWS, 0, tuple(held), fast=True)


def months(prices: pd.DataFrame, names: Sequence[str] = COPULAS, books: int = 1) -> list[Block]:
    return [month_block(prices, month, names, books) for month in MONTHS]


def run(blocks: Sequence[Block]) -> list[BlockResult]:
    """A model that fails would look fast, so it ends the benchmark."""
    results = [walk(block) for block in blocks]
    if failures := [result.failures for result in results if result.failures]:
        raise SystemExit(f"failed: {failures[0]}")
    return results


def milliseconds(*jobs: Sequence[Block], rounds: int = 3) -> list[float]:
    """CPU time per date of each list of blocks."""
    times = cpu_seconds(*(partial(run, blocks) for blocks in jobs), rounds=rounds)
    return [
        1e3 * time / sum(block.days for block in blocks) for time, blocks in zip(times, jobs, strict=True)
    ]


def against_baseline(blocks: list[Block]) -> None:
    """The engine walks its whole month after each of the baseline's dates, since a machine's speed drifts."""
    print(f"CPU time per date: five assets, five copulas, {blocks[0].draws} draws")
    run(blocks)
    for month, block in zip(MONTHS, blocks, strict=True):
        fitted, random, theirs, ours = None, np.random.default_rng(0), 0.0, 0.0
        for date, held in enumerate(block.books[0].exposures):
            start = process_time()
            fitted = baseline.fit(block.returns[date : date + WINDOW], fitted)
            for name in COPULAS:
                baseline.forecast(fitted, name, held, random)
            theirs += 1e3 * (process_time() - start) / block.days
            ours += milliseconds([block], rounds=1)[0] / block.days
        print(f"  {month}  baseline {theirs:4.0f} ms  engine {ours:5.2f} ms  {theirs / ours:4.0f} times less")


def against_released(asia: pd.DataFrame, released: Path) -> None:
    block = month_block(asia, MONTHS[1], COPULAS)
    with walker(released, block.returns, LEVELS) as other:
        turns = [
            (1e3 * other(0, block.days) / block.days, *milliseconds([block], rounds=1)) for _ in range(20)
        ]
    theirs, ours = np.mean(turns, axis=0)
    print(f"  {MONTHS[1]}  released {theirs:4.1f} ms  engine {ours:5.2f} ms  {theirs / ours:4.1f} times less")


def where_the_time_goes(asia: pd.DataFrame) -> None:
    blocks = months(asia)
    with stopwatches(
        ("margin fits", day, "fit_margin"),
        ("copula fits", day, "fit_copula"),
        ("copula samples", ShockModel, "scenarios"),
        ("margin quantiles", Marginals, "shocks_at_scores"),
        ("simple returns", Marginals, "next_day"),
        ("measures", Scenarios, "risk"),
        ("the rest", sys.modules[__name__], "walk"),
    ) as totals:
        run(3 * blocks)
    print("\nWhere the engine's time goes")
    for label, seconds in totals.most_common():
        each = 1e3 * seconds / sum(block.days for block in 3 * blocks)
        print(f"  {label:<18}{each:5.2f} ms  {seconds / totals.total():4.0%}")


def sampling_error(blocks: list[Block]) -> None:
    print(f"Sampling error of the 99% VaR over {SEEDS} seeds")
    variances = np.mean([relative_variances(block) for block in blocks], axis=0)
    for name, theirs, ours, stated in zip(COPULAS, *np.sqrt(variances), strict=True):
        print(
            f"  {name:<10}baseline {theirs:.1%}  engine {ours:.1%} (states {stated:.1%})  {ours / theirs:.2f}"
        )


def relative_variances(block: Block) -> list[np.ndarray]:
    """Each copula's, on the block's first date: the baseline's, the engine's, and what the engine states."""
    first = replace(block, returns=block.returns[:WINDOW])
    results = run([replace(first, seed=seed) for seed in range(SEEDS)])
    ours, stated = np.array(
        [[(f.risk.var[-1], f.risk.var_error[-1]) for f in r.forecasts] for r in results]
    ).T
    fitted, held, random = (
        baseline.fit(first.returns, None),
        block.books[0].exposures[0],
        np.random.default_rng(0),
    )
    theirs = np.array(
        [[baseline.forecast(fitted, name, held, random)[-1][0] for _ in results] for name in COPULAS]
    )
    spreads = [var.var(axis=1, ddof=1) / var.mean(axis=1) ** 2 for var in (theirs, ours)]
    return [*spreads, (stated**2).mean(axis=1) / ours.mean(axis=1) ** 2]


def long_horizon(asia: pd.DataFrame) -> None:
    short = months(asia, books=2)
    long = [replace(b, books=tuple(replace(book, horizons=(1, HORIZON)) for book in b.books)) for b in short]
    alone = ([replace(block, books=block.books[:1]) for block in blocks] for blocks in (short, long))
    one, both = milliseconds(*alone)
    print(f"\nWith {HORIZON} days as well: {both:.1f} ms a date, {both / one:.1f} times as long")
    spreads, stated = [], []
    for block in long:
        results = run(
            [replace(block, returns=block.returns[:WINDOW], seed=seed) for seed in range(HORIZON_SEEDS)]
        )
        risks = [[f.risk for f in result.forecasts if f.horizon == HORIZON] for result in results]
        var, errors = np.array([[(risk.var[-1], risk.var_error[-1]) for risk in own] for own in risks]).T
        spreads += list(var.std(axis=1, ddof=1) / var.mean(axis=1))
        stated += list(errors.mean(axis=1) / var.mean(axis=1))
    for label, errors in (("spread over seeds", spreads), ("stated error", stated)):
        print(f"  {label} of the 99% VaR: {min(errors):.1%} to {max(errors):.1%}, mean {np.mean(errors):.1%}")


def margin_costs(asia: pd.DataFrame) -> None:
    """scivol fits GJR with skewed t innovations. It is given no mean, since an AR(1) slows it tenfold."""
    from scivol import GJRGARCH, SkewT

    blocks = months(asia)
    chains = [
        [block.returns[day : day + WINDOW, asset] for day in range(block.days)]
        for block in blocks
        for asset in range(5)
    ]

    def refits(volatility: str) -> None:
        for chain in chains:
            record, spec = None, MarginSpec(volatility=volatility)
            for returns in chain:
                record = fit_margin(returns, spec, record).record

    names, model = ("gjr", "egarch", "aparch"), GJRGARCH(1, 1) + SkewT()
    ours, theirs, *times = cpu_seconds(
        lambda: [fit_margin(chain[0], MarginSpec()) for chain in chains],
        lambda: [model.fit(100 * chain[0]) for chain in chains],
        *(partial(refits, name) for name in names),
        rounds=2,
    )
    print(f"\nA cold margin: {1e3 * ours / len(chains):.1f} ms; scivol takes {theirs / ours:.1f} times that")
    for name, seconds in zip(names, times, strict=True):
        print(f"  {name:<8}{1e3 * seconds / sum(map(len, chains)):5.2f} ms  {seconds / times[0]:4.1f} times")


def scaling(asia: pd.DataFrame, world: pd.DataFrame) -> None:
    one, wide, many = milliseconds(months(asia), months(world), months(asia, books=BOOKS))
    print(f"\nAgainst one portfolio of five assets, at {one:.2f} ms a date")
    print(f"  99 assets      {wide:6.1f} ms  {wide / one:5.1f} times")
    print(f"  {BOOKS} portfolios  {many:6.1f} ms  {many / one:5.1f} times")


def model_costs(asia: pd.DataFrame) -> None:
    plain, *others = milliseconds(*(months(asia, [name]) for name in ("t", *TIMED_AGAINST_T)))
    print(f"\nAgainst the t model alone, at {plain:.2f} ms a date")
    for name, cost in zip(TIMED_AGAINST_T, others, strict=True):
        print(f"  {name:<14}{cost:7.1f} ms  {cost / plain:5.1f} times")


def vine_costs(asia: pd.DataFrame) -> None:
    print("\nVines against their time inside pyvinecopulib")
    calls = [("inside", pv.Vinecop, call) for call in ("from_data", "fit", "inverse_rosenblatt")]
    for name in VINES:
        block = month_block(asia, MONTHS[1], [name])
        with stopwatches(*calls) as library:
            (total,) = cpu_seconds(partial(run, [block]), rounds=1)
        print(f"  {name:<14}{1e3 * total / block.days:7.1f} ms  {total / library['inside']:5.2f} times")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time the engine against an arch and SciPy loop.")
    parser.add_argument("--data", type=Path, required=True, help="the folder with asia5.csv and world99.csv")
    parser.add_argument("--released", type=Path, metavar="FOLDER", help=HELP)
    main(**vars(parser.parse_args()))
