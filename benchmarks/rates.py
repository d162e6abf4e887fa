"""The quality gate on yields, levels and volatilities: how many planted faults does it catch?

Run with `python -m benchmarks.rates --data DIR`.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.quality import TODAY, History, read_closes
from tailwatch.config.sources import Quotes
from tailwatch.prices.panel import Series
from tailwatch.prices.quality import Finding, examine_all

FILES: dict[str, Quotes] = {
    "treasury_par.csv": "yield",
    "japan_yields.csv.gz": "yield",
    "oil.csv": "level",
    "vix.csv": "volatility",
}
# A name, the factor, and whether it lasts.
SLIPS = (
    ("one close times 10", 10, False),
    ("one close over 10", 0.1, False),
    ("one close of zero", 0, False),
    ("times 100 from a date on", 100, True),
    ("over 100 from a date on", 0.01, True),
)
# Each fault is planted in a piece of history of its own, of so many closes before it and after.
BEFORE, AFTER = 70, 30


def grave(history: History, quotes: Quotes) -> list[Finding]:
    return [found for found in examine_all(history, {}, TODAY, dict.fromkeys(history, quotes)) if found.grave]


def caught(
    history: History, quotes: Quotes, factor: float, lasts: bool, count: int, least: float = 0
) -> float:
    """The share of `count` faults that give a grave finding, planted where the close is `least` or more."""
    rng, pieces = np.random.default_rng(0), {}
    places = [
        (series, at)
        for series in history.values()
        for at in np.flatnonzero(np.abs(series.closes) >= least).tolist()
        if BEFORE <= at < len(series.closes) - AFTER
    ]
    for number, place in enumerate(rng.integers(len(places), size=count)):
        (dates, closes), at = places[place]
        rows = slice(at - BEFORE, at + AFTER)
        spoilt = closes[rows].copy()
        spoilt[BEFORE : None if lasts else BEFORE + 1] *= factor
        pieces[str(number)] = Series(dates[rows], spoilt)
    return len({found.asset for found in grave(pieces, quotes)}) / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    folder = parser.parse_args().data / "markets"
    for file, quotes in FILES.items():
        history = read_closes(folder / file, slice(None))
        print(f"\n{file}, as a {quotes}: {len(grave(history, quotes))} grave findings as it is")
        for name, factor, lasts in SLIPS:
            if factor or quotes != "volatility":  # The reader refuses a volatility of zero.
                shares = [caught(history, quotes, factor, lasts, 1000, least) for least in (0, 1)]
                print(f"  {name:26} {shares[0]:6.1%}; where the close is 1 or more, {shares[1]:6.1%}")


if __name__ == "__main__":
    main()
