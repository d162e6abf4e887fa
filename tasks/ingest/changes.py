"""Work out the rows that deliveries add to the store. Nothing here writes."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from math import prod

import numpy as np
import pyarrow as pa

from tailwatch.config import InputError
from tailwatch.config.errors import listed, span
from tailwatch.config.sources import BY_DIFFERENCES, Source
from tailwatch.portfolios.market import Market
from tailwatch.prices import calendars
from tailwatch.prices.merge import Delivered, merge
from tailwatch.prices.panel import Series
from tailwatch.prices.quality import UNIT_FACTOR, Finding, examine_all
from tailwatch.prices.revisions import Revision, revise
from tailwatch.prices.sources import Delivery
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.storage.batch import Batch
from tailwatch.storage.queries import findings, prices
from tailwatch.storage.queries.prices import AssetSource, SourceFile
from tailwatch.storage.tables import ASSETS, FILES, FINDINGS, PRICES, RESCALINGS
from tailwatch.storage.views import Views
from tailwatch.tasks.ingest.waivers import unless_declared, unless_passed_before
from tailwatch.tasks.notices import Notice, note

# A vendor that adjusts highs and lows rounds them again, which can move one by this share.
RESCALED_RANGE_ROUNDING = 1e-3
_NOTHING = Series(np.array([], "datetime64[D]"), np.array([]))


class PriceChanges:
    """The `rows` to add to the store as `views` has it, the `notices` on them, and the `market` to come."""

    def __init__(
        self,
        sources: Mapping[str, Source],
        deliveries: Mapping[str, list[Delivery]],
        stored: Market,
        views: Views,
    ) -> None:
        self.rows = Batch()
        self.notices: list[Notice] = []
        self._sources, self._stored, self._assets = sources, stored, prices.sources(views)
        self._history = dict(stored.history)
        self._latest = max((series.dates[-1] for series in self._history.values()), default=None)
        self._ranges = dict(stored.ranges)
        self._quotes = dict(stored.quotes)
        self._same_closes: dict[str, Floats] = {}

        delivered = merge(deliveries, sources)
        taken = {asset: self._take(asset, closes) for asset, closes in delivered.items()}
        found = examine_all(self._history, self._ranges, stored.now.date(), self._quotes)
        shares = {name: asset for name, asset in stored.assets.items() if name not in self._quotes}
        found = [unless_declared(each, self._history, shares) for each in found if each.asset in delivered]
        before = {finding for finding in findings.current(views) if finding.asset in delivered}
        revised = {asset for asset, (revision, _, _) in taken.items() if revision.corrected.any()}
        revised |= self._quotes.keys()  # The first revision's gate knew only prices.
        found = unless_passed_before(found, before, revised, views)
        for asset, (revision, changed, switched) in taken.items():
            self._store(asset, delivered[asset], revision, changed, found)
            found += switched
        self._add_findings(found, before)
        known = prices.files(views)
        files = [
            SourceFile(source, delivery.origin, delivery.sha256)
            for source, own in deliveries.items()
            for delivery in own
        ]
        self.rows.add_rows(FILES, [asdict(file) for file in files if file not in known])
        self.market = replace(stored, history=self._history, ranges=self._ranges, quotes=self._quotes)

    def _take(self, asset: str, delivered: Delivered) -> tuple[Revision, Flags, list[Finding]]:
        """Join a delivery to the history. Returns its revision, its rows to store and any change of unit."""
        source, delivery = delivered.parts[delivered.part[-1]]
        stored = self._history.get(asset, _NOTHING)
        scales = self._stored.scales.get(asset, _NOTHING.closes)
        tolerance = self._sources[source].tolerance
        revision = revise(stored, scales, delivered.series, tolerance, delivered.quotes)
        self._set_quotes(asset, delivered)
        self._describe(asset, source, delivery, revision)
        switched = self._rescale(asset, delivery, revision.factor) if delivered.quotes == "price" else []

        same = self._closes_with_new_ranges(asset, delivered, revision, tolerance)
        self._same_closes[asset] = same
        dates, closes = delivered.series.dates, np.where(np.isnan(same), delivered.series.closes, same)
        changed = (revision.new | revision.corrected | ~np.isnan(same)) & self._closed(
            asset, delivered.series
        )
        # np.unique keeps the first of equal dates, which is the delivered one.
        joined, rows = np.unique(np.concatenate([dates[changed], stored.dates]), return_index=True)
        series = Series(joined, np.concatenate([closes[changed], stored.closes * revision.factor])[rows])
        if len(joined):
            self._history[asset] = series
        if delivered.ranges is not None or asset in self._ranges:
            old = self._ranges.get(asset, np.full((len(stored.dates), 2), np.nan)) * revision.factor
            self._ranges[asset] = np.concatenate([delivered.highs_and_lows[changed], old])[rows]
        return revision, changed, switched

    def _set_quotes(self, asset: str, delivered: Delivered) -> None:
        """Note a series' kind. Stored closes that the delivery does not replace must suit a new one."""
        before, kind = self._quotes.pop(asset, "price"), delivered.quotes
        if kind != "price":
            self._quotes[asset] = kind
        if kind == before or asset not in self._history:
            return
        dates, closes = self._history[asset]
        if kind in BY_DIFFERENCES:
            self._ranges.pop(asset, None)
        elif len(left := np.setdiff1d(dates[closes <= 0], delivered.series.dates)):
            raise InputError(
                f"{asset} is stored as a {before}, and cannot become a {kind}: it is zero or less on "
                f'{span(left)}. Set quotes = "{before}" again, or give the {kind} another name'
            )
        self.notices.append(note(asset, f"it was stored as a {before}, and is a {kind} from this run on"))

    def _closes_with_new_ranges(
        self, asset: str, delivered: Delivered, revision: Revision, tolerance: float
    ) -> Floats:
        """For each delivered row that changes only a high or a low, the stored close; for the rest, NaN."""
        (dates, closes), stored = delivered.series, self._history.get(asset)
        if delivered.ranges is None or stored is None:
            return np.full(len(dates), np.nan)
        rows = np.searchsorted(stored.dates, dates).clip(max=len(stored.dates) - 1)
        old = self._ranges.get(asset, np.full((len(stored.dates), 2), np.nan))[rows] * revision.factor
        new, kept = delivered.highs_and_lows, stored.closes[rows] * revision.factor
        rescaled = self._stored.scales[asset][rows] * revision.factor != 1
        allowed = (tolerance + RESCALED_RANGE_ROUNDING * rescaled)[:, None] * new
        differs = np.isfinite(new).all(axis=1) & ~(np.abs(new - old) <= allowed).all(axis=1)
        # Stored again, a close that agrees only within a rescaling's rounding would look corrected next time.
        agrees = ~revision.new & (np.abs(closes - kept) <= tolerance * closes)
        return np.where(differs & agrees, kept, np.nan)

    def _store(
        self, asset: str, delivered: Delivered, revision: Revision, changed: Flags, found: list[Finding]
    ) -> None:
        """Add the changed closes, bar those dated in the future."""
        if future := [
            finding.date for finding in found if (finding.asset, finding.kind) == (asset, "future")
        ]:
            dates, closes = self._history.pop(asset)
            if (past := dates < np.datetime64(min(future))).any():
                self._history[asset] = Series(dates[past], closes[past])
            changed = changed & (delivered.series.dates < np.datetime64(min(future)))
        if changed.any():
            self._add_prices(asset, delivered, revision, changed)

    def _rescale(self, asset: str, delivery: Delivery, factor: float) -> list[Finding]:
        """Record a rescaling. A change of unit is grave, as it multiplies the value of the units held."""
        steps = [(row.date, row.factor) for row in self._stored.rescalings if row.asset == asset]
        if factor != 1:
            day = (self._history[asset].dates[-1] + 1).item()
            steps.append((day, factor))
            origin = {"origin": delivery.origin, "sha256": delivery.sha256}
            self.rows.add_rows(RESCALINGS, [{"asset": asset, "date": day, "factor": factor} | origin])
            text = f"its history was rescaled by {factor:.6g}; after a split, change the units"
            self.notices.append(note(asset, text))
        large = [(day, step) for day, step in steps if not 1 / UNIT_FACTOR < step < UNIT_FACTOR]
        total = prod(step for _, step in large)
        if 1 / UNIT_FACTOR < total < UNIT_FACTOR:
            return []
        return [
            Finding(asset, large[-1][0], "unit_switch", True, f"every close is {total:.4g} times what it was")
        ]

    def _closed(self, asset: str, series: Series) -> np.ndarray:
        """False for a bar of today's whose market is still open."""
        closed, now = np.ones(len(series.dates), bool), self._stored.now
        if exchange := self._stored.exchanges.get(asset):
            for row in np.flatnonzero(abs(series.dates - np.datetime64(now.date())) <= np.timedelta64(1)):
                closed[row] = calendars.is_closed(exchange, series.dates[row].item(), now)
                if not closed[row]:
                    self.notices.append(
                        note(asset, f"{series.dates[row]} is not stored: {exchange} has not closed")
                    )
        return closed

    def _describe(self, asset: str, source: str, delivery: Delivery, revision: Revision) -> None:
        row = AssetSource(asset, source, delivery.reading.adjusted[asset], self._quotes.get(asset))
        before = self._assets.get(asset)
        if before and before.adjusted != row.adjusted:
            kinds = "plain to adjusted" if row.adjusted else "adjusted to plain"
            switch = f"switched from {kinds} closes"
            agrees = not revision.new.all() and not revision.corrected.any() and revision.factor == 1
            if not agrees and not self._sources[source].price_column:
                raise InputError(
                    f"{delivery.origin}: {asset} has {switch}; deliver the same kind as before, "
                    f"or set price_column in [sources.{source}] to say that this is meant"
                )
            self.notices.append(note(asset, f"its source has {switch}"))
        if row != before:
            self.rows.add_rows(ASSETS, [asdict(row)])

    def _add_prices(self, asset: str, delivered: Delivered, revision: Revision, changed: np.ndarray) -> None:
        dates, closes = delivered.series
        # A close for a date that the store has already reached may have been carried in a forecast.
        late = dates <= self._latest if self._latest is not None else np.zeros(len(dates), bool)
        ranged = ~np.isnan(self._same_closes[asset])
        change = np.select([ranged, revision.corrected], [3, 2], late)[changed]
        part = delivered.part[changed]
        columns = {
            "asset": pa.repeat(asset, len(part)),
            "date": dates[changed],
            "close": np.where(ranged, self._same_closes[asset], closes)[changed],
            "high": delivered.highs_and_lows[changed, 0],
            "low": delivered.highs_and_lows[changed, 1],
            "change": pa.array(["new", "late", "correction", "range"]).take(change),
            "origin": pa.array([delivery.origin for _, delivery in delivered.parts]).take(part),
            "sha256": pa.array([delivery.sha256 for _, delivery in delivered.parts]).take(part),
        }
        self.rows.add(PRICES, columns)
        if (corrected := revision.corrected & changed).any():
            self.notices.append(note(asset, f"corrected close on {span(dates[corrected])}"))
        if (ranged & changed).any():
            self.notices.append(note(asset, f"another high or low on {span(dates[ranged & changed])}"))

    def _add_findings(self, current: list[Finding], before: set[Finding]) -> None:
        keys = {(finding.asset, finding.date, finding.kind) for finding in current}
        found = [finding for finding in current if finding not in before]
        gone = [finding for finding in before if (finding.asset, finding.date, finding.kind) not in keys]
        rows = [asdict(finding) | {"present": finding not in gone} for finding in [*found, *gone]]
        self.rows.add_rows(FINDINGS, rows)
        said = {(finding.asset, finding.date, finding.kind, finding.grave) for finding in before}
        if found := [each for each in found if (each.asset, each.date, each.kind, each.grave) not in said]:
            kinds = listed(sorted({finding.kind for finding in found}))
            assets = listed(sorted({finding.asset for finding in found}), most=5)
            self.notices.append(
                note("prices", f"{len(found)} new in the view 'findings' ({kinds}), for {assets}")
            )
