"""A portfolio's net asset value on its dates: as stated, or else from what it holds."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailwatch.config import Settings
from tailwatch.prices.panel import Dates
from tailwatch.risk.numerics.arrays import Flags, Floats

# A figure of an earlier date stands for at most this long, which spans a holiday or a weekly valuation.
MOST_AGE = np.timedelta64(7, "D")
# As a share of the gross exposure, what is left of longs and shorts that cancel.
ROUNDING = 1e-9


class DatedNav(NamedTuple):
    """The NAV on some dates, NaN where it is not known. One that is `carried` is of an earlier date."""

    amounts: Floats
    carried: Flags


@dataclass(frozen=True)
class Navs:
    """`values` and `filed` are the rows of `limits.values` and `limits.navs`.

    `in_weights` names the portfolios whose positions file gives weights, and not market values.
    """

    settings: Settings
    values: pd.DataFrame
    filed: pd.DataFrame
    in_weights: Collection[str]

    def on(self, name: str, dates: Dates) -> DatedNav:
        portfolio, fresh = self.settings.portfolio(name), np.zeros(len(dates), bool)
        if isinstance(portfolio.nav, float):
            return DatedNav(np.full(len(dates), portfolio.nav), fresh)
        if isinstance(portfolio.nav, Path):
            filed = self.filed[self.filed["portfolio"] == name]
            return _last_known(filed["date"].to_numpy("datetime64[D]"), filed["nav"].to_numpy(), dates)
        days = self.values[self.values["portfolio"] == name]
        own_dates = days["as_of"].to_numpy("datetime64[D]")
        if self._is_market_value(name) or not portfolio.parts:
            own = DatedNav(self._of_holdings(name, days), np.zeros(len(days), bool))
        else:
            parts = [self._of_part(part, days, own_dates) for part in portfolio.parts]
            own = DatedNav(*np.sum(parts, axis=0))
        amounts = np.where(np.abs(own.amounts) <= ROUNDING * days["gross"].to_numpy(), 0.0, own.amounts)
        # A sum asks for a part's NAV on dates when the part's markets are shut, and its value stands.
        carried = _last_known(own_dates, own.carried.astype(float), dates).amounts > 0
        return DatedNav(_last_known(own_dates, amounts, dates).amounts, carried)

    def _of_holdings(self, name: str, days: pd.DataFrame) -> Floats:
        """Weights are shares of the NAV whatever they add up to, so that leverage shows."""
        base = days["base"].to_numpy(float)
        # A file's market values are kept as weights of 1.
        in_money = days["from_file"].to_numpy(bool) & (base == 1) & (name not in self.in_weights)
        return np.where(np.isnan(base) | in_money, days["value"].to_numpy(float), base)

    def _of_part(self, part: str, days: pd.DataFrame, dates: Dates) -> DatedNav:
        value, gross = (
            np.array([_entry(part, *row) for row in zip(days["parts"], days[column], strict=True)], float)
            for column in ("part_values", "part_gross")
        )
        if self._is_market_value(part):
            return DatedNav(value, np.zeros(len(days), bool))
        own = self.on(part, dates)
        # A part that is sold, or not yet bought, adds nothing.
        return DatedNav(np.where(gross == 0, 0, own.amounts), own.carried & (gross != 0))

    def _is_market_value(self, name: str) -> bool:
        """Whether neither the portfolio nor any part of it has a stated NAV or weights."""
        return not any(
            self.settings.portfolio(each).nav
            or self.settings.portfolio(each).weights
            or each in self.in_weights
            for each in with_parts(self.settings, name)
        )


def with_parts(settings: Settings, name: str) -> Iterator[str]:
    """A portfolio and its parts, to any depth."""
    yield name
    for part in settings.portfolio(name).parts or ():
        yield from with_parts(settings, part)


def _entry(part: str, parts: np.ndarray | None, figures: np.ndarray | None) -> float:
    """NaN on a date that was published before the portfolio was a sum, and 0 before this was a part."""
    if parts is None or figures is None:
        return np.nan
    return float(dict(zip(parts, figures, strict=True)).get(part, 0))


def _last_known(known: Dates, amounts: Floats, dates: Dates) -> DatedNav:
    rows = np.searchsorted(known, dates, side="right") - 1
    ages = dates - np.append(known, np.datetime64("0001-01-01"))[rows]
    stands = ages <= MOST_AGE
    return DatedNav(np.where(stands, np.append(amounts, np.nan)[rows], np.nan), stands & (ages > 0))
