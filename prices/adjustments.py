"""Take splits and doubtful closes out of a series' returns. No close is changed by a later one."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from tailwatch.config.sources import BY_DIFFERENCES, Quotes
from tailwatch.prices.panel import Floats, Series
from tailwatch.prices.quality import Finding
from tailwatch.prices.quality.rates import power_of_ten

# A doubtful level that outlasts this many closes is taken to be the price, and only the jump is set aside.
DOUBTED_CLOSES = 3


class Adjusted(NamedTuple):
    """`continuous` closes give the returns. `quoted` ones value a unit, as counted on each date."""

    continuous: Series
    quoted: Series


def borne_out(series: Series, splits: Mapping[date, float]) -> dict[date, float]:
    """The splits that the closes show, by the date of their first close.

    One that has not yet come is left out. So is one that would enlarge the day's move, since the vendor
    has then adjusted the closes already.
    """
    found = {}
    for day, ratio in sorted(splits.items()):
        row = int(np.searchsorted(series.dates, np.datetime64(day)))
        if 0 < row < len(series.dates):
            move = series.closes[row] / series.closes[row - 1]
            if abs(np.log(move * ratio)) < abs(np.log(move)):
                found[series.dates[row].item()] = ratio
    return found


def adjust(
    series: Series, splits: Mapping[date, float], doubts: Iterable[Finding], quotes: Quotes = "price"
) -> Adjusted:
    """Multiply the closes from each split on by its ratio, and carry a close over each doubtful one.

    A doubtful jump that lasts is taken out of the `continuous` closes: a price's or a volatility's by its
    ratio, and a yield's or a level's by its difference, or by the power of ten if its unit has changed.
    """
    dates, closes = series
    quoted, factors, shifts = closes.copy(), np.ones(len(dates)), np.zeros(len(dates))
    for day, ratio in splits.items():
        factors[dates >= np.datetime64(day)] *= ratio
    for finding in doubts:
        row = int(np.searchsorted(dates, np.datetime64(finding.date)))
        if not 0 < row < len(dates):
            continue
        end = row + DOUBTED_CLOSES
        if finding.undone:
            end = int(np.searchsorted(dates, np.datetime64(finding.undone)))
        elif quotes not in BY_DIFFERENCES:
            factors[end:] *= 1 if finding.kind == "outside_bar" else presumed_ratio(closes, row, finding)
        elif finding.kind == "unit_switch":
            factors[end:] *= power_of_ten(closes[row - 1], closes[row])
        else:
            shifts[end:] += factors[end:] * (closes[row - 1] - closes[row])
        carried = slice(row, end)
        quoted[carried] = quoted[row - 1] * (factors[row - 1] / factors[carried])
        quoted[carried] += (shifts[row - 1] - shifts[carried]) / factors[carried]
    return Adjusted(Series(dates, quoted * factors + shifts), Series(dates, quoted))


def presumed_ratio(closes: Floats, row: int, finding: Finding) -> float:
    """What takes a doubtful jump out: the ratio of the split that it looks like, or else the whole jump."""
    return finding.ratio or float(closes[row - 1] / closes[row])
