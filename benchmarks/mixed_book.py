"""200 bonds and 200 options on 20 simulated factors, or a linear book on those factors."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.rolled_books import source

TENORS = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")
SHARES, EACH = 5, 200
WINDOW, DATES = 870, 250


def write_mixed_book(folder: Path, linear: bool) -> None:
    """The factors are ten yields, five shares and their five implied volatilities."""
    random, dates = (
        np.random.default_rng(0),
        pd.bdate_range("2015-01-01", periods=WINDOW + DATES, name="date"),
    )

    def walk(columns: int, size: float) -> np.ndarray:
        shocks = random.standard_t(6, (len(dates), columns + 1))
        return size * (0.9 * shocks[:, :1] + 0.4 * shocks[:, 1:]).cumsum(axis=0)

    shares, volatilities = [f"S{n}" for n in range(SHARES)], [f"V{n}" for n in range(SHARES)]
    yields = [f"Y{n}" for n in range(len(TENORS))]
    tables = {
        "yield": pd.DataFrame(5 + walk(len(TENORS), 0.025), dates, yields),
        "price": pd.DataFrame(100 * np.exp(walk(SHARES, 0.008)), dates, shares),
        "volatility": pd.DataFrame(20 * np.exp(walk(SHARES, 0.015)), dates, volatilities),
    }
    settings = "" if linear else 'instrument_files = ["terms.csv"]\n'
    for quotes, table in tables.items():
        table.round(4).to_csv(folder / f"{quotes[0]}.csv")
        settings += source(quotes, folder / f"{quotes[0]}.csv", quotes="price" if linear else quotes)
    days = pd.to_timedelta(
        np.c_[random.integers(30, 10_000, EACH), random.integers(30, 400, EACH)].ravel("F"), "D"
    )
    ends, which = (dates[-1] + days).date, random.integers(SHARES, size=EACH)
    bonds = {
        "kind": "bond",
        "curve": "par",
        "coupon": random.integers(1, 60, EACH) / 800,
        "maturity": ends[:EACH],
    }
    options = {
        "kind": "option",
        "underlying": np.array(shares)[which],
        "volatility": np.array(volatilities)[which],
        "right": random.choice(["call", "put"], EACH),
        "strike": (tables["price"].iloc[-1].to_numpy()[which] * random.uniform(0.8, 1.2, EACH)).round(),
        "expiry": ends[EACH:],
        "rate": "par",
    }
    terms = pd.concat([pd.DataFrame(bonds), pd.DataFrame(options)], ignore_index=True)
    terms.insert(0, "name", terms["kind"] + terms.index.astype(str))
    terms.to_csv(folder / "terms.csv", index=False)
    held = [*yields, *shares, *volatilities] if linear else terms["name"]
    units = ", ".join(f'"{name}" = {random.choice([-100, 100, 200])}' for name in held)
    tenors = ", ".join(f'"{tenor}" = "{series}"' for tenor, series in zip(TENORS, yields, strict=True))
    settings += f"[curves.par]\npar = {{ {tenors} }}\n[portfolios.book]\nunits = {{ {units} }}\n"
    (folder / "tailwatch.toml").write_text(settings)
