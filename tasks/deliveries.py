"""Fetch the sources, and merge what they deliver into one series for each asset."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from tailwatch.config import InputError
from tailwatch.config.sources import Source
from tailwatch.prices.panel import Series
from tailwatch.prices.revisions import revise
from tailwatch.prices.sources import Delivery, fetch
from tailwatch.tasks.market import Market


@dataclass(frozen=True, eq=False)
class Delivered:
    """One asset's closes. Row i came from `parts[part[i]]`, a source's name and its delivery."""

    series: Series
    part: NDArray[np.int64]
    parts: list[tuple[str, Delivery]]


def fetch_new(source: Source, assets: list[str], market: Market, now: datetime) -> list[Delivery]:
    """Fetch from the last stored closes of a source's `assets`, or everything if that cannot be enough."""
    known = [asset for asset in assets if asset in market.history]
    if source.path or not known:
        return fetch(source, None, now)
    deliveries = fetch(source, min(market.history[asset].dates[-1] for asset in known).item(), now)
    whole = source.url is not None and "{start" not in source.url
    arrived = [pair for delivery in deliveries for pair in _each_series(delivery)]
    if not whole and any(_reaches_further_back(*pair, market, source.tolerance) for pair in arrived):
        return fetch(source, None, now)
    return deliveries


def _reaches_further_back(asset: str, series: Series, market: Market, tolerance: float) -> bool:
    """Whether the asset is new, or is corrected from the very start of the overlap."""
    if asset not in market.history:
        return True
    return bool(revise(market.history[asset], market.scales[asset], series, tolerance).corrected[0])


def merge(deliveries: Mapping[str, list[Delivery]], sources: Mapping[str, Source]) -> dict[str, Delivered]:
    """Join the files and replies that hold the same asset. They must agree where they overlap."""
    pieces = defaultdict(list)
    for source, delivered in deliveries.items():
        for delivery in delivered:
            for asset, series in _each_series(delivery):
                pieces[asset].append(((source, delivery), series))
    merged = {}
    for asset, found in sorted(pieces.items()):
        parts = [part for part, _ in found]
        dates = np.concatenate([series.dates for _, series in found])
        closes = np.concatenate([series.closes for _, series in found])
        part = np.repeat(np.arange(len(found)), [len(series.dates) for _, series in found])
        unique, first, inverse = np.unique(dates, return_index=True, return_inverse=True)
        tolerance = max(sources[source].tolerance for source, _ in parts)
        for row in np.flatnonzero(np.abs(closes - closes[first][inverse]) > tolerance * closes)[:1]:
            other = first[inverse[row]]
            raise InputError(
                f"conflicting closes for {asset} on {dates[row]}: {closes[other]:.10g} in "
                f"{parts[part[other]][1].origin} and {closes[row]:.10g} in {parts[part[row]][1].origin}; "
                "remove one of them"
            )
        merged[asset] = Delivered(Series(unique, closes[first]), part[first], parts)
    return merged


def _each_series(delivery: Delivery) -> Iterator[tuple[str, Series]]:
    for asset, rows in delivery.reading.prices.groupby("asset", observed=True):
        yield asset, Series(rows["date"].to_numpy("datetime64[D]"), rows["close"].to_numpy())
