"""Compute a job, and turn its forecasts and fits into rows. It runs on any worker."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from tailwatch.risk.block import Book, Fits, Forecast
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.record import Record, joined
from tailwatch.risk.revalued import OTHER_CAUSES
from tailwatch.storage.batch import Batch
from tailwatch.storage.tables import (
    CONTRIBUTIONS,
    COPULA_FITS,
    DISTRIBUTIONS,
    FACTOR_COLUMNS,
    FORECASTS,
    INPUTS,
    MARGIN_FITS,
    MEASURES,
    list_column,
)
from tailwatch.tasks.forecast.job import Job
from tailwatch.tasks.forecast.rounding import rounded

BY_ASSET = ("standalone_var", "standalone_es", "var_contribution", "es_contribution")


@dataclass(frozen=True, eq=False, repr=False)
class Computed:
    """A block's rows, and the cause for each (portfolio, model) that failed."""

    rows: Batch
    failures: dict[tuple[str, str], str]


def compute(job: Job, threads: int = 1) -> Computed:
    """Refit and forecast each day of the block."""
    result, batch = walk(replace(job.block, threads=threads)), Batch()
    made = defaultdict(list)
    for forecast in result.forecasts:
        made[forecast.portfolio].append(forecast)
    fits = _FitRows(job, result.fits)
    for book in job.block.books:
        if forecasts := made[book.portfolio]:
            _add_forecasts(batch, job, book, forecasts)
            _add_inputs(batch, job, book, sorted({forecast.day for forecast in forecasts}))
            fits.add(batch, book, forecasts)
            _add_own_fits(batch, job, book, forecasts)
    return Computed(batch, result.failures)


def _add_forecasts(batch: Batch, job: Job, book: Book, forecasts: list[Forecast]) -> None:
    entry, count, levels = job.entries[book.portfolio], len(forecasts), len(book.levels)
    shared = {
        "portfolio": pa.repeat(book.portfolio, count),
        "model": pa.array([f.model for f in forecasts]),
        "as_of": pa.array(job.dates[[f.day for f in forecasts]]),
        "horizon": pa.array([f.horizon for f in forecasts]),
        "basis": pa.array([entry.bases[f.day] for f in forecasts]),
        "fingerprint": pa.array([entry.fingerprints[f.model] for f in forecasts]),
        "status": pa.array([joined(f.status, entry.quality[f.day].status) for f in forecasts]),
        "timing": pa.array(
            ["live" if job.later_closes[f.day] < f.horizon else "backfilled" for f in forecasts]
        ),
        "reason": pa.array([job.reason if f.model in job.restated else None for f in forecasts], pa.string()),
        "known_commit": pa.repeat(job.known_commit, count),
    }
    batch.add(
        DISTRIBUTIONS, shared | {"quantiles": list_column(np.array([f.risk.quantiles for f in forecasts]))}
    )
    each_level = pa.array(np.repeat(np.arange(count), levels))
    columns = {name: column.take(each_level) for name, column in shared.items()}
    columns["level"] = np.tile(book.levels, count)
    for name in (*MEASURES, *BY_ASSET):
        values = np.concatenate([getattr(f.risk, name) for f in forecasts])
        columns[name] = list_column(rounded(values, "contribution" in name)) if name in BY_ASSET else values
    columns |= dict.fromkeys(FACTOR_COLUMNS, pa.nulls(count * levels))
    if job.universe.instruments:
        for name in FACTOR_COLUMNS:
            columns[name] = list_column(np.concatenate([getattr(f.risk, name) for f in forecasts]))
    batch.add(FORECASTS, columns)
    batch.add(CONTRIBUTIONS, columns)


