"""Books of bonds and options on real markets, each written as a user's folder."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from tailwatch.config.curves import tenor_years

BOND_YEARS = 8.5
# The put is sold this far out of the money, with so many days to run.
PUT_STRIKE, PUT_DAYS = 0.95, 45
# Those of early 2018.
RATE, DIVIDEND_YIELD = 0.015, 0.018


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def source(name: str, path: Path, **keys: str) -> str:
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in ({"path": str(path)} | keys).items())
    return f"[sources.{name}]\n{''.join(lines)}"


def curve(name: str, path: Path) -> str:
    tenors = ", ".join(f'"{tenor}" = "{tenor}"' for tenor in read(path).columns)
    return source("yields", path, quotes="yield") + f"[curves.{name}]\npar = {{ {tenors} }}\n"


def stocks_and_vix(data: Path) -> str:
    return source("index", data / "indices/SP500.csv") + source(
        "vix", data / "markets/vix.csv", quotes="volatility"
    )


def write_rolled(folder: Path, terms: pd.DataFrame, units: float, tables: str, keys: str) -> None:
    """The portfolio `book` holds each row of `terms` from its date until the next."""
    terms = terms.assign(name=terms["kind"] + terms.index.strftime(" %Y-%m-%d"))
    terms.to_csv(folder / "terms.csv", index=False)
    held = pd.DataFrame({"asset": terms["name"], "units": units}).rename_axis("date")
    held.to_csv(folder / "positions.csv")
    portfolio = f'[portfolios.book]\npositions = {{ path = "positions.csv", snapshots = true }}\n{keys}\n'
    (folder / "tailwatch.toml").write_text(f'instrument_files = ["terms.csv"]\n{tables}{portfolio}')


def month_starts(table: pd.DataFrame, first: str, last: str) -> pd.DataFrame:
    table = table.loc[first:last].dropna(how="all")
    return table[~table.index.to_period("M").duplicated()]


def rolled_bond(folder: Path, yields: Path, first: str, last: str, keys: str = "") -> None:
    """A million of face in a par bond that is replaced each month. No coupon is below zero."""
    starts = month_starts(read(yields), first, last)
    coupons = [
        np.interp(BOND_YEARS, [tenor_years(tenor) for tenor in row.dropna().index], row.dropna()) / 100
        for _, row in starts.iterrows()
    ]
    maturities = (starts.index + pd.DateOffset(months=int(12 * BOND_YEARS))).date
    terms = {
        "kind": "bond",
        "curve": "par",
        "coupon": np.maximum(coupons, 0).round(5),
        "maturity": maturities,
    }
    write_rolled(folder, pd.DataFrame(terms, starts.index), 10_000, curve("par", yields), keys)


def rolled_put(folder: Path, data: Path, first: str, last: str, keys: str = "") -> None:
    """Ten puts on the S&P 500, sold each month, with the VIX as their volatility."""
    starts = month_starts(read(data / "indices/SP500.csv"), first, last)
    terms = {
        "kind": "option",
        "underlying": "SP500",
        "right": "put",
        "strike": (PUT_STRIKE * starts["close"]).round(),
        "expiry": (starts.index + pd.Timedelta(days=PUT_DAYS)).date,
        "volatility": "VIX",
        "rate": RATE,
        "multiplier": 100,
    }
    write_rolled(folder, pd.DataFrame(terms, starts.index), -10, stocks_and_vix(data), keys)


def quoted_options(folder: Path, data: Path, keys: str = "") -> pd.Series:
    """A portfolio for calls and one for puts, each holding the listed option that is nearest the money.

    Returns the change in that option's mid quote over the next day, by portfolio and date.
    """
    quotes = pd.read_csv(data / "markets/spx_options_2018.csv.gz", parse_dates=["date", "expiration"])
    quotes["asset"] = (
        quotes["option_type"] + quotes["expiration"].dt.strftime(" %m-%d ") + quotes["strike"].astype(str)
    )
    quotes = quotes.sort_values("date").assign(mid=(quotes["bid"] + quotes["ask"]) / 2)
    quotes["change"] = quotes.groupby("asset")["mid"].shift(-1) - quotes["mid"]
    quotes = quotes.dropna().assign(distance=(quotes["strike"] / quotes["underlying_price"] - 1).abs())
    held = quotes.loc[quotes.groupby(["option_type", "date"])["distance"].idxmin()]
    names = {"asset": "name", "option_type": "right", "expiration": "expiry", "strike": "strike"}
    terms = held[list(names)].rename(columns=names).drop_duplicates()
    shared = {"underlying": "SP500", "volatility": "VIX", "rate": RATE, "dividend_yield": DIVIDEND_YIELD}
    terms.assign(kind="option", **shared).to_csv(folder / "terms.csv", index=False)
    settings = f'instrument_files = ["terms.csv"]\n{stocks_and_vix(data)}'
    for right, own in held.groupby("option_type"):
        own[["date", "asset"]].assign(units=1).to_csv(folder / f"{right}.csv", index=False)
        settings += (
            f'[portfolios.{right}]\npositions = {{ path = "{right}.csv", snapshots = true }}\n{keys}\n'
        )
    (folder / "tailwatch.toml").write_text(settings)
    return held.set_index(["option_type", "date"])["change"]
