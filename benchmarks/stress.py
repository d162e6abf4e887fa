"""How well the conditional mean foretells real crises, and what `whatif` costs beside `status`."""

import resource
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import data_folder, scratch, tailwatch
from benchmarks.rolled_books import read
from tailwatch.analysis.stress_tests import tried
from tailwatch.analysis.stressed_book import StressedBook
from tailwatch.config import Settings
from tailwatch.config.scenarios import KNOWN_PERIODS, Scenario
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.universe import universe_of
from tailwatch.prices.panel import Series

WINDOW = 870
ASIA = ("HSI", "KLSE", "KOSPI", "SENSEX", "SET", "TOPIX", "TWII")
CRISES = ("2001-september", "2008-lehman", "2011-downgrade", "2013-taper", "2020-covid")


def returns_in(scenario: Scenario, prices: pd.DataFrame, held: list[str], as_of: date) -> pd.Series:
    """Each holding's return in a scenario."""
    portfolio = {"units": dict.fromkeys(held, 1)}
    settings = Settings.model_validate({"sources": {"s": {"path": "."}}, "portfolios": {"book": portfolio}})
    known = {name: own.dropna() for name, own in prices.items()}
    market = Market({n: Series(x.index.to_numpy("datetime64[D]"), x.to_numpy()) for n, x in known.items()})
    universe = universe_of(sorted(held), as_of, "book", settings, market)
    book = StressedBook(settings, market, universe, np.ones(len(held)), as_of, WINDOW)
    (test,) = tried(book, "book", {"tried": scenario})
    return pd.Series(test.asset_pnl, test.assets)


def across_time_zones(data: Path) -> None:
    """Give the S&P 500 its fall in each crisis, knowing only the window before, and see how Asia follows."""
    prices = pd.DataFrame(
        {n: read(data / f"indices/{n}.csv")["close"] for n in ("SP500", *ASIA)}
    ).sort_index()
    print("crisis          SP500   Asia  foretold  by same-day slopes")
    for name in CRISES:
        first, last = KNOWN_PERIODS[name]
        before = prices.ffill().loc[: str(first)]
        real = prices.ffill().loc[: str(last)].iloc[-1] / before.iloc[-1] - 1
        found = returns_in(Scenario(shocks={"SP500": real["SP500"]}), prices, list(ASIA), first)
        covariance = np.log(before).diff().tail(WINDOW).cov()["SP500"]
        plain = (1 + real["SP500"]) ** (covariance / covariance["SP500"]) - 1
        figures = real["SP500"], real[list(ASIA)].mean(), found.mean(), plain[list(ASIA)].mean()
        print(f"{name:14}", *(f"{figure:7.1%}" for figure in figures))


def hidden_histories(data: Path) -> None:
    """Hide every fifth share's prices before 2012, and compare its proxy's return with its own."""
    prices = read(data / "markets/euro_stocks.csv.gz").loc["2008":].ffill().dropna(axis=1)
    print("crisis          real  proxied  error of one share")
    for name in CRISES[1:3]:
        first, last = KNOWN_PERIODS[name]
        real, found = prices.loc[str(last)] / prices.loc[str(first)] - 1, []
        for offset in range(5):
            hidden, cut = list(prices.columns[offset::5]), prices.copy()
            cut.loc[:"2011", hidden] = np.nan
            found.append(
                returns_in(Scenario.between(first, last), cut, list(prices), date(2015, 12, 31))[hidden]
            )
        errors = pd.concat(found) - real
        print(
            f"{name:14} {real.mean():6.1%} {pd.concat(found).mean():6.1%} {np.sqrt((errors**2).mean()):6.1%}"
        )


def whatif_beside_status(data: Path, limit: str) -> None:
    """On a month's last day, when an asset that is not held has the most days to refit."""
    prices = read(data / "markets/us_stocks.csv.gz").loc[:"2018-01-31"]
    prices = prices.loc[:, prices.isna().sum() < 4].iloc[:, :21]
    units = ", ".join(f'"{name}" = 100' for name in prices.columns[:20])
    with scratch() as folder:
        prices.to_csv(folder / "prices.csv")
        settings = f'[sources.s]\npath = "prices.csv"\n[portfolios.book]\nunits = {{ {units} }}\n'
        (folder / "tailwatch.toml").write_text(f"{settings}start = 2018-01-02\nlimits = [{limit}]\n")
        tailwatch(folder, "run")
        status = processor_seconds(folder, "status")
        for kind, asset in ("held", prices.columns[0]), ("not held", prices.columns[20]):
            seconds = processor_seconds(folder, "whatif", f"{asset}=100")
            print(f"{limit}, {kind}: {seconds:.2f} s, {seconds / status:.2f} times status")


def processor_seconds(folder: Path, *arguments: str) -> float:
    """The least of five tries."""
    spent = [sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
    for _ in range(5):
        tailwatch(folder, *arguments)
        spent.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))
    return float(np.diff(spent).min())


def main() -> None:
    data = data_folder(__doc__)
    across_time_zones(data)
    hidden_histories(data)
    for limit in ("{ var = 9000 }", '{ rule = "ucits" }'):
        whatif_beside_status(data, limit)


if __name__ == "__main__":
    main()
