"""The stored tables. A row supersedes any earlier row with the same key."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

TEXT, DATE, REAL, INT, FLAG = pa.string(), pa.date32(), pa.float64(), pa.int64(), pa.bool_()
TIME = pa.timestamp("us", "UTC")
TEXTS, REALS = pa.list_(TEXT), pa.list_(REAL)

# The store adds these to every row as it commits.
PROVENANCE = {"commit": INT, "run_id": TEXT, "written_at": TIME}


@dataclass(frozen=True, eq=False)
class Table:
    """A table's columns. One with no key is a log, in which nothing is superseded."""

    name: str
    key: dict[str, pa.DataType]
    values: dict[str, pa.DataType]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(self.key | self.values)

    @cached_property
    def stored_schema(self) -> pa.Schema:
        return pa.schema(self.key | self.values | PROVENANCE)

    def columns(self, columns: Mapping[str, Any]) -> pa.Table:
        """Rows from arrays, lists or a DataFrame. NaN becomes NULL; other columns are ignored."""
        arrays = [_array(columns[field.name], field.type) for field in self.schema]
        return pa.Table.from_arrays(arrays, schema=self.schema)

    def rows(self, rows: Sequence[Mapping[str, Any]]) -> pa.Table:
        return self.columns({name: [row[name] for row in rows] for name in self.schema.names})


def list_column(matrix: np.ndarray) -> pa.Array:
    """A matrix as a column that holds each row as a list."""
    offsets = np.arange(len(matrix) + 1, dtype=np.int32) * np.int32(matrix.shape[1])
    return pa.ListArray.from_arrays(offsets, matrix.ravel())


def matrix_of(column: pa.ChunkedArray) -> np.ndarray:
    """The inverse of `list_column`, for a column with at least one row."""
    return column.combine_chunks().flatten().to_numpy(zero_copy_only=False).reshape(len(column), -1)


def _array(values: Any, kind: pa.DataType) -> pa.Array:
    if isinstance(values, list):
        return pa.array(values, kind, from_pandas=True)
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        values = pa.array(values, from_pandas=True)
    return values.cast(kind)


_DAY = {"portfolio": TEXT, "as_of": DATE}
_DISTRIBUTION = {"portfolio": TEXT, "model": TEXT, "as_of": DATE, "horizon": INT}
_FORECAST = _DISTRIBUTION | {"level": REAL}
_FINDING = {"asset": TEXT, "date": DATE, "kind": TEXT}
_FIT = {
    "status": TEXT,
    "loglik": REAL,
    "params": pa.map_(TEXT, REAL),
    "errors": pa.map_(TEXT, REAL),
    "structure": TEXT,
    "arrays": pa.map_(TEXT, REALS),
    "chain": TEXT,
}

RUNS = Table(
    "runs",
    {"id": TEXT},
    {
        "started_at": TIME,
        "finished_at": TIME,
        "who": TEXT,
        "command": TEXT,
        "reason": TEXT,
        "versions": pa.map_(TEXT, TEXT),
        "settings": TEXT,
        "prefect_run_id": TEXT,
        "outcome": TEXT,
        "messages": TEXTS,
    },
)
FILES = Table("files", {"source": TEXT, "origin": TEXT}, {"sha256": TEXT})
ASSETS = Table("assets", {"asset": TEXT}, {"source": TEXT, "adjusted": FLAG, "quotes": TEXT})
PRICES = Table(
    "prices",
    {"asset": TEXT, "date": DATE},
    {"close": REAL, "change": TEXT, "origin": TEXT, "sha256": TEXT, "high": REAL, "low": REAL},
)
RESCALINGS = Table(
    "rescalings", {}, {"asset": TEXT, "date": DATE, "factor": REAL, "origin": TEXT, "sha256": TEXT}
)
FINDINGS = Table(
    "findings",
    _FINDING,
    {"grave": FLAG, "detail": TEXT, "present": FLAG, "known": DATE, "undone": DATE, "ratio": REAL},
)
ACCEPTANCES = Table("acceptances", _FINDING, {"reason": TEXT, "who": TEXT, "split": REAL})
INPUTS = Table(
    "inputs",
    _DAY | {"basis": TEXT},
    {
        "chain": TEXT,
        "known_commit": INT,
        "universe": TEXT,
        "series": TEXTS,
        "first_date": DATE,
        "held_as": TEXT,
        "positions_sha256": TEXT,
        "assets": TEXTS,
        "amounts": REALS,
        "closes": REALS,
        "exposures": REALS,
        "carried": TEXTS,
        "proxied": TEXTS,
        "set_aside": TEXTS,
        "unpriced": TEXTS,
        "parts": TEXTS,
        "part_exposures": pa.list_(REALS),
        # The rest are filled only where instruments are held. `closes` is then a unit's exposure.
        "factors": TEXTS,
        **dict.fromkeys(("unit_value", "unit_delta", "unit_vega", "unit_dv01"), REALS),
    },
)
MARGIN_FITS = Table("margin_fits", _DAY | {"asset": TEXT, "margin": TEXT}, _FIT)
COPULA_FITS = Table("copula_fits", _DAY | {"model": TEXT}, _FIT | {"fingerprint": TEXT})
MEASURES = ("var", "es", "var_error", "es_error")
FORECASTS = Table(
    "forecasts",
    _FORECAST,
    {
        **dict.fromkeys(MEASURES, REAL),
        "status": TEXT,
        "timing": TEXT,
        "fingerprint": TEXT,
        "reason": TEXT,
        "basis": TEXT,
        "known_commit": INT,
    },
)
DISTRIBUTIONS = Table(
    "distributions", _DISTRIBUTION | {"basis": TEXT, "fingerprint": TEXT}, {"quantiles": REALS}
)
FACTOR_COLUMNS = ("var_by_factor", "es_by_factor")
CONTRIBUTIONS = Table(
    "contributions",
    _FORECAST,
    {
        "basis": TEXT,
        "standalone_var": REALS,
        "standalone_es": REALS,
        "var_contribution": REALS,
        "es_contribution": REALS,
        **dict.fromkeys(FACTOR_COLUMNS, REALS),
    },
)
LEDGER = Table(
    "ledger",
    _FORECAST,
    {
        "target_date": DATE,
        "var": REAL,
        "es": REAL,
        "pnl": REAL,
        "exception": FLAG,
        "probability": REAL,
        "status": TEXT,
        "timing": TEXT,
        "fingerprint": TEXT,
        "forecast_commit": INT,
    },
)
ACTUAL_PNL = Table("actual_pnl", {"portfolio": TEXT, "date": DATE}, {"pnl": REAL})
COVERAGE = Table(
    "coverage",
    _FORECAST | {"span": TEXT, "test": TEXT},
    {
        "n": INT,
        "exceptions": INT,
        "missing": INT,
        "statistic": REAL,
        "p_value": REAL,
        "exact_p_value": REAL,
        "verdict": TEXT,
        "note": TEXT,
    },
)
STRESSED_RISK = Table(
    "stressed_risk", _DAY | {"level": REAL}, {"var": REAL, "es": REAL, "first_date": DATE, "last_date": DATE}
)
ASSESSMENTS = Table(
    "assessments",
    {"portfolio": TEXT},
    {"as_of": DATE, "flat_since": DATE, "gaps": pa.list_(DATE), "not_due": pa.list_(DATE), "digest": TEXT},
)
NOTES = Table("notes", {}, {"portfolio": TEXT, "target_date": DATE, "model": TEXT, "note": TEXT, "who": TEXT})

TABLES = {table.name: table for table in list(globals().values()) if isinstance(table, Table)}
