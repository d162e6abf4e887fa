"""The pass of a calibrated model over its members' stored forecasts and settled outcomes."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.config import Settings
from tailwatch.portfolios.holdings import NEVER
from tailwatch.prices.panel import Dates
from tailwatch.risk.direct.model import STRUCTURE
from tailwatch.risk.floor import FLOORED
from tailwatch.risk.models.calibrated import Calibrated, History, calibrate
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.record import OK, joined
from tailwatch.storage.batch import Batch
from tailwatch.storage.queries.members import MemberReader
from tailwatch.storage.tables import (
    CONTRIBUTIONS,
    COPULA_FITS,
    DISTRIBUTIONS,
    FORECASTS,
    MEASURES,
    list_column,
    matrix_of,
)
from tailwatch.storage.views import Views

PARTIAL_HISTORY = "partial-history"


class Calibration:
    """One calibrated model of a portfolio, at one horizon. `dates` are the days its members all cover."""

    def __init__(self, views: Views, settings: Settings, portfolio: str, model: str, horizon: int) -> None:
        self._reader, self._rate = MemberReader(views, portfolio, horizon), settings.spec(model).rate
        self._key: dict[str, Any] = {"portfolio": portfolio, "horizon": horizon}
        self._names = {"model": model, "fingerprint": settings.fingerprint(portfolio, model)}
        self._members, self._levels = settings.members(portfolio, model), settings.portfolio(portfolio).levels
        lead = settings.direct_behind(portfolio, model)
        self._lead = self._members.index(lead) if lead else None
        fingerprints = {member: settings.fingerprint(portfolio, member) for member in self._members}
        self._size = len(self._members) * len(self._levels)
        self._rows = self._reader.forecasts(fingerprints, self._levels)
        self.dates: Dates = self._column("as_of")[:, 0, 0]

    @property
    def has_riskless_days(self) -> bool:
        """Whether some member's VaR was ever at or below zero."""
        return bool((self._column("var") <= 0).any())

    def outdates(self, reason: str) -> Flags:
        """False for the days that were restated for this reason after their members last changed."""
        done = self._reader.restated_in(reason=reason, **self._names)
        changed = np.maximum.accumulate(self._column("commit").max(axis=(1, 2)))
        return np.array([done.get(day, 0) for day in self.dates.tolist()]) < changed

    def compute(self, wanted: Flags, reason: str | None, skipped: np.datetime64 | None = None) -> Batch:
        """The rows for the wanted days. `skipped` is the first due date that the members lack."""
        batch, days, levels = Batch(), np.flatnonzero(wanted), len(self._levels)
        result = calibrate(self._history(), self._levels, self._rate, self._lead)
        own = np.where(self.dates[days] > (NEVER if skipped is None else skipped), PARTIAL_HISTORY, OK)
        floor = np.where(result.floored[days], FLOORED, OK)
        unsettled = np.isnan(self._column("pnl")[days, 0, 0])
        daily: dict[str, Any] = {
            name: [value] * len(days) for name, value in (self._key | self._names).items()
        }
        daily |= {
            "as_of": self.dates[days],
            "basis": self._column("basis")[days, 0, 0].tolist(),
            "status": [
                joined(*row) for row in np.column_stack([self._column("status")[days, :, 0], own, floor])
            ],
            "timing": np.where(unsettled, self._column("timing")[days, 0, 0], "backfilled").tolist(),
            "reason": pa.array([reason] * len(days), pa.string()),
            "known_commit": self._column("known_commit")[days].min(axis=(1, 2)),
        }
        batch.add(DISTRIBUTIONS, daily | {"quantiles": list_column(result.quantiles[days])})
        if self._key["horizon"] == 1:
            batch.add(COPULA_FITS, daily | self._fits(result, days))
        each_level = pa.table(daily).take(np.repeat(np.arange(len(days)), levels))
        columns = {name: each_level[name] for name in daily} | {"level": np.tile(self._levels, len(days))}
        batch.add(FORECASTS, columns | {name: getattr(result, name)[days].ravel() for name in MEASURES})
        batch.add(CONTRIBUTIONS, columns | self._by_asset(result, wanted))
        return batch

    def _column(self, name: str) -> np.ndarray:
        """A column of the members' forecasts, shaped (days, members, levels)."""
        return self._rows[name].to_numpy().reshape(-1, len(self._members), len(self._levels))

    def _history(self) -> History:
        found = self._reader.quantiles(self._rows, self._levels[0])
        quantiles = matrix_of(found).reshape(len(self.dates), len(self._members), -1)
        outcomes = {name: self._column(name)[:, 0, 0] for name in ("target_date", "pnl")}
        measures = {name: self._column(name) for name in MEASURES}
        return History(self.dates, **outcomes, **measures, quantiles=quantiles)

    def _fits(self, result: Calibrated, days: np.ndarray) -> dict[str, Any]:
        weights, scales = (f"weight {m}" for m in self._members), (f"scale {x:g}" for x in self._levels)
        names, values = (
            [*weights, *scales, "shift"],
            np.column_stack([result.weights, result.scale, result.shift]),
        )
        params = [dict(zip(names, row, strict=True)) for row in values[days].tolist()]
        blank: dict[str, Any] = {
            "status": "ok",
            "loglik": None,
            "errors": {},
            "structure": "" if self._lead is None else STRUCTURE,
            "arrays": {},
            "chain": "",
        }
        return {name: [value] * len(days) for name, value in blank.items()} | {"params": params}

    def _by_asset(self, result: Calibrated, wanted: Flags) -> dict[str, list[Any]]:
        """The members' figures by asset, weighted as the members are and brought to the model's totals."""
        found = self._reader.contributions(self._rows.filter(np.repeat(wanted, self._size)))
        weights, columns = result.weights[wanted], dict[str, list[Any]]()
        for measure in ("var", "es"):
            shares = self._weighted(found[f"{measure}_contribution"], weights)
            alone = self._weighted(found[f"standalone_{measure}"], weights)
            totals, scales = getattr(result, measure)[wanted].ravel(), result.scale[wanted].ravel()
            columns[f"{measure}_contribution"] = list(map(_summing_to, shares, totals))
            columns[f"standalone_{measure}"] = list(map(np.multiply, alone, scales))
            causes = found[f"{measure}_by_factor"]
            columns[f"{measure}_by_factor"] = [None] * len(totals)
            if causes.null_count < len(causes):
                weighted = zip(self._weighted(pc.fill_null(causes, []), weights), totals, strict=True)
                columns[f"{measure}_by_factor"] = [
                    _summing_to(x, total) if len(x) else None for x, total in weighted
                ]
        return columns

    def _weighted(self, column: pa.ChunkedArray, weights: Floats) -> list[Floats]:
        """A row for each day and level. Rows differ in length where the assets held change."""
        lists = column.combine_chunks()
        days = np.split(lists.flatten().to_numpy(), lists.offsets.to_numpy()[self._size : -1 : self._size])
        shape = (len(self._members), len(self._levels))
        return [
            row
            for w, day in zip(weights, days, strict=True)
            for row in (w[:, None, None] * day.reshape(*shape, len(day) // self._size)).sum(axis=0)
        ]


def _summing_to(shares: Floats, total: float) -> Floats:
    """Spread the correction by the size of each share. Scaling would explode where shares cancel out."""
    sizes = np.abs(shares) if shares.any() else np.ones(len(shares))
    return shares + (total - shares.sum()) * sizes / sizes.sum()
