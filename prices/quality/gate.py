"""Examine every series: its dates and repeats here, its jumps against its bars and its peers."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

import numpy as np

from tailwatch.config.sources import Quotes
from tailwatch.prices.panel import Dates, Floats, Series
from tailwatch.prices.quality.finding import Finding
from tailwatch.prices.quality.jumps import Jumps
from tailwatch.prices.quality.peers import CrossSection
from tailwatch.prices.quality.percent import not_in_percent
from tailwatch.prices.quality.rates import rate_jumps

# Repeats of one close. Holidays carried by a vendor make shorter runs.
STALE_REPEATS = 10
# Calendar days between two closes. The Lunar New Year shuts Taipei for up to 13.
GAP_DAYS = 14


def examine_all(
    history: Mapping[str, Series],
    ranges: Mapping[str, Floats],
    today: date,
    quotes: Mapping[str, Quotes] | None = None,
) -> list[Finding]:
    """Findings for series of ascending dates, by asset and date.

    `quotes` gives the kind of each series that is not a price.
    `ranges[asset]`, if present, has a row of high and low for each close, NaN where they are lacking.
    `today` is the date in UTC. No verdict rests on a later close: the history cut at any date has as grave
    exactly those findings of the full history that were `known` by then.
    """
    history = {
        asset: Series(np.asarray(dates, "datetime64[D]"), closes)
        for asset, (dates, closes) in sorted(history.items())
        if len(closes)
    }
    quotes = quotes or {}
    others = CrossSection({asset: series for asset, series in history.items() if asset not in quotes})
    findings: list[Finding] = []
    for asset, series in history.items():
        if quotes.get(asset) != "yield":  # A rate may be held still for years.
            findings += _stale(asset, series)
        findings += _gaps(asset, series.dates)
        findings += _future(asset, series.dates, today)
        if asset in quotes:
            findings += not_in_percent(asset, series, quotes[asset])
            findings += rate_jumps(asset, series, quotes[asset])
        else:
            findings += Jumps(asset, series, ranges.get(asset), others).findings()
    return sorted(findings, key=lambda finding: (finding.asset, finding.date, finding.kind))


def examine(asset: str, dates: Dates, closes: Floats, today: date) -> list[Finding]:
    """Findings for a lone series, with no bars and no other series to vouch for it."""
    return examine_all({asset: Series(dates, closes)}, {}, today)


def _stale(asset: str, series: Series) -> Iterator[Finding]:
    dates, closes = series
    starts = np.flatnonzero(np.diff(closes, prepend=np.nan) != 0)
    repeats = np.diff(starts, append=len(closes)) - 1
    for start, count in zip(starts[repeats >= STALE_REPEATS], repeats[repeats >= STALE_REPEATS], strict=True):
        detail = f"the close of {closes[start]:g} is repeated {count} times"
        yield Finding(asset, dates[start + 1].item(), "stale", False, detail)


def _gaps(asset: str, dates: Dates) -> Iterator[Finding]:
    steps = np.diff(dates).astype(int)
    for at in np.flatnonzero(steps > GAP_DAYS).tolist():
        detail = f"no close in the {steps[at]} days since {dates[at]}"
        yield Finding(asset, dates[at + 1].item(), "gap", False, detail)


def _future(asset: str, dates: Dates, today: date) -> Iterator[Finding]:
    # East of Greenwich it may be tomorrow already.
    for day in dates[dates > np.datetime64(today + timedelta(days=1))].tolist():
        detail = f"this date is after today, {today}; are day and month swapped?"
        yield Finding(asset, day, "future", True, detail, known=day)
