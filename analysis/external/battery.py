"""Run every backtest on a file or a table of P&L and VaR."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from tailwatch.analysis.backtests import LedgerTests, Row
from tailwatch.analysis.charts import ledger_charts
from tailwatch.analysis.external.alignment import settle_alignment
from tailwatch.analysis.external.ledger import as_ledger
from tailwatch.analysis.external.signs import with_signs
from tailwatch.analysis.external.warnings import ledger_warnings
from tailwatch.analysis.report import Validation
from tailwatch.config.errors import InputError, unknown
from tailwatch.config.section import explain
from tailwatch.config.var_files import VAR_KEYS, VarOptions
from tailwatch.prices.files.formats import load, stem
from tailwatch.prices.files.reading import FROM_SETTINGS, Decision, FileContext
from tailwatch.prices.var_files.read import read_var
from tailwatch.risk.backtest import coverage
from tailwatch.storage.tables import COVERAGE


class ExternalPortfolio(LedgerTests):
    """The tests of one portfolio's rows."""

    def __init__(self, name: str, ledger: pd.DataFrame) -> None:
        super().__init__(ledger, coverage(ledger))
        self.name = name
        self.first, self.last = (self.settled["target_date"].agg(end).date() for end in ("min", "max"))
        self.models, self.horizons, self.levels = (
            tuple(sorted(set(ledger[key].tolist()))) for key in ("model", "horizon", "level")
        )
        self.typical_var = float(ledger["var"].median())

    def verdicts(self, model: str, horizon: int, level: float) -> Iterator[Row]:
        """Without the tests that need an ES or a probability, if the file has none."""
        for row in super().verdicts(model, horizon, level):
            if any(outcome and outcome["n"] for outcome in row["spans"].values()):
                yield row

    def validation(self) -> Validation:
        choices = list(product(self.models, self.horizons, self.levels))
        return Validation(
            rankings={key: self.ranking(*key) for key in product(self.horizons, self.levels)},
            verdicts={key: list(self.verdicts(*key)) for key in choices},
            exceptions={key: self.exceptions(*key) for key in choices},
            recomputed=False,
            left_out=0,
        )

    def charts(self) -> Row:
        return ledger_charts(self)


@dataclass(frozen=True)
class ExternalBacktest:
    """`decisions` say how the file was read, and `warnings` what is odd in it."""

    origin: str
    portfolios: list[ExternalPortfolio]
    decisions: tuple[Decision, ...]
    warnings: tuple[str, ...]

    @property
    def coverage(self) -> pd.DataFrame:
        """The columns and the order of the `coverage` view. `as_of` is the date of the last P&L."""
        rows = pd.concat(
            each.coverage.assign(portfolio=each.name, as_of=each.last) for each in self.portfolios
        )
        order = ["portfolio", "model", "horizon", "level", "span", "test"]
        return rows[COVERAGE.schema.names].sort_values(order, ignore_index=True)


def backtest(
    source: str | PathLike[str] | pd.DataFrame, level: float | None = None, **options: Any
) -> ExternalBacktest:
    """Test the VaR in a file or a DataFrame of dates, P&L and VaR, and any ES, at a confidence `level`.

    `options` are the flags of `tailwatch backtest`, such as `align="next"`. Raises `InputError` where the
    columns, the signs or the alignment are in doubt.
    """
    if isinstance(source, pd.DataFrame):
        origin, name = "the table", "table"
        data = source.to_csv(index=not pd.api.types.is_integer_dtype(source.index)).encode()
        options = {"encoding": "utf-8", "separator": ",", "decimal": "."} | options
    else:
        origin, name, data = str(source), stem(Path(source).name), load(Path(source))
    given = _validated(options | {"level": level})
    context = FileContext(origin, name, given)
    table = read_var(data, given, context)
    rows = with_signs(table, given, context)
    align = settle_alignment(rows, table.says_aligned, given, context)
    if rows["probability"].notna().any() and (align == "next" or not _rises_with_pnl(rows)):
        context.decide("probability", "ignored", "it is not that of a P&L at most the one beside it")
        rows["probability"] = float("nan")
    portfolios, warnings = [], []
    for portfolio, own in rows.groupby("portfolio"):
        prefix = f"{portfolio}: " if len(own) < len(rows) else ""
        if own["pnl"].isna().all() or (ledger := as_ledger(own, align))["as_of"].isna().all():
            raise context.error(f"{prefix}no date has both a VaR and the P&L that it forecast")
        portfolios.append(ExternalPortfolio(portfolio, ledger))
        untested = sorted(set(own["model"]) - set(ledger["model"]))
        warnings += [f"{prefix}{model} has no VaR to test" for model in untested]
        warnings += [prefix + text for text in ledger_warnings(ledger)]
    decisions = (replace(d, reason="as given") if d.reason == FROM_SETTINGS else d for d in context.decisions)
    return ExternalBacktest(origin, portfolios, tuple(decisions), tuple(dict.fromkeys(warnings)))


def _validated(options: dict[str, Any]) -> VarOptions:
    if strangers := [key for key in options if key not in VAR_KEYS]:
        raise InputError(unknown("option", strangers[0], VAR_KEYS))
    try:
        return VarOptions(**options)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _rises_with_pnl(rows: pd.DataFrame) -> bool:
    """Whether the probabilities are such, and are lower on days of loss than on days of profit."""
    known = rows.dropna(subset="probability")
    probability, pnl = known["probability"], known["pnl"]
    return bool(
        probability.between(0, 1).all() and not probability[pnl < 0].mean() >= probability[pnl > 0].mean()
    )
