"""What `tailwatch stress` prints of scenarios: all of them, or one by position."""

from datetime import date

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.analysis.stress_tests import FAILED, stress_tests, tried
from tailwatch.cli.output import line, number, remark, rounded, show, show_figures
from tailwatch.config.errors import InputError, unknown
from tailwatch.config.scenarios import Scenario, scenarios_for

COLUMNS = ("portfolio", "as_of", "scenario", "pnl", "status", "proxied_share", "description", "note")


def show_scenarios(dated: DatedPortfolio, format: str) -> None:
    tests = stress_tests(dated.stressed_book(), dated.name, dated.unpriced)
    if format != "table":
        show([{name: getattr(test, name) for name in COLUMNS} for test in tests], format, COLUMNS)
    elif tests:
        line(f"{dated.name} as of {dated.as_of}, worst first\n")
        rows = [
            {"scenario": t.scenario, "P&L": t.pnl, "status": t.status, "moves": t.description} for t in tests
        ]
        show(rounded(rows), format)
        if notes := [f"! {test.scenario}: {test.note}" for test in tests if test.note]:
            line("\n".join(["", *notes]))
    else:
        remark("The prices reach no well-known period. Add a [scenarios.NAME] table, or give shocks.")
    if failed := [test for test in tests if test.status == FAILED]:
        raise InputError(f"scenario {failed[0].scenario}: {failed[0].note}")


def show_scenario(dated: DatedPortfolio, name: str, format: str) -> None:
    known = scenarios_for(dated.name, {}) | dated.settings.scenarios
    if name not in known:
        raise InputError(unknown("scenario", name, known))
    _show_positions(dated, name, known[name], format)


def show_period(dated: DatedPortfolio, first: date, last: date, format: str) -> None:
    if first >= last:
        raise InputError("a period runs from one close to a later one; give a --from before --to")
    _show_positions(dated, "period", Scenario.between(first, last), format)


def _show_positions(dated: DatedPortfolio, name: str, scenario: Scenario, format: str) -> None:
    (test,) = tried(dated.stressed_book(), dated.name, {name: scenario}, dated.unpriced)
    if test.pnl is None:
        raise InputError(f"no figure for {test.description}: {test.note}")
    if test.note:
        remark(f"degraded: {test.note}")
    rows = [
        {"asset": test.assets[i], "pnl": test.asset_pnl[i], "proxied": test.assets[i] in test.proxied}
        for i in test.by_loss
    ]
    if format != "table":
        show(
            [{"portfolio": dated.name, "as_of": dated.as_of, "scenario": name} | row for row in rows], format
        )
        return
    line(f"{dated.name} as of {dated.as_of}, {name}: {test.description}")
    line(f"P&L: {number(test.pnl)}\n")
    show_figures([{"asset": row["asset"], "P&L": row["pnl"]} for row in rows], format)
    line()
    moves = zip(test.factors, test.closes, test.stressed, test.sources, strict=True)
    show_figures([{"factor": f, "close": a, "stressed": b, "source": s} for f, a, b, s in moves], format)
