"""The sources that `tailwatch init` makes of some price files and folders."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from tailwatch.config import InputError, TailwatchError
from tailwatch.config.reading import ReadOptions
from tailwatch.config.sources import Quotes, Source
from tailwatch.prices.files import read_file
from tailwatch.prices.files.reading import NothingWantedError
from tailwatch.prices.files.yields import AS_YIELDS
from tailwatch.prices.merge import merge, refusals
from tailwatch.prices.panel import Series
from tailwatch.prices.sources import Delivery, fetch
from tailwatch.prices.sources.path import find_files

VOLATILITIES = re.compile(
    r"(?i)\^?(v?vix|vixcls|vix\d+[dm]|vxn|vxo|vstoxx|v2tx|vdax|ovx|gvz)|.*implied vol.*"
)


@dataclass
class Sources:
    """The keys of each source by name, and what it delivers. `problems` are those of the files left out.

    `asset_quotes` has the kinds of the series that differ from their source's.
    """

    keys: dict[str, dict[str, Any]] = field(default_factory=dict)
    deliveries: dict[str, list[Delivery]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    asset_quotes: dict[str, Quotes] = field(default_factory=dict)

    def quotes(self) -> dict[str, Quotes]:
        readings = (delivery.reading for own in self.deliveries.values() for delivery in own)
        return {asset: kind for reading in readings for asset, kind in reading.quotes.items()}

    def history(self) -> dict[str, Series]:
        sources = {name: Source(**keys) for name, keys in self.keys.items()}
        return {asset: closes.series for asset, closes in merge(self.deliveries, sources).items()}

    def add(self, path: Path, keys: dict[str, Any]) -> None:
        """Add a source. Raises if it cannot be read or contradicts an earlier one."""
        keys = {"path": path, **keys}
        source = Source(**keys)
        delivered = fetch(source, None, datetime.now(UTC))
        if kinds := {} if "quotes" in keys or "assets" in keys else _kinds_by_name(delivered):
            delivered = fetch(source.with_asset_quotes(kinds), None, datetime.now(UTC))
        assets = {asset for delivery in delivered for asset in delivery.reading.adjusted}
        if kinds.keys() >= assets and len(set(kinds.values())) == 1:
            keys["quotes"], kinds = kinds.popitem()[1], {}
        if not assets and (refused := refusals({"": delivered})):
            raise InputError("\n".join(dict.fromkeys(refused.values())))
        earlier = (delivery for own in self.deliveries.values() for delivery in own)
        rivals = [delivery for delivery in earlier if not assets.isdisjoint(delivery.reading.adjusted)]
        merge({"": rivals + delivered}, {"": source})
        stem = re.sub(r"[^a-z0-9]+", "_", path.stem.lower()).strip("_") or "prices"
        names = (stem, *(f"{stem}_{len(self.keys) + count}" for count in range(1, len(self.keys) + 2)))
        name = next(name for name in names if name not in self.keys)
        self.keys[name], self.deliveries[name] = keys, delivered
        self.asset_quotes |= kinds


def _kinds_by_name(delivered: list[Delivery]) -> dict[str, Quotes]:
    """The series that the reader takes for yields, and the well-known indices of volatility."""
    kinds: dict[str, Quotes] = {}
    for reading in (delivery.reading for delivery in delivered):
        kinds |= {name: "volatility" for name in reading.adjusted if VOLATILITIES.fullmatch(name)}
        kinds |= {name: "yield" for name, reason in reading.refused.items() if AS_YIELDS in reason}
    return kinds


def read_sources(paths: Iterable[Path], keys: dict[str, Any], others: Collection[Path]) -> Sources:
    """A folder is one source, unless it holds a file that is unreadable or among `others`.

    Then each of its readable files is a source. A file that was named by itself must be readable.
    """
    sources, faults = Sources(), []
    for path in dict.fromkeys(paths):
        try:
            files = find_files(path)
            if files == [path]:
                sources.add(path, keys)
            elif any(file in others for file in files) or not _added_whole(sources, path, keys):
                _add_each(sources, [file for file in files if file not in others], keys)
        except TailwatchError as error:
            faults.append(str(error))
    sources.problems += dict.fromkeys(refusals(sources.deliveries).values())
    if faults or not sources.history():
        raise InputError("\n".join([*faults, *sources.problems]) or "found no prices; name a file of them")
    return sources


def _added_whole(sources: Sources, folder: Path, keys: dict[str, Any]) -> bool:
    try:
        sources.add(folder, keys)
    except TailwatchError:
        return False
    return True


def _add_each(sources: Sources, files: list[Path], keys: dict[str, Any]) -> None:
    for file in files:
        try:
            own = keys
            if "assets" in keys and "asset" not in keys:  # A source must deliver all that it lists.
                own = keys | {"assets": list(read_file(file, ReadOptions(**keys)).adjusted)}
            sources.add(file, own)
        except NothingWantedError:
            continue
        except TailwatchError as error:
            sources.problems.append(str(error))
