"""A simulated market with shares, yields, a volatility, oil and the euro, and settings to go with it."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from tests.project import simulated_prices

START = "2020-09-28"
TENORS = {"6M": "Y06", "2Y": "Y2", "5Y": "Y5", "10Y": "Y10"}
BOND = {"kind": "bond", "curve": "UST", "coupon": 0.04, "maturity": "2027-10-01"}
FUTURE = {"kind": "future", "underlying": "A", "multiplier": 50}
PUT = {"kind": "option", "underlying": "A", "right": "put", "strike": 95, "expiry": "2020-12-18"}
PUT |= {"volatility": "VOL", "rate": 0.01, "multiplier": 100}


def market():
    """200 weekdays up to 2020-10-06. Yields and oil pass through zero."""
    random, shares = np.random.default_rng(5), simulated_prices(assets=("A", "B", "EUR"))
    common = random.normal(size=(len(shares), 1))
    yields = 0.04 * (common + 0.3 * random.normal(size=(len(shares), 4))).cumsum(axis=0) + [0, 0.5, 1, 1.5]
    falls = -np.log(shares["A"]).diff().fillna(0)
    return shares.assign(
        **dict(zip(TENORS.values(), yields.T.round(3), strict=True)),
        EUR=shares["EUR"] / 90,
        VOL=(20 * np.exp((3 * falls + 0.02 * random.normal(size=len(shares))).cumsum())).round(2),
        OIL=(np.linspace(20, -1, len(shares)) + random.normal(size=len(shares))).round(2),
    )


def configure(project, instruments, prices=None, assets=None, curves=None, portfolios=None, **book):
    project.prices = market() if prices is None else prices
    project.write_prices(project.prices)
    kinds = dict.fromkeys(TENORS.values(), "yield") | {"VOL": "volatility", "OIL": "level"}
    described = {name: {"quotes": quotes} for name, quotes in kinds.items()} | {
        "EUR": {"rate": "USD per EUR"}
    }
    usual = {
        "units": dict.fromkeys(instruments, 1),
        "models": ["historical"],
        "start": START,
        "currency": "USD",
    }
    project.configure(
        usual | book,
        instruments=instruments,
        assets=described | (assets or {}),
        curves=curves or {"UST": {"par": TENORS}},
        **{"portfolios": portfolios} if portfolios else {},
    )


def put_value(spot, volatility, day, terms=PUT):
    """Black and Scholes' formula, apart from the product's."""
    years, strike = (pd.Timestamp(terms["expiry"]) - day).days / 365, terms["strike"]
    if years <= 0:
        return terms["multiplier"] * np.maximum(strike - spot, 0)
    spread, paid = volatility / 100 * np.sqrt(years), strike * np.exp(-terms["rate"] * years)
    d1 = np.log(spot / paid) / spread + spread / 2
    return terms["multiplier"] * (paid * norm.cdf(spread - d1) - spot * norm.cdf(-d1))


def pnl(project, portfolio="book", horizon=1):
    sql = "SELECT DISTINCT as_of, pnl FROM ledger WHERE portfolio = $name AND horizon = $horizon ORDER BY 1"
    return project.query(sql, name=portfolio, horizon=horizon).set_index("as_of")["pnl"]
