"""Merge what the sources deliver into one series for each asset."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.config import InputError
from tailwatch.config.sources import Quotes, Source
from tailwatch.prices.files.grid import Days, Integers
from tailwatch.prices.files.reading import MAX_CONFLICTS
from tailwatch.prices.panel import Floats, Series
from tailwatch.prices.sources import Delivery


@dataclass(frozen=True, eq=False)
class Delivered:
    """One asset's closes. Row i came from `parts[part[i]]`, a source's name and its delivery."""

    series: Series
    part: NDArray[np.int64]
    parts: list[tuple[str, Delivery]]
    ranges: Floats | None = None
    quotes: Quotes = "price"

    @property
    def highs_and_lows(self) -> Floats:
        """A row for each close, with NaN where they are lacking."""
        return _or_blank(self.ranges, len(self.part))


def merge(deliveries: Mapping[str, list[Delivery]], sources: Mapping[str, Source]) -> dict[str, Delivered]:
    """Join the files and replies that hold the same asset. They must agree where they overlap.

    In a source with `duplicates = "last"`, a later file overrules an earlier one. An asset that any file
    refuses is left out, since the other files hold only part of its history.
    """
    pieces, ranges, refused = defaultdict(list), defaultdict(list), refusals(deliveries)
    for source, delivered in deliveries.items():
        for delivery in delivered:
            for asset, series, bars in _each_with_ranges(delivery):
                if asset not in refused:
                    pieces[asset].append(((source, delivery), series))
                    ranges[asset].append(bars)
    merged, conflicts, across_sources = {}, [], False
    for asset, found in sorted(pieces.items()):
        parts = [part for part, _ in found]
        dates = np.concatenate([series.dates for _, series in found])
        closes = np.concatenate([series.closes for _, series in found])
        part = np.repeat(np.arange(len(found)), [len(series.dates) for _, series in found])
        rows = _not_overruled(dates, part, parts, sources)
        unique, places, inverse = np.unique(dates[rows], return_index=True, return_inverse=True)
        first = rows[places]
        tolerance = max(sources[source].tolerance for source, _ in parts)
        differs = np.abs(closes[rows] - closes[first][inverse]) > tolerance * np.abs(closes[rows])
        for row, other in zip(rows[differs], first[inverse[differs]], strict=True):
            (source, delivery), (other_source, other_delivery) = parts[part[row]], parts[part[other]]
            across_sources |= source != other_source
            conflicts.append(
                f"{asset} on {dates[row]}: {closes[other]:.10g} in {other_delivery.origin} "
                f"and {closes[row]:.10g} in {delivery.origin}"
            )
        bars = None
        if any(own is not None for own in ranges[asset]):
            sizes = np.bincount(part)
            bars = np.concatenate(list(map(_or_blank, ranges[asset], sizes)))[first]
        merged[asset] = Delivered(
            Series(unique, closes[first]), part[first], parts, bars, _quotes(asset, parts)
        )
    if conflicts:
        raise InputError(_conflicting(conflicts, across_sources))
    return merged


def refusals(deliveries: Mapping[str, list[Delivery]]) -> dict[str, str]:
    """Each asset that a file or reply has set aside, with the reason."""
    readings = (delivery.reading for delivered in deliveries.values() for delivery in delivered)
    return {asset: reason for reading in readings for asset, reason in reading.refused.items()}


def _quotes(asset: str, parts: list[tuple[str, Delivery]]) -> Quotes:
    kinds = {delivery.reading.quotes.get(asset, "price"): source for source, delivery in parts}
    if len(kinds) > 1:
        found = " and ".join(f"a {kind} in [sources.{source}]" for kind, source in kinds.items())
        raise InputError(f'{asset} is {found}; say which it is with quotes in [assets."{asset}"]')
    return next(iter(kinds))


def _not_overruled(
    dates: Days, part: Integers, parts: list[tuple[str, Delivery]], sources: Mapping[str, Source]
) -> Integers:
    """The rows that remain once each source that keeps the last of its duplicates has done so."""
    kept = np.ones(len(dates), bool)
    for name in {source for source, _ in parts if sources[source].duplicates == "last"}:
        backwards = np.flatnonzero(np.array([source == name for source, _ in parts])[part])[::-1]
        kept[backwards] = False
        kept[backwards[np.unique(dates[backwards], return_index=True)[1]]] = True
    return np.flatnonzero(kept)


def _conflicting(conflicts: list[str], across_sources: bool) -> str:
    lines = conflicts[:MAX_CONFLICTS]
    if len(conflicts) > MAX_CONFLICTS:
        lines.append(f"and so on, {len(conflicts):,} conflicts in all")
    remedy = "; remove one close of each pair"
    if not across_sources:
        remedy += ', or set duplicates = "last" to keep that of the file whose name sorts last'
    return "conflicting closes for " + "\n  ".join(lines) + remedy


def each_series(delivery: Delivery) -> Iterator[tuple[str, Series]]:
    return ((asset, series) for asset, series, _ in _each_with_ranges(delivery))


def _each_with_ranges(delivery: Delivery) -> Iterator[tuple[str, Series, Floats | None]]:
    prices, ranges = delivery.reading.prices, delivery.reading.ranges
    dates, closes = prices["date"].to_numpy("datetime64[D]"), prices["close"].to_numpy()
    for asset, rows in prices.groupby("asset", observed=True).indices.items():
        yield asset, Series(dates[rows], closes[rows]), None if ranges is None else ranges[rows]


def _or_blank(ranges: Floats | None, rows: int) -> Floats:
    return np.full((rows, 2), np.nan) if ranges is None else ranges
