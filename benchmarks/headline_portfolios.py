"""The portfolios on which the headline was tuned, and those on which it is judged."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from tailwatch.prices.panel import Panel, Series, align, day_ranges
from tailwatch.prices.universe import Universe

ZONES, INDEX, BOTH, OTHER = "time zones, closes only", "one index, range and VIX", "both together", "other"
FIRST, LAST = "2003-06-01", "2024-12-31"


@dataclass(frozen=True)
class Case:
    """Equal weights in the assets named. A name after a minus sign is held short."""

    group: str
    held: str

    @property
    def weights(self) -> dict[str, float]:
        names = self.held.split()
        return dict(sorted((n.lstrip("-"), (-1 if n[0] == "-" else 1) / len(names)) for n in names))


def _cases(groups: dict[str, str]) -> list[Case]:
    return [Case(group, held) for group, text in groups.items() for held in text.split(", ")]


TUNING = _cases(
    {
        ZONES: "RUT TWII, BVSP SET KLSE RUT, DJINDUS SWISSMI SNGPORI PSECOMP",
        INDEX: "RUT, TWII, BVSP",
        BOTH: "RUT TWII, BVSP SSEC TWII",
        OTHER: "SET, RUT TLT, AI.PA BAS.DE BN.PA, -RUT, RUT -BVSP",
    }
)
EVALUATION = _cases(
    {
        ZONES: "GSPC GDAXI N225 HSI, NDX N225, SP500 TOPIX HSI KOSPI, GSPC FTSE SENSEX KOSPI, "
        "NASCOMP FRCAC40 ASX200I KORCOMP, TTOCOMP AMSTEOE JAKCOMP TOKYOSE MXIPC35",
        INDEX: "GSPC, NDX, GDAXI, FTSE, N225, HSI",
        BOTH: "GSPC GDAXI N225 HSI, NDX N225, GSPC HSI, FTSE N225 HSI",
        OTHER: "GSPC IEF, KOSPI, NDX -GSPC, ALV.DE BMW.DE SAP.DE SIE.DE",
    }
)


@cache
def _bars(data: Path) -> dict[str, pd.DataFrame]:
    """Each series' `close`, with its `high` and `low` if they are known."""
    bars = {}
    for name in ("world99.csv", "markets/euro_stocks.csv.gz", "markets/bond_funds.csv", "markets/vix.csv"):
        table = pd.read_csv(data / name, index_col=0, parse_dates=True)
        bars |= {asset: closes.dropna().to_frame("close") for asset, closes in table.items()}
    for path in (data / "indices").glob("*.csv"):
        bars[path.stem] = pd.read_csv(path, index_col="date", parse_dates=True)[["close"]]
    indices = pd.read_csv(data / "markets/indices_ohlc.csv.gz", index_col="date", parse_dates=True)
    return bars | {asset: own.dropna(subset="close") for asset, own in indices.groupby("asset")}


def panel_of(case: Case, data: Path) -> Panel:
    """Over the years that all its assets cover, each on its own calendar."""
    assets, informed = tuple(case.weights), case.group in (INDEX, BOTH)
    bars = {name: _bars(data)[name][FIRST:LAST] for name in (*assets, "VIX")}
    first, last = max(bars[a].index[0] for a in assets), min(bars[a].index[-1] for a in assets)
    bars = {name: own[first:last] for name, own in bars.items()}
    history = {
        name: Series(own.index.to_numpy("datetime64[D]"), own["close"].to_numpy(float))
        for name, own in bars.items()
    }
    ranges = {
        name: day_ranges(
            history[name], bars[name][["high", "low"]].to_numpy(), np.ones(len(bars[name]), bool)
        )
        for name in (assets if informed else ())
    }
    universe = Universe(assets, ((),) * len(assets), "own", predictors=("VIX",) if informed else ())
    return align(universe, history, ranges)
