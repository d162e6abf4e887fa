"""Bonds and options on real markets, through the command, and what a book of 400 of them costs."""

import resource
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import rolled_books
from benchmarks.commands import data_folder, scratch, tailwatch
from benchmarks.mixed_book import write_mixed_book
from benchmarks.timing import cpu_seconds
from tailwatch.config import load_settings
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.portfolios.published import Published
from tailwatch.storage import open_views
from tailwatch.tasks.forecast.job import build_job
from tailwatch.tasks.forecast.plan import Stored, plan
from tailwatch.tasks.forecast.rows import compute
from tailwatch.tasks.request import Request

# The mixed book's first date. A run up to it compiles what the timed one needs.
WARM_UP = "2018-05-03"
MODELS = 'models = ["t", "direct", "calibrated"]'
KUPIEC = """SELECT model, level, n, exceptions, missing, round(p_value, 3) AS p_value, verdict FROM coverage
    WHERE test = 'kupiec' AND span = 'all' AND level IN (0.95, 0.99)"""


def backtest(folder: Path, last: str) -> tuple[pd.DataFrame, bool]:
    """The headline's ledger at 99%, by target date, and whether it passes Kupiec's test."""
    tailwatch(folder, "backfill", "--to", last)
    views = open_views(folder / "store")
    tests = views.query(KUPIEC)
    print(tests.to_string(index=False))
    print(
        views.query(
            "SELECT status, count(*) FROM ledger WHERE model = 'calibrated' AND level = 0.99 GROUP BY 1"
        )
    )
    ledger = views.query("FROM ledger WHERE model = 'calibrated' AND level = 0.99").set_index("target_date")
    return ledger, tests.query("model == 'calibrated' and level == 0.99")["p_value"].item() > 0.05


def bond(folder: Path, data: Path) -> bool:
    rolled_books.rolled_bond(folder, data / "markets/treasury_par.csv", "2002-08", "2023-12", MODELS)
    ledger, covered = backtest(folder, "2023-12-29")
    fund = rolled_books.read(data / "markets/bond_funds.csv")["IEF"]
    correlation = ledger["pnl"].corr(fund.reindex(ledger.index).pct_change())
    print(f"Correlation with IEF: {correlation:.3f}")
    return covered and correlation >= 0.95


def put(folder: Path, data: Path) -> bool:
    rolled_books.rolled_put(folder, data, "2007-01", "2022-12", MODELS)
    with (folder / "tailwatch.toml").open("a") as settings:
        settings.write(f"[portfolios.index]\nweights = {{ SP500 = 1 }}\nstart = 2007-01-01\n{MODELS}\n")
    tailwatch(folder, "backfill", "--to", "2022-12-30")
    views = open_views(folder / "store")
    tests = views.query(f"{KUPIEC} AND portfolio = 'book'")
    print(tests.to_string(index=False))
    ledger = views.query(
        """SELECT l.var, l.pnl, s.delta * i.var AS delta_only FROM ledger l
        JOIN sensitivities s USING (portfolio, as_of)
        JOIN (FROM forecasts WHERE portfolio = 'index') i USING (model, as_of, level)
        WHERE model = 'calibrated' AND level = 0.99"""
    )
    ratio = (ledger["var"] / ledger["delta_only"]).median()
    print(f"VaR over delta times the index's VaR, median: {ratio:.2f}")
    print(f"Exceptions of that delta-only figure: {(-ledger['pnl'] > ledger['delta_only']).sum()}")
    return tests.query("model == 'calibrated' and level == 0.99")["p_value"].item() > 0.05 and ratio > 1.25


def quotes(folder: Path, data: Path) -> bool:
    changes = rolled_books.quoted_options(folder, data, MODELS)
    tailwatch(folder, "backfill", "--to", "2018-02-28")
    sql = "SELECT portfolio, as_of, pnl, var FROM ledger WHERE model = 'calibrated' AND level = 0.99"
    ledger = open_views(folder / "store").query(sql).set_index(["portfolio", "as_of"])
    both = ledger.assign(quoted=changes.rename_axis(ledger.index.names)).dropna()
    for right, own in both.groupby("portfolio"):
        slope, errors = np.polyfit(own["quoted"], own["pnl"], 1)[0], (own["pnl"] - own["quoted"]).abs()
        correlation = own["pnl"].corr(own["quoted"])
        print(
            f"{right}s, {len(own)} days: correlation {correlation:.3f}, slope {slope:.2f}, "
            f"median error {errors.median():.2f} on a median move of {own['quoted'].abs().median():.2f}"
        )
    print(f"On 5 February:\n{both.xs(pd.Timestamp('2018-02-02'), level='as_of').round(1)}")
    return len(both) > 0


def cost(folder: Path, _data: Path) -> bool:
    """The whole command for a year's dates, and a month's block on its own."""
    seconds, jobs = {}, []
    for name in ("linear", "instruments"):
        (own := folder / name).mkdir()
        write_mixed_book(own, linear=name == "linear")
        tailwatch(own, "run", "--as-of", WARM_UP)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        spent = tailwatch(own, "run")
        seconds[name] = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        print(f"{name}: {seconds[name]:.0f} processor seconds and {spent.megabytes:.0f} MB")
        settings, views = load_settings(own / "tailwatch.toml"), open_views(own / "store")
        portfolios, request = PortfolioSet.read(views, settings), Request("run")
        planned = plan(portfolios, request, Stored(Published(settings, {}), {}))
        jobs.append(build_job(planned.blocks[1], portfolios, request, views))
    linear, revalued = cpu_seconds(lambda: compute(jobs[0]), lambda: compute(jobs[1]), rounds=2)
    ratio = seconds["instruments"] / seconds["linear"]
    print(f"Ratio: {ratio:.1f} for the command, and {revalued / linear:.1f} for one block")
    return ratio <= 5 and spent.megabytes < 2000


def main() -> int:
    data, met = data_folder(__doc__), []
    for study in (bond, put, quotes, cost):
        print(f"\n--- {study.__name__}", flush=True)
        with scratch() as folder:
            met.append(study(folder, data))
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main())