def _add_inputs(batch: Batch, job: Job, book: Book, days: list[int]) -> None:
    entry, universe = job.entries[book.portfolio], job.universe
    amounts, money, parts = entry.exposures
    constant = {
        "portfolio": book.portfolio,
        "known_commit": job.known_commit,
        "universe": universe.to_json(),
        "series": universe.series,
        "assets": universe.assets,
        "first_date": job.first_date.item(),
        "held_as": entry.held_as,
        "positions_sha256": entry.positions_sha256,
        "parts": list(parts) or None,
        "factors": [*universe.factors, *OTHER_CAUSES] if universe.instruments else None,
    }
    daily = {
        "as_of": job.dates[days],
        "basis": [entry.bases[day] for day in days],
        "chain": [job.chains[day] for day in days],
        "amounts": list_column(amounts[days]),
        "closes": list_column(job.closes[days]),
        "exposures": list_column(money[days]),
        "part_exposures": [[own[day] for own in parts.values()] or None for day in days],
    }
    for name in ("value", "delta", "vega", "dv01"):
        figures = job.unit_figures
        daily[f"unit_{name}"] = list_column(figures[name][days]) if figures else [None] * len(days)
    for name in ("carried", "proxied", "set_aside", "unpriced"):
        daily[name] = [getattr(entry.quality[day], name) for day in days]
    batch.add(INPUTS, {name: [value] * len(days) for name, value in constant.items()} | daily)


def _add_own_fits(batch: Batch, job: Job, book: Book, forecasts: list[Forecast]) -> None:
    """The fits that belong to one portfolio's holdings. No later day resumes from them."""
    own = {(f.model, f.day): f.fit for f in forecasts if f.fit}
    if own:
        fingerprints = job.entries[book.portfolio].fingerprints
        keys = {
            "portfolio": [book.portfolio] * len(own),
            "as_of": job.dates[[day for _, day in own]],
            "model": [model for model, _ in own],
            "fingerprint": [fingerprints[model] for model, _ in own],
            "chain": [""] * len(own),
        }
        batch.add(COPULA_FITS, keys | _record_columns(list(own.values())))


def _record_columns(records: Sequence[Record]) -> dict[str, Any]:
    return {
        name: pa.array(
            [getattr(record, name) for record in records], MARGIN_FITS.values[name], from_pandas=True
        )
        for name in ("status", "loglik", "params", "errors", "structure", "arrays")
    }


class _FitRows:
    """The block's fits, converted once however many portfolios store them."""

    def __init__(self, job: Job, fits: list[Fits]) -> None:
        self._job = job
        self._margins, self._margin_rows = self._convert([day.margins for day in fits])
        self._copulas, self._copula_rows = self._convert([day.copulas for day in fits])

    def add(self, batch: Batch, book: Book, forecasts: list[Forecast]) -> None:
        """Add the fits behind a portfolio's forecasts."""
        days = defaultdict(set)
        for forecast in forecasts:
            days[forecast.model].add(forecast.day)
        margins: dict[int, tuple[str, str]] = {}
        copulas: dict[tuple[int, str], str] = {}
        for name, model in book.models.items():
            fingerprint = self._job.entries[book.portfolio].fingerprints[name]
            for key in self._job.block.margin_keys(model):
                names = (key[0], key[1].label)
                margins |= {row: names for day, row in self._margin_rows[key].items() if day in days[name]}
            copulas |= {
                (row, name): fingerprint for day, row in self._copula_rows[model].items() if day in days[name]
            }
        if margins:
            assets, labels = map(list, zip(*margins.values(), strict=True))
            columns = self._taken(self._margins, list(margins), book)
            batch.add(MARGIN_FITS, columns | {"asset": assets, "margin": labels})
        if copulas:
            rows, models = map(list, zip(*copulas, strict=True))
            columns = self._taken(self._copulas, rows, book)
            batch.add(COPULA_FITS, columns | {"model": models, "fingerprint": list(copulas.values())})

    @staticmethod
    def _taken(fits: pa.Table, rows: list[int], book: Book) -> dict[str, Any]:
        taken = fits.take(rows)
        return {name: taken[name] for name in taken.column_names} | {
            "portfolio": pa.repeat(book.portfolio, len(rows))
        }

    def _convert(self, fits: Sequence[dict[Any, Record]]) -> tuple[pa.Table, dict[Any, dict[int, int]]]:
        """One table of all the records, and each one's row by its key and day."""
        rows: dict[Any, dict[int, int]] = defaultdict(dict)
        records: list[Record] = []
        days = []
        for day, fitted in enumerate(fits):
            for key, record in fitted.items():
                rows[key][day] = len(records)
                records.append(record)
                days.append(day)
        columns = _record_columns(records) | {
            "as_of": self._job.dates[days],
            "chain": pa.array([self._job.chains[d] for d in days], pa.string()),
        }
        return pa.table(columns), rows
