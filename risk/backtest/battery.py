"""Run every backtest over a portfolio's ledger."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tailwatch.risk.backtest.registry import TESTS
from tailwatch.risk.backtest.sample import YEAR, Sample

COLUMNS = {
    "model": "str",
    "horizon": "int64",
    "level": "float64",
    "span": "str",
    "test": "str",
    "n": "int64",
    "exceptions": "int64",
    "missing": "int64",
    "statistic": "float64",
    "p_value": "float64",
    "exact_p_value": "float64",
    "verdict": "str",
    "note": "str",
}

_SPANS = {"all": slice(None), str(YEAR): slice(-YEAR, None)}


def coverage(ledger: pd.DataFrame) -> pd.DataFrame:
    """A row for each model, horizon, level, span and test, from one portfolio's ledger.

    The ledger has `model, horizon, level, day, var, es, pnl, probability, actual_pnl`, in any order
    of rows. `day` is the position of `as_of` among the portfolio's dates: at horizon h, only the
    days that h divides are tested, so that periods neither overlap nor move as the ledger grows.
    A due day without a forecast or a P&L is a row of NaN, and is counted in `missing`.
    """
    rows = []
    for model, sample in _samples(ledger):
        for name, test in TESTS.items():
            if (seen := test.view(sample)) is None:
                continue
            outcome = test.outcome(seen)
            missing = seen.missing if test.supervisory else sample.missing
            key = (model, sample.horizon, sample.level, sample.span, name)
            figures = (outcome.statistic, outcome.p_value, outcome.exact_p_value)
            rows.append((*key, seen.n, seen.exceptions, missing, *figures, outcome.verdict, outcome.note))
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def _samples(ledger: pd.DataFrame) -> Iterator[tuple[str, Sample]]:
    day = ledger["day"].to_numpy(np.int64)
    var, es, pnl, probability, actual = (
        ledger[name].to_numpy(float, na_value=np.nan)
        for name in ("var", "es", "pnl", "probability", "actual_pnl")
    )
    for (model, horizon, level), rows in sorted(
        ledger.groupby(["model", "horizon", "level"]).indices.items()
    ):
        in_order = rows[np.argsort(day[rows])]
        reported = not np.isnan(actual[rows]).all()
        for span, days in _SPANS.items():
            at = in_order[days][day[in_order[days]] % horizon == 0]
            series = (var[at], es[at], pnl[at], probability[at], actual[at] if reported else None)
            yield model, Sample(float(level), *series, int(horizon), span)
