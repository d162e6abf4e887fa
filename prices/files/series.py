"""Check by its values that each series is one of daily prices."""

from itertools import combinations

import numpy as np

from tailwatch.config.errors import InputError, listed
from tailwatch.config.reading import BY_DIFFERENCES
from tailwatch.prices.files.grid import Floats
from tailwatch.prices.files.layout import Layout
from tailwatch.prices.files.reading import FileContext, NotPricesError, setting
from tailwatch.prices.files.records import Records
from tailwatch.prices.files.spacing import frequency
from tailwatch.prices.files.vocabulary import PRICES
from tailwatch.prices.files.yields import IN_PERCENT

# Returns are negative about half the time; a price that is, is so only now and then.
NEGATIVE_SHARE_OF_RETURNS = 0.2
MIN_GROSS_RETURNS = 30
# A pegged rate hovers round 1 as well, but more closely than this.
MIN_GROSS_RETURN_SPREAD = 0.003
# Fewer rows than this say too little about what a column holds.
MIN_ROWS = 20
# The median absolute log change from day to day. That of the wildest shares and coins is under half of this.
VOLUME_MOVE = 0.12
LARGE_COUNT, LARGE_AMOUNT = 1_000, 100_000
MAX_MARKERS = 20
MAX_BAR_COLUMNS = 12


def check_signs(records: Records, context: FileContext) -> None:
    """Refuse each series with a percentage, a zero or a negative value that its kind cannot have."""
    bad = (records.values <= 0) & ~records.quoted_as(BY_DIFFERENCES, context)
    percent = records.percent & ~records.quoted_as(IN_PERCENT, context)
    bad |= percent
    for at in records.each(bad):
        name, own = records.names[records.assets[at]], records.assets == records.assets[at]
        values, kind = records.values[own], InputError
        negative = np.count_nonzero(values < 0)
        varied = len(np.unique(values[values < 0])) > 1  # a marker such as -999 may be frequent too
        if percent[at] or (varied and negative >= NEGATIVE_SHARE_OF_RETURNS * len(values)):
            sign = "percentages" if percent[at] else f"{negative:,} of {len(values):,} values are negative"
            problem, kind = f"{name} looks like returns, not prices ({sign}); give prices", NotPricesError
            problem += ', or set quotes = "yield" if it is an interest rate'
        else:
            quotes = context.options.quotes_of(name)
            problem = (
                f"{records.what(at)} is {records.values[at]:g}, but a {quotes} must be positive; correct it"
            )
            markers = [np.format_float_positional(v, trim="-") for v in np.unique(values[values <= 0])]
            if len(markers) <= MAX_MARKERS:
                problem += (
                    f", or set {setting('missing', [*context.options.missing, *markers])} to leave it out"
                )
            if quotes == "price":
                problem += ', or set quotes = "level" if this price can pass zero'
        context.refuse([name], context.error(problem, records.rows[at], kind))


def check_series(records: Records, layout: Layout, context: FileContext) -> None:
    """Refuse each series that is not daily, or that moves as no price does. `records` are sorted."""
    bounds = np.searchsorted(records.assets, np.arange(len(records.names) + 1))
    rows = {records.names[a]: slice(bounds[a], bounds[a + 1]) for a in np.flatnonzero(np.diff(bounds))}
    chosen = context.options.price_column or context.options.assets
    unlabelled = not any(series.column.role in PRICES for series in layout.series)
    prices = {name: own for name, own in rows.items() if context.options.quotes_of(name) == "price"}
    if layout.wide and not chosen:
        _refuse_bars({name: records.values[own] for name, own in prices.items()}, context)
    among_fractions = layout.wide and not all(_are_whole(records.values[own]) for own in rows.values())
    others = "; to leave it out, list the others in assets = [...]" if len(rows) > 1 else ""
    for name, own in rows.items():
        values, problem = records.values[own], None
        if spacing := frequency(records.days[own]):
            problem = f"{name} has {spacing} rows, not daily prices; export daily closes{others}"
        elif name in prices and not chosen and (kind := _other_kind(values, unlabelled, among_fractions)):
            problem = (
                f"{name} looks like {kind}; give prices, or confirm that these are by naming the series in "
                f"{setting('assets', [name])}{others}"
            )
        if problem:
            context.refuse([name], context.error(problem, kind=NotPricesError))


def _other_kind(values: Floats, unlabelled: bool, among_fractions: bool) -> str | None:
    if _are_gross_returns(values):
        return "gross returns (1 + r), not prices: it scatters round 1 with no memory"
    if not unlabelled or len(values) < MIN_ROWS or values.max() < LARGE_COUNT:
        return None
    level, whole, moves = np.median(values), _are_whole(values), np.abs(np.diff(np.log(values)))
    if level >= (LARGE_COUNT if whole else LARGE_AMOUNT) and np.median(moves) > VOLUME_MOVE:
        return "volumes, not prices: it is large, and leaps from day to day"
    # Prices in won or yen are whole too, but then so are their neighbours. Cash may stand at a power of ten.
    still = not moves.any() or (level >= LARGE_AMOUNT and np.mean(moves == 0) > 0.8)
    if still and whole and among_fractions and np.log10(level) % 1:
        return "a code or a count of shares, not prices: it is a large whole number that hardly changes"
    return None


def _are_whole(values: Floats) -> bool:
    return bool((values == np.round(values)).all())


def _are_gross_returns(values: Floats) -> bool:
    if len(values) < MIN_GROSS_RETURNS or abs(values.mean() - 1) > 0.01:
        return False
    # Without memory, a step's variance is twice the level's; a random walk's is far smaller.
    return bool(values.std() > MIN_GROSS_RETURN_SPREAD and np.diff(values).var() > 1.4 * values.var())


def _refuse_bars(columns: dict[str, Floats], context: FileContext) -> None:
    """Refuse one asset's open, high, low and close under headers that the vocabulary lacks."""
    height = max(map(len, columns.values()), default=0)
    full = [name for name, values in columns.items() if len(values) == height]
    if height < MIN_ROWS or len(columns) > MAX_BAR_COLUMNS:
        return
    for four in combinations(sorted(full, key=lambda name: columns[name].mean()), 4):
        if _are_bars(*(columns[name] for name in four)):
            raise context.error(
                f"{listed(sorted(four))} look like the open, high, low and close of one asset; "
                "set price_column to the close's header, or list them in assets = [...] if they are assets"
            )


def _are_bars(low: Floats, one: Floats, other: Floats, high: Floats) -> bool:
    """Two series keep changing places between two others, whose distance is new each day.

    Share classes and tracker funds can be nested too, but they keep their order and their distance.
    """
    if (low > np.minimum(one, other)).any() or (high < np.maximum(one, other)).any():
        return False
    if low[0] == high[0]:  # indices that were rebased to one level
        return False
    width = np.log(high / low)
    return bool(np.mean(np.diff(one > other)) > 0.2 and np.abs(np.diff(width)).mean() > 0.2 * width.mean())
