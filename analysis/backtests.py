"""A portfolio's tested ledger, coverage tests and ranking of models, as they stood on a date."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.tested_ledger import KEY, due_dates, with_missing_days
from tailwatch.risk.backtest import TESTS, coverage
from tailwatch.risk.backtest.compare import compare
from tailwatch.risk.backtest.outcome import REJECT
from tailwatch.storage.queries import coverage as stored
from tailwatch.storage.queries import forecasts, ledger
from tailwatch.storage.queries.ledger import Note, Scope
from tailwatch.storage.views import Views

Row = dict[str, Any]


class LedgerTests:
    """`tested` has an empty row for each due day that a model lacked, and `settled` has the other rows."""

    def __init__(self, tested: pd.DataFrame, tests: pd.DataFrame) -> None:
        self.tested, self.settled, self.coverage = tested, tested[tested["as_of"].notna()], tests

    def ranking(self, horizon: int, level: float) -> list[Row]:
        """The rows of `risk.backtest.compare`."""
        rows = self.settled[(self.settled["horizon"] == horizon) & (self.settled["level"] == level)]
        return _records(compare(rows.fillna({"es": 0}), self.coverage))

    def outcome(self, model: str, horizon: int, level: float, test: str, span: str) -> Row | None:
        return self._outcomes.get((model, horizon, level, test, span))

    def zones(self, model: str, horizon: int, level: float) -> list[Row]:
        """Those of the last 250 days on each kind of P&L. The greater count, which decides, comes first."""
        found = (self.outcome(model, horizon, level, test, "250") for test in ("zone", "zone_actual"))
        return sorted(filter(None, found), key=lambda zone: -zone["exceptions"])

    def verdicts(self, model: str, horizon: int, level: float) -> Iterator[Row]:
        """For each test that applies: its title, its outcome over each span, and what that means."""
        for name, test in TESTS.items():
            spans = {span: self.outcome(model, horizon, level, name, span) for span in ("all", "250")}
            if found := [outcome for outcome in spans.values() if outcome]:
                yield {"test": name, "title": test.title, "spans": spans, "words": _in_words(name, found)}

    def exceptions(self, model: str, horizon: int, level: float) -> list[Row]:
        """Newest first, each with its notes."""
        notes = [note for note in self._notes if note.model in (None, model)]
        return [
            row | {"notes": [note for note in notes if note.target_date == row["target_date"].date()]}
            for row in reversed(self._exceptions.get((model, horizon, level), []))
        ]

    @cached_property
    def _outcomes(self) -> dict[tuple[object, ...], Row]:
        tests = self.coverage.assign(p=self.coverage["exact_p_value"].fillna(self.coverage["p_value"]))
        return {tuple(row[name] for name in (*KEY, "test", "span")): row for row in _records(tests)}

    @cached_property
    def _exceptions(self) -> dict[tuple[object, ...], list[Row]]:
        broken = self.settled[self.settled["passed"].astype(bool)]
        return {
            key: _records(rows[["target_date", "pnl", "actual_pnl", "var", "es", "exception"]])
            for key, rows in broken.groupby(KEY)
        }

    @cached_property
    def _notes(self) -> list[Note]:
        return []


class Backtests(LedgerTests):
    """Nothing that came after `until` enters. The stored tests serve where they cover the same days."""

    def __init__(self, views: Views, scope: Scope, until: date = date.max) -> None:
        self._views, self._name = views, scope.portfolio
        as_of = max(forecasts.dates_between(views, date.min, until, self._name, None), default=date.min)
        due, tests = due_dates(views, scope), stored.tests(views, self._name)
        due_then = due[due <= np.datetime64(until)]
        tested = with_missing_days(ledger.in_scope(views, [scope], until), due_then, as_of)
        self.recomputed = len(due_then) < len(due) or set(tests["as_of"].dt.date) != {as_of}
        super().__init__(tested, coverage(tested) if self.recomputed else tests)

    @cached_property
    def _notes(self) -> list[Note]:
        return ledger.notes(self._views, self._name)


def _in_words(test: str, outcomes: list[Row]) -> str:
    """A rejection over either span comes first. Else a note gives a rule's count, or why there is no test."""
    if any(outcome["verdict"] == REJECT for outcome in outcomes):
        return TESTS[test].rejection
    notes = [outcome["note"] for outcome in outcomes if outcome["p"] is None]
    return notes[-1] if notes else f"no sign that {TESTS[test].rejection}"


def _records(frame: pd.DataFrame) -> list[Row]:
    """A DataFrame's rows, with None for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
