"""The table of latest forecasts that ends a run and begins `status`."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any

from tailwatch.analysis.latest import ForecastRow, LatestForecasts, latest_forecasts
from tailwatch.analysis.limit_use import LimitUse
from tailwatch.cli.output import line, number, percent, show
from tailwatch.config import Settings
from tailwatch.config.portfolios import Portfolio
from tailwatch.storage.views import Views


def show_latest(views: Views, settings: Settings, format: str, only: Sequence[str] | None = None) -> None:
    found = [latest for latest in latest_forecasts(views, settings) if not only or latest.portfolio in only]
    if format != "table":
        show([asdict(row) for latest in found for row in latest.rows], format)
        return
    for latest in found:
        show_portfolio(latest, settings.portfolio(latest.portfolio))
        line()


def show_portfolio(latest: LatestForecasts, portfolio: Portfolio) -> None:
    """The headline figure, then a row for each model, with ES and the backtest at the highest level."""
    head = latest.leading
    money = f" {portfolio.currency}" if portfolio.currency else ""
    period = "next-day" if head.horizon == 1 else f"{head.horizon}-day"
    line(
        f"{head.portfolio} as of {head.as_of}: {period} {percent(head.level)} "
        f"VaR {number(head.var)}{money}, ES {number(head.es)}{money} ({head.model})"
    )
    if latest.not_fresh:
        line(f"NOT FRESH: {latest.not_fresh}")
    if shares := [f"{share:.1%} {kind}" for kind, share in latest.shares.items() if share]:
        line(f"Of the gross exposure: {', '.join(shares)}")
    for use in latest.limits:
        line(_limit_line(use))
    line()
    groups = groupby(latest.rows, lambda row: (row.model, row.horizon))
    show([_cells(list(rows), portfolio) for _, rows in groups], "table")
    for warning in latest.unfit:
        line(f"! {warning}")


def _limit_line(use: LimitUse) -> str:
    limit, check = use.limit, use.check
    name = "" if limit.label == limit.figure else f"{limit.label}: "
    if check.used is None:
        text = f"{limit.label}: NOT CHECKED on {check.as_of}, as {use.why_unchecked}"
    elif limit.in_money and (limit.measure, limit.days) == ("var", 1):
        text = f"{name}{check.used:.0%} of the limit of {number(check.ceiling)} at {percent(limit.level)}"
    elif limit.in_money:
        text = f"{name}{check.used:.0%} of the limit of {number(check.ceiling)} on {limit.figure}"
    else:
        ceiling = f"{limit.allowed:g} times {limit.reference}" if limit.reference else percent(limit.allowed)
        text = (
            f"{name}{check.used:.0%} of the limit of {ceiling} ({limit.figure} is {check.value:.2%} of NAV)"
        )
    return "; ".join([f"{text}: OVER THE LIMIT" if check.breached else text, *use.remarks])


def _cells(rows: list[ForecastRow], portfolio: Portfolio) -> dict[str, Any]:
    """One model at one horizon. A level that was added since the last run has no row."""
    var, highest = {row.level: row.var for row in rows}, portfolio.levels[-1]
    top = rows[-1] if highest in var else None
    cells: dict[str, Any] = {"model": rows[0].model}
    if portfolio.horizons != (1,):
        cells["days"] = rows[0].horizon
    cells |= {f"VaR {percent(level)}": number(var.get(level)) for level in portfolio.levels}
    return cells | {
        "error": f"±{number(top.var_error, 2)}" if top and top.var_error else "",
        f"ES {percent(highest)}": number(top.es) if top else "",
        "exceptions": _count(top) if top and top.days else "",
        "zone": top.zone if top else "",
        "status": rows[0].status,
    }


def _count(row: ForecastRow) -> str:
    return f"{row.exceptions} in {row.days}" + (" (actual P&L)" if row.zone_on == "actual" else "")
