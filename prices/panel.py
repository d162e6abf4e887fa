"""Closes of several markets, aligned on one portfolio's dates and in its currency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.errors import InputError
from tailwatch.prices import calendars
from tailwatch.prices.universe import Universe
from tailwatch.prices.weeks import MONDAY_TO_FRIDAY, SATURDAY, Weeks, day_of_week, trades_on, usual_weeks

Dates = NDArray[np.datetime64]
Floats = NDArray[np.float64]

# The age of a series before its first close.
UNLISTED = -1
# A close may lie outside its bar by this share, since vendors round the two differently.
BAR_ROUNDING = 1e-3


class Series(NamedTuple):
    """One asset's closes, by ascending date."""

    dates: Dates
    closes: Floats


@dataclass(frozen=True, eq=False)
class Panel:
    """`closes`, shaped (dates, linear assets), are in the portfolio's currency, and carried where there is
    none. One is NaN until the asset and its exchange rates have all had a close.

    The rest are shaped (dates, series). `ages` counts the calendar days for which each close has been
    carried, and is `UNLISTED` (-1) before the first. `quotes` are the closes before conversion.
    `weeks` holds the days of the week on which each series has lately traded. `ranges` is
    ln(high / low) of a close made on that very date, and otherwise NaN. `levels` are what instruments
    are valued at. They differ from `quotes`, which give the moves, after a split or a gap in a tenor.
    """

    universe: Universe
    dates: Dates
    closes: Floats
    ages: NDArray[np.int64]
    quotes: Floats
    weeks: Weeks
    ranges: Floats
    levels: Floats

    @cached_property
    def returns(self) -> Floats:
        """Log returns of `closes`. Row i is the move from `dates[i]` to `dates[i + 1]`."""
        return np.log(self.closes[1:] / self.closes[:-1])

    def head(self, rows: int) -> Self:
        """The first so many rows."""
        arrays = [field.name for field in fields(self) if field.name != "universe"]
        return replace(self, **{name: getattr(self, name)[:rows] for name in arrays})


def align(
    universe: Universe, history: Mapping[str, Series], ranges: Mapping[str, Series] | None = None
) -> Panel:
    """The closes on the portfolio's valuation dates. No row depends on a later close.

    With "carry" those are the dates on which any asset has a close, and with "drop" those on which all
    have, from the first by which every series has begun. For "own", see `_own_dates`.
    `ranges` has ln(high / low) in the place of closes, for the series that have any.
    """
    if not universe.dated_by:
        raise InputError("only cash in the portfolio's own currency is held, which has no risk; add an asset")
    if universe.holidays == "own":
        exchanges = universe.calendar_of
        traded = {name: _without_holidays(history[name], exchanges.get(name)) for name in universe.series}
        dates = _own_dates(universe, history, traded)
    else:
        traded = {name: history[name] for name in universe.series}
        combine = np.union1d if universe.holidays == "carry" else np.intersect1d
        dates = reduce(combine, (history[name].dates for name in universe.dated_by))
        dates = dates[dates >= max(history[name].dates[0] for name in universe.valuing)]
    quotes, ages, weeks = zip(*(_carried(series, dates) for series in traded.values()), strict=True)
    prices = dict(zip(traded, quotes, strict=True))
    fixed = {asset: np.full(len(dates), float(price)) for asset, price in universe.fixed}
    closes = np.empty((len(dates), len(universe.linear)))
    for column, (asset, route) in enumerate(universe.linear.items()):
        closes[:, column] = fixed[asset] if asset in fixed else prices[asset]
        for rate, power in route:
            convert = np.multiply if power > 0 else np.divide
            closes[:, column] = convert(closes[:, column], prices[rate])
    spans = [
        _on_dates((ranges or {}).get(name), dates, age == 0) for name, age in zip(traded, ages, strict=True)
    ]
    levels = np.column_stack(quotes)
    return Panel(
        universe,
        dates,
        closes,
        np.column_stack(ages),
        levels,
        np.column_stack(weeks),
        np.column_stack(spans),
        levels,
    )


def day_ranges(series: Series, highs_and_lows: Floats, trusted: NDArray[np.bool_]) -> Series:
    """ln(high / low) on the `trusted` dates. A bar that is flat, or leaves out its own close, has none."""
    high, low = highs_and_lows.T
    sound = trusted & (low > 0) & (high > low)
    sound &= (series.closes <= high * (1 + BAR_ROUNDING)) & (series.closes >= low * (1 - BAR_ROUNDING))
    return Series(series.dates[sound], np.log(high[sound] / low[sound]))


def _on_dates(series: Series | None, dates: Dates, wanted: NDArray[np.bool_]) -> Floats:
    if series is None or not len(series.dates):
        return np.full(len(dates), np.nan)
    rows = np.searchsorted(series.dates, dates).clip(max=len(series.dates) - 1)
    return np.where(wanted & (series.dates[rows] == dates), series.closes[rows], np.nan)


def _carried(series: Series, dates: Dates) -> tuple[Floats, NDArray[np.int64], Weeks]:
    """The last close by each date, its age, and the series' week as known at that close."""
    known = np.searchsorted(series.dates, dates, side="right")
    ages = np.full(len(dates), UNLISTED)
    ages[known > 0] = (dates[known > 0] - series.dates[known[known > 0] - 1]).astype(np.int64)
    weeks = np.insert(usual_weeks(series.dates), 0, MONDAY_TO_FRIDAY)
    return np.append(np.nan, series.closes)[known], ages, weeks[known]


def _without_holidays(series: Series, exchange: str | calendars.Amended | None) -> Series:
    """Some vendors repeat the last close on a day when the exchange was shut. That is no close."""
    if exchange is None:
        return series
    moved = np.diff(series.closes, prepend=np.nan) != 0
    kept = moved | calendars.is_open(exchange, series.dates, otherwise=np.ones(len(moved), bool))
    return Series(series.dates[kept], series.closes[kept])


def _own_dates(universe: Universe, history: Mapping[str, Series], traded: Mapping[str, Series]) -> Dates:
    """The dates on which some asset has a close, bar weekends unless all that are listed trade then.

    Until the oldest asset has a close, the proxies give the dates.
    """

    def valued(names: Sequence[str]) -> Dates:
        dates = np.unique(np.concatenate([history[name].dates for name in names]))
        weekend = dates[day_of_week(dates) >= SATURDAY]
        kept = np.full(len(weekend), universe.weekends is not False)
        for name in names if universe.weekends is None and len(weekend) else ():
            _, ages, weeks = _carried(traded[name], weekend)
            kept &= (ages <= 0) | trades_on(weeks, weekend)
        return np.setdiff1d(dates, weekend[~kept], assume_unique=True)

    dates = valued(universe.dated_by)
    if universe.proxies:
        earlier = valued([name for _, name in universe.proxies])
        dates = np.concatenate([earlier[earlier < dates[0]] if len(dates) else earlier, dates])
    # Nothing can be valued until one asset can be converted.
    converted = np.zeros(len(dates), bool)
    for route in set(universe.routes):
        converted |= np.all(
            [np.searchsorted(history[rate].dates, dates, "right") for rate, _ in route], axis=0
        )
    return dates[converted]
