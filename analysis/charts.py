"""The numbers behind the report's charts, as plain data for the page's script."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtr

from tailwatch.analysis.backtests import Backtests, LedgerTests, Row
from tailwatch.analysis.latest import LatestForecasts
from tailwatch.analysis.tested_ledger import KEY
from tailwatch.risk.backtest.sample import YEAR
from tailwatch.risk.backtest.supervisory import AMBER, RED
from tailwatch.risk.diagnostics import pairs, series
from tailwatch.risk.diagnostics.fitted import Fitted
from tailwatch.risk.distribution import quantile
from tailwatch.storage.queries import fits, forecasts
from tailwatch.storage.queries.forecasts import Distribution
from tailwatch.storage.views import Views

# Enough for a pointer to show money as the tables do, and for a line to be smooth.
MONEY_DIGITS, LINE_DIGITS = 7, 3
LAGS = 20
# The pairs that are drawn are those among so many of the largest holdings.
PAIRED_ASSETS = 4
THRESHOLDS = np.arange(5, 96, 2.5) / 100
# A histogram spans all but this much of each tail.
UNDRAWN_TAIL = 0.001
BINS = 70
# A QQ plot keeps every one of so many residuals in each tail, and as many from between them.
QQ_POINTS = 50


def stored_charts(views: Views, tests: Backtests, latest: LatestForecasts, models: list[str]) -> Row:
    """What the store alone can draw."""
    name, as_of = latest.portfolio, latest.as_of
    return {
        "forecasts": [
            {"model": row.model, "horizon": row.horizon, "level": row.level, "var": row.var, "es": row.es}
            for row in latest.forecasts
        ],
        **ledger_charts(tests),
        "distributions": [_histogram(found) for found in forecasts.distributions(views, name, as_of)],
        "dependence": [
            {"name": found.model, "dates": _days(found.dates), "values": _short(found.rho, LINE_DIGITS + 1)}
            for found in fits.dependence(views, name, models, as_of)
        ],
    }


def ledger_charts(tests: LedgerTests) -> Row:
    return {
        "ledgers": [_ledger(rows) for _, rows in tests.settled.groupby(["model", "horizon"])],
        "counts": [_rolling_count(rows) for _, rows in tests.tested.groupby(KEY)],
    }


def refitted_charts(
    fitted: Fitted, dates: NDArray[np.datetime64], exposures: NDArray[np.float64], units: Mapping[str, float]
) -> Row:
    """What needs the window's residuals. Assets come largest first; constant ones have nothing to draw.

    `units` turns the moves of the series that are not log changes into fractions.
    """
    sizes = fitted.sizes(exposures)
    return {
        "window": _days(dates[-len(fitted.window.returns) - 1 :]),
        "assets": [
            _asset(fitted, column, units)
            for column in sorted(fitted.marginals.live, key=lambda i: -abs(sizes[i]))
        ],
        "pairs": list(_pairs(fitted, fitted.largest(exposures, PAIRED_ASSETS))),
        "thresholds": THRESHOLDS.tolist(),
        "scores": pairs.SCORES.tolist(),
    }


def _ledger(rows: pd.DataFrame) -> Row:
    """One model at one horizon. `exceptions` holds positions in `dates`."""
    days = rows.drop_duplicates("as_of", keep="last").sort_values("as_of")
    levels = []
    for level, own in rows.groupby("level"):
        own = own.set_index("as_of").reindex(days["as_of"])
        measures = {name: _short(own[name], MONEY_DIGITS) for name in ("var", "es")}
        levels.append(
            {"level": level, "exceptions": np.flatnonzero(own["exception"].eq(True)).tolist()} | measures
        )
    key = {"model": days["model"].iloc[0], "horizon": int(days["horizon"].iloc[0])}
    return key | {
        "dates": _days(days["target_date"]),
        "pnl": _short(days["pnl"], MONEY_DIGITS),
        "levels": levels,
    }


def _rolling_count(rows: pd.DataFrame) -> Row:
    """The exceptions that the zone counts on each day, and the counts at which amber and red begin.

    Only the days on which one of the three changes are kept, with the last.
    """
    model, horizon, level = rows[KEY].iloc[0]
    counted = rows["day"] % horizon == 0
    hits = [rows["exception"].astype(bool)]
    if rows["actual_pnl"].notna().any():
        hits.append(~(-rows["actual_pnl"] <= rows["var"]))  # A day that either lacks is an exception.
    count = np.max(
        [(counted & each).rolling(YEAR, min_periods=1).sum().to_numpy(int) for each in hits], axis=0
    )
    n = counted.rolling(YEAR, min_periods=1).sum().to_numpy(int)
    sizes = np.arange(YEAR + 1)[:, None]
    at_most = bdtr(np.minimum(sizes.T, sizes), sizes, 1 - level)
    # A count of zero is always green.
    amber, red = ((at_most < start).sum(axis=1).clip(1)[n] for start in (AMBER, RED))
    steps = np.column_stack([count, amber, red])
    kept = np.diff(steps, axis=0, prepend=-1).any(axis=1) | (np.arange(len(steps)) == len(steps) - 1)
    key = {"model": model, "horizon": int(horizon), "level": float(level)}
    lines = dict(zip(("count", "amber", "red"), steps[kept].T.tolist(), strict=True))
    return key | {"dates": _days(rows["target_date"][kept])} | lines


def _histogram(found: Distribution) -> Row:
    """The probability of each band of loss, from the stored quantiles of P&L."""
    u = np.linspace(UNDRAWN_TAIL, 1 - UNDRAWN_TAIL, 2000)
    losses = -quantile(np.array(found.quantiles), u)[::-1]
    edges = np.linspace(losses[0], losses[-1], BINS + 1)
    shares = np.diff(np.interp(edges, losses, u)) if losses[-1] > losses[0] else np.empty(0)
    centres = _short((edges[:-1] + edges[1:]) / 2, MONEY_DIGITS)
    return {"model": found.model, "horizon": found.horizon, "losses": centres, "shares": _short(shares)}


def _asset(fitted: Fitted, column: int, units: Mapping[str, float]) -> Row:
    margin = fitted.marginals.margins[column]
    z, n = margin.residuals, len(margin.residuals)
    tails = np.arange(min(QQ_POINTS, n))
    ranks = np.unique(np.concatenate([tails, np.linspace(0, n - 1, QQ_POINTS).astype(int), n - 1 - tails]))
    acf = [[row.get("acf") for row in series.autocorrelations(x, LAGS)] for x in (z, z**2)]
    return {
        "name": fitted.assets[column],
        "margin": margin.record.structure,
        # The value at a date is the forecast made at its close, for the day after.
        "volatility": _short(
            fitted.volatilities(column) * np.sqrt(YEAR) * units.get(fitted.assets[column], 1)
        ),
        "acf": _short(acf[0]),
        "acf_squares": _short(acf[1]),
        "band": series.noise_band(n),
        "expected": _short(margin.shocks((ranks + 0.5) / n)),
        "seen": _short(np.sort(z)[ranks]),
    }


def _pairs(fitted: Fitted, columns: list[int]) -> Iterator[Row]:
    if len(columns) < 2:
        return
    samples = {name: fitted.simulated(name)[:, columns] for name in fitted.copulas}
    scores = {name: pairs.normal_scores(sample) for name, sample in samples.items()}
    for pair in map(list, combinations(range(len(columns)), 2)):
        seen = fitted.residuals[:, columns][:, pair]
        models = [
            {
                "name": name,
                "implied": _short(pairs.threshold_correlations(sample[:, pair], THRESHOLDS)),
                "rarity": _rarity(scores[name][:, pair]),
            }
            for name, sample in samples.items()
        ]
        yield {
            "names": [fitted.assets[columns[i]] for i in pair],
            "seen": _short(pairs.threshold_correlations(seen, THRESHOLDS)),
            "points": pairs.normal_scores(seen).T.round(2).tolist(),
            "models": models,
        }


def _rarity(scores: NDArray[np.float64]) -> list[list[int]]:
    """-40 log10 of the mass outside each point's contour, up to 99, with a row for each second score."""
    return np.rint(-40 * np.log10(pairs.mass_outside(scores).clip(10 ** (-99 / 40)))).astype(int).T.tolist()


def _short(values: ArrayLike | list[Any], digits: int = LINE_DIGITS) -> list[float | None]:
    """So many significant digits, and None for what is missing."""
    return [float(f"{x:.{digits}g}") if x == x else None for x in np.asarray(values, float).tolist()]


def _days(dates: ArrayLike | list[date]) -> list[str]:
    return np.asarray(dates, "datetime64[D]").astype(str).tolist()
