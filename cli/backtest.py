"""`tailwatch backtest`"""

import re
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from cyclopts import Parameter

from tailwatch.cli.options import Format
from tailwatch.cli.output import line, percent, remark, show, show_figures
from tailwatch.config import InputError
from tailwatch.config.var_files import VAR_KEYS, Align, PnlSign, VarSign

if TYPE_CHECKING:
    from tailwatch.analysis.external import ExternalBacktest
    from tailwatch.analysis.external.battery import ExternalPortfolio

# The decisions that change a verdict, and so are always shown.
TOPICS = ("P&L", "VaR", "ignored columns", "not tested", "VaR sign", "P&L sign", "alignment", "probability")
_KEY = "|".join(VAR_KEYS)
_SETTING = re.compile(rf'\b(?:(set|with) ({_KEY})\b(?: = (\S+))?|({_KEY}) = ("[^"]*"))')


@Parameter(name="*", group="What the file does not show")
@dataclass(frozen=True, kw_only=True)
class VarFlags:
    align: Align | None = None
    """Whether each VaR is for the P&L in the same row, or was made at that close for the next row's."""
    var_sign: VarSign | None = None
    """The sign of a VaR that is a loss."""
    pnl_sign: PnlSign | None = None
    """What a positive P&L is."""
    pnl_column: str | None = None
    """The header or number of the P&L's column."""
    var_column: list[str] | None = None
    """That of a model's VaR. May be repeated."""
    es_column: list[str] | None = None
    """That of its ES. May be repeated, in the same order."""
    date_column: str | None = None
    """That of the dates."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Such as dmy, for day first."""
    decimal: Literal[".", ","] | None = None
    """The mark before a fraction."""
    missing: list[str] | None = None
    """A word that stands for no figure. May be repeated."""
    sheet: str | None = None
    """Which sheet of a workbook to read."""
    member: str | None = None
    """Which file of a zip archive to read."""
    encoding: str | None = None
    """Such as cp1252."""
    separator: str | None = None
    """Such as ; or tab."""
    calendar: Literal["gregorian", "roc", "buddhist"] | None = None
    """The era of two-digit years."""
    timezone: str | None = None
    """Where times in UTC are turned into dates."""


NO_VAR_FLAGS = VarFlags()


def backtest(
    file: Path,
    /,
    *,
    level: float | None = None,
    horizon: int | None = None,
    portfolio: str | None = None,
    output: Path | None = None,
    flags: VarFlags = NO_VAR_FLAGS,
    format: Format = "table",
) -> None:
    """Run every backtest on another system's VaR. It needs no settings and no store.

    Parameters
    ----------
    file
        A table of dates, P&L and VaR. It may also have ES, and several models.
    level
        The VaR's confidence level, such as 0.99. If the file gives levels, only this one is tested.
    horizon
        The days that each VaR and P&L cover; by default 1. If the file gives horizons, only this one.
    portfolio
        Only this portfolio, if the file names several.
    output
        Also write the validation part of the report, to this HTML file.
    """
    # Imported here, so that --help need not load the numerics.
    from tailwatch.analysis import external

    if output and (output.suffix.lower() not in (".html", ".htm") or output.is_dir()):
        raise InputError(f"cannot write the page to {output}; name a file that ends in .html")
    given = {name: value for name, value in asdict(flags).items() if value is not None}
    try:
        result = external.backtest(file, level, horizon=horizon, portfolio=portfolio, **given)
    except InputError as error:
        raise InputError(_SETTING.sub(_as_flag, str(error))) from None
    _show(result, format)
    for warning in result.warnings:
        remark(f"warning: {warning}")
    if output:
        from tailwatch.report.external_page import write_backtest_page

        write_backtest_page(result, output)
        remark(f"Wrote {output}")


def _as_flag(found: re.Match[str]) -> str:
    """The reader words its remedies as settings."""
    verb = {"set": "give ", "with": "with "}.get(found[1], "")
    key, value = found[2] or found[4], (found[3] or found[5] or "").strip("[]")
    value = re.sub(r'^"(\w+)"', r"\1", value)
    return f"{verb}--{key.replace('_', '-')} {value}".rstrip()


def _show(result: "ExternalBacktest", format: str) -> None:
    decisions = [decision for decision in result.decisions if decision.topic in TOPICS]
    if format != "table":
        show(result.coverage.to_dict("records"), format)
        for decision in decisions:
            if decision.topic in ("VaR sign", "P&L sign", "alignment"):
                remark(f"note: {decision.topic}: {decision.value} ({decision.reason})")
        return
    show([asdict(decision) for decision in decisions], format)
    for each in result.portfolios:
        for horizon, level in product(each.horizons, each.levels):
            if ranking := each.ranking(horizon, level):
                line()
                line(f"{each.name}, {horizon}-day VaR at {percent(level)}, {each.first} to {each.last}")
                _show_models(each, horizon, level, ranking)


def _show_models(
    each: "ExternalPortfolio", horizon: int, level: float, ranking: list[dict[str, Any]]
) -> None:
    """One model's tests over both spans. Or several models': the tests of all days, the rules of 250."""
    from tailwatch.risk.backtest import TESTS

    figures = {
        "n": "periods",
        "exceptions": "exceptions",
        "expected": "expected",
        "quantile_loss": "quantile loss",
    }
    if len(ranking) > 1:
        figures |= {"dm_p_value": "DM p", "mcs_p_value": "MCS p"}
    show_figures(
        [{"model": row["model"]} | {figures[n]: row[n] for n in figures} for row in ranking], "table"
    )
    line()
    tests: dict[str, dict[str, str]] = {}
    for model in (row["model"] for row in ranking):
        for test in each.verdicts(model, horizon, level):
            whole, year = test["spans"]["all"], test["spans"]["250"]
            cells = {"all days": _cell(whole), "last 250 days": _cell(year)}
            if len(ranking) > 1:  # The space keeps a model named "test" apart from the first column.
                cells = {f"{model} ": _cell(year if TESTS[test["test"]].supervisory else whole)}
            tests.setdefault(test["title"], {}).update(cells)
    columns = list(dict.fromkeys(name for cells in tests.values() for name in cells))
    show([{"test": title} | dict.fromkeys(columns, "") | cells for title, cells in tests.items()], "table")
    line()
    for row in ranking:
        line(f"{row['model']}: {row['verdict']}")


def _cell(outcome: dict[str, Any] | None) -> str:
    if not outcome or outcome["statistic"] is None:
        return outcome["verdict"] if outcome else ""
    if outcome["test"] == "multiplier":
        return f"{outcome['statistic']:.2f}"
    if outcome["p"] is None:
        return f"{outcome['verdict']}, {outcome['exceptions']} in {outcome['n']}"
    return f"{outcome['verdict']}, p " + ("< 0.001" if outcome["p"] < 0.001 else f"{outcome['p']:.3f}")
