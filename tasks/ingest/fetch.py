"""Fetch each source, from as far back as the store needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

from tailwatch.config import TailwatchError
from tailwatch.config.errors import SourceError
from tailwatch.config.sources import Source, stated_quotes
from tailwatch.portfolios.market import Market
from tailwatch.prices.files.reading import NoTableError
from tailwatch.prices.merge import each_series, merge
from tailwatch.prices.panel import Series
from tailwatch.prices.revisions import revise
from tailwatch.prices.sources import Delivery, fetch, is_incremental
from tailwatch.prices.sources.delivery import PartlyDeliveredError
from tailwatch.storage.queries import prices
from tailwatch.storage.queries.prices import AssetSource
from tailwatch.storage.views import Views
from tailwatch.tasks.ingest.unfinished import check_last_row, check_length
from tailwatch.tasks.notices import Notice, note

# A series that is this far behind the rest of its source no longer holds back the start of each fetch.
DORMANT_AFTER = timedelta(days=60)

# By asset, why a source that delivered others had nothing for it.
Absent = dict[str, str]


@dataclass(frozen=True)
class Fetched:
    """By source, its `deliveries` or, if it is `broken`, its error. `absent` tells of single assets."""

    deliveries: dict[str, list[Delivery]] = field(default_factory=dict)
    broken: dict[str, TailwatchError] = field(default_factory=dict)
    absent: list[Notice] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)


def fetch_sources(sources: Mapping[str, Source], market: Market, views: Views) -> Fetched:
    """Fetch every source. One that cannot be read stops no other."""
    fetched, stored = Fetched(), prices.sources(views)
    sources = {name: each.with_asset_quotes(stated_quotes(market.assets)) for name, each in sources.items()}
    for name, source in sources.items():
        own = {asset: row for asset, row in stored.items() if row.source == name and asset in market.history}
        try:
            if source.path:
                found, absent = _fetch_files(source, bool(own), market), Absent()
                fetched.notes.extend(_check_files(name, source, found, market, views))
            else:
                found, absent = _fetch_new(source, own, market)
            if len(found) > 1:
                merge({name: found}, sources)  # Files that disagree fail only their own source.
            fetched.absent.extend(_absences(name, absent, bool(found), market))
            fetched.deliveries[name] = found
        except TailwatchError as error:
            fetched.broken[name] = error
    return fetched


def _fetch_files(source: Source, has_delivered: bool, market: Market) -> list[Delivery]:
    try:
        return fetch(source, None, market.now)
    except NoTableError as error:
        if has_delivered:  # An export starts by emptying its file.
            raise SourceError(f"{error}. It may still be being written") from None
        raise


def _check_files(
    name: str, source: Source, found: list[Delivery], market: Market, views: Views
) -> list[Notice]:
    """Refuse a file that is unfinished, unless the store has taken these very bytes already."""
    hashes, notes = {file.origin: file.sha256 for file in prices.files(views) if file.source == name}, []
    for delivery in found if source.check_complete else ():
        before = hashes.get(delivery.origin)
        if delivery.sha256 != before:
            check_last_row(delivery, before, source, market)
            if before and (shrunk := check_length(delivery, source, market, views)):
                notes.append(note(f"source {name}", shrunk))
    return notes


def _fetch_new(
    source: Source, own: Mapping[str, AssetSource], market: Market
) -> tuple[list[Delivery], Absent]:
    """Fetch from the last stored closes of a source's `own` assets, or everything if that is not enough."""
    since = _since(own, market) if own and is_incremental(source) else None
    deliveries, absent = _fetch_some(source, since, market)
    arrived = [pair for delivery in deliveries for pair in each_series(delivery)]
    if since and any(_reaches_further_back(*pair, since, market, source) for pair in arrived):
        deliveries, absent = _fetch_some(source, None, market)
    if source.yahoo and not source.price_column:
        plain = _no_longer_adjusted(deliveries, own, market, source.tolerance)
        deliveries = [
            delivery for delivery in deliveries if plain.keys().isdisjoint(delivery.reading.adjusted)
        ]
        absent |= plain
    return deliveries, absent


def _fetch_some(source: Source, since: date | None, market: Market) -> tuple[list[Delivery], Absent]:
    try:
        return fetch(source, since, market.now), {}
    except PartlyDeliveredError as partly:
        return partly.deliveries, partly.absent


def _since(own: Mapping[str, AssetSource], market: Market) -> date:
    lasts = [market.history[asset].dates[-1].item() for asset in own]
    dormant = max(lasts) - DORMANT_AFTER
    return min(last for last in lasts if last >= dormant)


def _reaches_further_back(asset: str, series: Series, since: date, market: Market, source: Source) -> bool:
    """Whether the asset is new, is back after a long pause, or is corrected from the start of the overlap."""
    if asset not in market.history:
        return True
    kind = source.quotes_of(asset)
    revision = revise(market.history[asset], market.scales[asset], series, source.tolerance, kind)
    is_back = revision.new[0] and market.history[asset].dates[-1].item() < since
    return bool(is_back or revision.corrected[0])


def _no_longer_adjusted(
    deliveries: list[Delivery], own: Mapping[str, AssetSource], market: Market, tolerance: float
) -> Absent:
    """The assets whose plain closes would overwrite other, adjusted ones."""
    found = {}
    for delivery in deliveries:
        for asset, series in each_series(delivery):
            if asset in own and own[asset].adjusted and not delivery.reading.adjusted[asset]:
                revision = revise(market.history[asset], market.scales[asset], series, tolerance)
                if revision.new.all() or revision.corrected.any() or revision.factor != 1:
                    found[asset] = (
                        f"{delivery.origin}: the reply has no adjusted closes, unlike the store; "
                        'to switch to plain ones, give the ticker a source with price_column = "Close"'
                    )
    return found


def _absences(name: str, absent: Absent, any_delivered: bool, market: Market) -> list[Notice]:
    """A notice for each absent asset that has not ended. If no asset came at all, the source is down."""
    today = market.now.date()
    awaited = {
        asset: problem
        for asset, problem in absent.items()
        if asset not in market.history or (market.ends(asset) or today) >= today
    }
    if awaited and not any_delivered:
        raise SourceError("\n".join(awaited.values()))
    notices = []
    for asset, problem in awaited.items():
        outcome = "No portfolio that holds it can run"
        if asset in market.history:
            outcome = f'Its last close is carried; if it is delisted, set ends = DATE in [assets."{asset}"]'
        notices.append(Notice("stale", f"source {name}", f"{problem}. {outcome}"))
    return notices
