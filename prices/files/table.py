"""Read one table of prices: find its layout, take its records, and check that they are daily prices."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from tailwatch.config.errors import listed
from tailwatch.config.reading import BY_DIFFERENCES, Quotes
from tailwatch.prices.files.grid import Grid
from tailwatch.prices.files.header import find_header
from tailwatch.prices.files.layout import Layout, find_layout
from tailwatch.prices.files.lookalikes import (
    refuse_other_table,
    refuse_priced_holdings,
    refuse_undated_holdings,
)
from tailwatch.prices.files.ranges import on_scale, with_ranges
from tailwatch.prices.files.reading import FROM_SETTINGS, FileContext, Reading, setting
from tailwatch.prices.files.records import Records, read_records, sorted_once
from tailwatch.prices.files.series import check_series, check_signs
from tailwatch.prices.files.vocabulary import PRICES
from tailwatch.prices.files.yields import check_yields, with_percent_headers


def read_table(grid: Grid, context: FileContext) -> Reading:
    """The closes of a text file, a Parquet file or one sheet."""
    refuse_undated_holdings(grid.head, context)
    header = with_percent_headers(find_header(grid.head, context), context)
    refuse_other_table(header, context)
    layout = with_ranges(find_layout(header, PRICES, context), header, context)
    read = {c.index for s in layout.series for c in (s.column, s.date, layout.asset) if c}
    read |= {c.index for s in layout.series if s.ranges for c in (s.ranges.high, s.ranges.low)}
    if unread := [c.title for c in header.columns if c.index not in read and c.holds != "nothing"]:
        context.decide(
            "ignored columns", listed(dict.fromkeys(unread), 8), "not the date, the asset or the close"
        )
    records = read_records(grid, header, layout, context, skip_formula=True)
    refuse_priced_holdings(header, records, context)
    records, adjusted = _one_basis(records, layout, context)
    pa.default_memory_pool().release_unused()
    missing = np.isnan(records.values)
    if missing.all() and not context.refused:
        raise context.error("it has dates but no prices")
    if missing.any():
        context.decide("missing", f"{missing.sum():,} left out", "blank, or a marker for a missing value")
        records = records.take(~missing)
    check_yields(records, layout, context)
    check_signs(records, context)
    records = sorted_once(records.without(context.refused), context)
    check_series(records, layout, context)
    records = records.without(context.refused)
    present = np.flatnonzero(np.bincount(records.assets)).tolist()
    records = _named(records, present, layout, context)
    quotes = _quotes([records.names[asset] for asset in present], context)
    if records.bars is not None:  # They are used as ratios.
        records.bars[records.quoted_as(BY_DIFFERENCES, context)] = np.nan
    flags = {records.names[asset]: adjusted[asset] for asset in present}
    ranges = on_scale(records.bars, records.values)
    refused = {context.options.asset or asset: str(error) for asset, error in context.refused.items()}
    return Reading(records.frame("close"), flags, tuple(context.decisions), ranges, refused, quotes)


def _quotes(names: list[str], context: FileContext) -> dict[str, Quotes]:
    """The kind of each series that is not a price."""
    kinds: dict[str, Quotes] = {
        name: kind for name in names if (kind := context.options.quotes_of(name)) != "price"
    }
    for kind in sorted(set(kinds.values())):
        context.decide(f"quoted as {kind}", listed(n for n in kinds if kinds[n] == kind), FROM_SETTINGS)
    return kinds


def _one_basis(records: Records, layout: Layout, context: FileContext) -> tuple[Records, list[bool]]:
    """Use an asset's plain close if it has no adjusted one at all, and refuse a mixture."""
    by_name = {series.name: series.column.role == "adjusted" for series in layout.series}
    adjusted = [by_name.get(name, layout.series[0].column.role == "adjusted") for name in records.names]
    if records.unadjusted is None:
        return records, adjusted
    missing = np.isnan(records.values)
    covered = np.bincount(records.assets[~missing], minlength=len(adjusted)) > 0
    switched = missing & ~np.isnan(records.unadjusted) & covered[records.assets]
    for at in records.each(switched):
        plain = next(series.unadjusted for series in layout.series if series.unadjusted)
        problem = (
            f"{records.what(at)} has a close but no adjusted close, as other rows do; the two cannot be "
            f"mixed, so fill it in or set {setting('price_column', plain.label)}"
        )
        context.refuse([records.names[records.assets[at]]], context.error(problem, records.rows[at]))
    values = np.where(covered[records.assets], records.values, records.unadjusted)
    if fallen := np.unique(records.assets[missing & ~np.isnan(values)]).tolist():
        context.decide(
            "plain close", listed(records.names[a] for a in fallen), "the adjusted column is empty"
        )
    adjusted = [flag and bool(has) for flag, has in zip(adjusted, covered, strict=True)]
    return replace(records, values=values, unadjusted=None), adjusted


def _named(records: Records, present: list[int], layout: Layout, context: FileContext) -> Records:
    names = [*(records.names[asset] for asset in present), *context.refused]
    if name := context.options.asset:
        if len(names) > 1:
            raise context.error(f"asset names a single series, but found {listed(names)}; choose with assets")
        context.decide("assets", name, FROM_SETTINGS)
        return replace(records, names=[name] * len(records.names))
    in_file = layout.asset or layout.series[0].name
    if not all(names):
        raise context.error('nothing names this series; set asset = "NAME"')
    context.decide("assets", listed(names), "named in the file" if in_file else "named after the file")
    return records
