"""A portfolio's ledger, coverage tests and ranking as they stood on a date."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from tailwatch.config.portfolios import Portfolio
from tailwatch.risk.backtest import TESTS, coverage
from tailwatch.risk.backtest.compare import compare
from tailwatch.risk.backtest.due import KEY, with_missing_days
from tailwatch.risk.backtest.outcome import REJECT
from tailwatch.storage.overview import DUE_DATES, Row, Standing, comparable_ledger, records
from tailwatch.storage.views import Views

# A model's backtests count only the rows made under the settings that it last had.
_LEDGER = """
    SELECT l.*, CASE WHEN horizon = 1 THEN a.pnl END AS actual_pnl, l.fingerprint = s.fingerprint AS tested
    FROM (FROM ledger WHERE portfolio = $portfolio AND target_date <= $until) l
    JOIN (
        SELECT model, arg_max(fingerprint, ("commit", as_of)) AS fingerprint
        FROM latest.forecasts WHERE portfolio = $portfolio AND as_of <= $until GROUP BY model
    ) s USING (model)
    LEFT JOIN actual_pnl a ON l.portfolio = a.portfolio AND target_date = a.date
    WHERE list_contains($models, model) AND list_contains($levels, level)
        AND list_contains($horizons, horizon)
    ORDER BY model, horizon, level, as_of"""

_NOTES = 'FROM notes WHERE portfolio = $portfolio ORDER BY "commit"'


class Backtests:
    """Nothing that came after `until` enters. The stored tests serve where they are of that very day."""

    def __init__(self, views: Views, standing: Standing, held: Portfolio, until: date) -> None:
        self._views, self._name, self._as_of = views, standing.portfolio, standing.forecasts[0]["as_of"]
        self._until = until
        due = views.arrow(DUE_DATES, portfolio=self._name)["as_of"].to_numpy()
        self._due = due[due <= np.datetime64(until)]
        wanted = {"models": held.models, "levels": held.levels, "horizons": held.horizons}
        self.ledger = views.query(_LEDGER, portfolio=self._name, until=until, **wanted)
        stored = views.query("FROM coverage WHERE portfolio = $portfolio", portfolio=self._name)
        current = set(stored["as_of"].dt.date) == {self._as_of}
        self.recomputed = len(self._due) < len(due) or not current
        self.coverage = coverage(self.tested) if self.recomputed else stored

    @cached_property
    def tested(self) -> pd.DataFrame:
        """The rows that the tests count, with an empty one for each due day that a model has lacked."""
        ledger = self.ledger[self.ledger["tested"].astype(bool)]
        ledger = with_missing_days(ledger, self._due, np.datetime64(self._as_of))
        return ledger.sort_values([*KEY, "day"], ignore_index=True)

    def ranking(self, horizon: int, level: float) -> list[Row]:
        ledger = comparable_ledger(self._views, self._name, horizon, level)
        return records(compare(ledger[ledger["target_date"].dt.date <= self._until], self.coverage))

    def outcome(self, model: str, horizon: int, level: float, test: str, span: str) -> Row | None:
        return self._outcomes.get((model, horizon, level, test, span))

    def verdicts(self, model: str, horizon: int, level: float) -> Iterator[Row]:
        """For each test that applies: its title, its outcome over each span, and what that means."""
        for name, test in TESTS.items():
            spans = {span: self.outcome(model, horizon, level, name, span) for span in ("all", "250")}
            if found := [outcome for outcome in spans.values() if outcome]:
                yield {"test": name, "title": test.title, "spans": spans, "words": _finding(name, found)}

    def exceptions(self, model: str, horizon: int, level: float) -> list[Row]:
        """Newest first, each with its notes."""
        rows = self._exceptions.get((model, horizon, level), [])
        notes = [note for note in self._notes if note["model"] in (None, model)]
        return [
            row | {"notes": [note for note in notes if note["target_date"] == row["target_date"].date()]}
            for row in reversed(rows)
        ]

    @cached_property
    def _outcomes(self) -> dict[tuple[object, ...], Row]:
        tests = self.coverage.assign(p=self.coverage["exact_p_value"].fillna(self.coverage["p_value"]))
        return {tuple(row[name] for name in (*KEY, "test", "span")): row for row in records(tests)}

    @cached_property
    def _exceptions(self) -> dict[tuple[object, ...], list[Row]]:
        broken = self.ledger[self.ledger["exception"].astype(bool)]
        return {key: records(rows[["target_date", "pnl", "var", "es"]]) for key, rows in broken.groupby(KEY)}

    @cached_property
    def _notes(self) -> list[Row]:
        return self._views.rows(_NOTES, portfolio=self._name)


def _finding(test: str, outcomes: list[Row]) -> str:
    """A rejection over either span comes first. Else a note gives a rule's count, or why there is no test."""
    if any(outcome["verdict"] == REJECT for outcome in outcomes):
        return TESTS[test].rejection
    notes = [outcome["note"] for outcome in outcomes if outcome["p"] is None]
    return notes[-1] if notes else f"no sign that {TESTS[test].rejection}"
