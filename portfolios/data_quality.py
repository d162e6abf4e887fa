"""How far a portfolio's forecasts rest on closes that are carried, stood in for or set aside."""

from dataclasses import dataclass

import numpy as np

from tailwatch.config.portfolios import MOST_CARRIED, Portfolio
from tailwatch.portfolios.engine_input import proxied_shares
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.periods import Days, HoldingPeriod
from tailwatch.prices.panel import Panel
from tailwatch.prices.quality import Finding
from tailwatch.prices.universe import Universe
from tailwatch.risk.instruments.pricing import LEAST_EXPOSURE
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.record import OK

# A bond may mature so many years after the longest tenor before its forecasts are flagged.
MOST_BEYOND = 1.0


@dataclass(frozen=True)
class DataQuality:
    """One day's flags, as a status, and the series or assets that they concern.

    `carried` has the series, then the instruments whose underlying or whole curve is among them.
    """

    status: str
    carried: list[str]
    proxied: list[str]
    set_aside: list[str]
    unpriced: list[str]


def data_quality(
    period: HoldingPeriod, days: Days, portfolio: Portfolio, market: Market
) -> list[DataQuality]:
    """One for each of some successive rows of the period's panel."""
    panel, universe = period.panel, period.panel.universe
    ages, own = held_ages(panel, days), universe.holidays == "own"
    traded = np.column_stack([market.traded(name, panel.dates[days]) for name in universe.series])
    proxied = proxied_shares(panel, int(days[0]), int(days[-1]), portfolio.window) > 0
    doubted = np.zeros(proxied.shape, bool)
    for finding in period.doubts:
        doubted |= np.outer(
            in_window(panel, days, portfolio.window, finding), relying_on(universe, finding.asset)
        )
    unpriced = list(period.holding.statements[0].unpriced)
    columns = {name: column for column, name in enumerate(universe.series)}
    carried = np.zeros(proxied.shape, bool)
    for asset, names in enumerate(universe.underlyings.values()):
        if names:
            carried[:, asset] = (ages[:, [columns[name] for name in names]] > 0).all(axis=1)
    behind = (ages > 0) | _interpolated(panel, days, market)
    flags = {
        "carried": behind.any(axis=1),
        "late": ((ages > 0) & traded).any(axis=1),
        "mostly-carried": own & ((shares(period.held(days).money) * carried).sum(axis=1) > MOST_CARRIED),
        "suspended": own & (ages > portfolio.max_carry_days).any(axis=1),
        "set-aside": doubted.any(axis=1),
        "unpriced": np.full(len(days), bool(unpriced)),
        "split-terms": np.full(len(days), period.holding.split_terms),
        "extrapolated": _beyond_the_curve(panel, days),
    }
    series, assets = np.array(universe.series), np.array(universe.assets)
    return [
        DataQuality(
            status=",".join(flag for flag, raised in flags.items() if raised[row]) or OK,
            carried=[
                *series[behind[row]].tolist(),
                *assets[carried[row] & ~np.isin(assets, series)].tolist(),
            ],
            proxied=assets[proxied[row]].tolist(),
            set_aside=assets[doubted[row]].tolist(),
            unpriced=unpriced,
        )
        for row in range(len(days))
    ]


def held_ages(panel: Panel, days: Days) -> np.ndarray:
    """The calendar days for which each series' close has been carried; 0 for one that is only a proxy."""
    universe = panel.universe
    return panel.ages[days] * np.isin(universe.series, universe.valuing)


def in_window(panel: Panel, days: Days, window: int, finding: Finding) -> Flags:
    """Which rows have the finding's date among their last `window` returns."""
    row = np.searchsorted(panel.dates, np.datetime64(finding.date))
    return (days >= row) & (days - window <= row) & (row > 0)


def relying_on(universe: Universe, series: str) -> Flags:
    """Which assets are valued from a series, be it only as an exchange rate."""
    held = zip(universe.valued_from.values(), universe.routes, strict=True)
    return np.array([series in own or series in dict(route) for own, route in held])


def at_stake(panel: Panel, days: Days, money: Floats, market: Market) -> Floats:
    """The exposures, as far as a doubtful close could move them.

    A `level` near zero makes an exposure small without making it safe. So a holding on one is sized by
    the doubtful closes and those before them, where they are larger.
    """
    universe, money = panel.universe, money.copy()
    for name, quotes in universe.differenced:
        if quotes == "level" and (doubts := market.holds.get(name)):
            dates, closes = market.history[name]
            rows = np.searchsorted(dates, np.array([finding.date for finding in doubts], "datetime64[D]"))
            largest = np.abs(closes.take(np.r_[rows - 1, rows], mode="clip")).max()
            sizes = np.maximum(np.abs(panel.levels[days, universe.series.index(name)]), LEAST_EXPOSURE)
            money[:, relying_on(universe, name)] *= np.maximum(largest / sizes, 1)[:, None]
    return money


def shares(money: Floats) -> Floats:
    """Each asset's share of each row's gross exposure."""
    sizes = np.abs(np.nan_to_num(money))
    gross = sizes.sum(axis=1, keepdims=True)
    return np.divide(sizes, gross, out=np.zeros(sizes.shape), where=gross > 0)


def _interpolated(panel: Panel, days: Days, market: Market) -> Flags:
    """The tenors that are in their curve without a quote of their own, shaped (days, series)."""
    universe, found = panel.universe, np.zeros((len(days), len(panel.universe.series)), bool)
    for _, name in (tenor for tenors in universe.tenors.values() for tenor in tenors):
        column = universe.series.index(name)
        quoted = np.isin(panel.dates[days], market.history[name].dates)
        found[:, column] = np.isfinite(panel.levels[days, column]) & ~quoted
    return found


def _beyond_the_curve(panel: Panel, days: Days) -> Flags:
    """The days on which some bond matures well after its curve's longest tenor."""
    universe, found = panel.universe, np.zeros(len(days), bool)
    for curve, tenors in universe.tenors.items():
        if due := [
            each.maturity for each in universe.terms.values() if each.kind == "bond" and each.curve == curve
        ]:
            quoted = np.isfinite(panel.levels[days][:, [universe.series.index(name) for _, name in tenors]])
            longest = (quoted * [years for years, _ in tenors]).max(axis=1)
            found |= (np.datetime64(max(due)) - panel.dates[days]).astype(
                int
            ) / 365.25 > longest + MOST_BEYOND
    return found
