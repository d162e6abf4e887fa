"""Write the prices for multi-asset.toml, from 2014 to 2018.

The S&P 500, the VIX and oil are real, and ship in the package arch. The yields and the euro are simulated.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import sp500, vix, wti

TENORS = {"3M": 0.25, "1Y": 1, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}

shares = sp500.load()["Close"].loc["2014-01-03":].rename("SP500")
dates, random = shares.index.rename("date"), np.random.default_rng(7)

# The curve shifts and tilts. Yields tend to fall on the days when shares do.
shocks = random.standard_t(6, (len(dates), 3))
level = 2.8 + (0.03 * shocks[:, 0] + 1.5 * np.log(shares).diff().fillna(0).to_numpy()).cumsum()
slope = -1.5 + (0.02 * shocks[:, 1]).cumsum()
yields = {
    tenor: level + slope * np.exp(-years / 3) + random.normal(0, 0.005, len(dates))
    for tenor, years in TENORS.items()
}
euro = 1.2 * np.exp((0.004 * shocks[:, 2]).cumsum())

folder = Path("prices")
folder.mkdir(exist_ok=True)
markets = {"SP500": shares, "EURUSD": euro, "VIX": vix.load()["vix"], "WTI": wti.load()["DCOILWTICO"]}
aligned = {name: pd.Series(values, dates) for name, values in markets.items()}
pd.DataFrame(aligned).round(4).to_csv(folder / "markets.csv")
pd.DataFrame(yields, dates).round(3).to_csv(folder / "yields.csv")
