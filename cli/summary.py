"""The table of latest forecasts that ends a run and begins `status`."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from tailwatch.cli.output import line, number, percent, show
from tailwatch.config import Settings
from tailwatch.config.portfolios import Portfolio
from tailwatch.storage.overview import Row, Standing, standings
from tailwatch.storage.views import Views


def show_standings(views: Views, settings: Settings, format: str, only: Sequence[str] | None = None) -> None:
    found = [standing for standing in standings(views, settings) if not only or standing.portfolio in only]
    if format != "table":
        show([row for standing in found for row in standing.forecasts], format)
        return
    for standing in found:
        show_standing(standing, settings.portfolio(standing.portfolio))
        line()


def show_standing(standing: Standing, portfolio: Portfolio) -> None:
    """The headline figure, then a row for each model, with ES and the backtest at the highest level."""
    top = max(row["level"] for row in standing.forecasts)
    head = next(row for row in standing.forecasts if row["level"] == top)
    money = f" {portfolio.currency}" if portfolio.currency else ""
    period = "next-day" if head["horizon"] == 1 else f"{head['horizon']}-day"
    line(
        f"{standing.portfolio} as of {head['as_of']}: {period} {percent(top)} "
        f"VaR {number(head['var'])}{money}, ES {number(head['es'])}{money} ({standing.headline})"
    )
    if (limit := portfolio.limit) and (used := standing.limit_used(limit)) is not None:
        over = ": OVER THE LIMIT" if used > 1 else ""
        line(f"{used:.0%} of the limit of {number(limit.var)} at {percent(limit.level)}{over}")
    line()
    groups = groupby(standing.forecasts, lambda row: (row["model"], row["horizon"]))
    show([_row({row["level"]: row for row in rows}, portfolio) for _, rows in groups], "table")


def _row(by_level: dict[float, Row], portfolio: Portfolio) -> dict[str, Any]:
    highest, top = portfolio.levels[-1], by_level.get(portfolio.levels[-1], {})
    first = next(iter(by_level.values()))
    row = {"model": first["model"]} | ({"days": first["horizon"]} if portfolio.horizons != (1,) else {})
    row |= {f"VaR {percent(level)}": number(by_level.get(level, {}).get("var")) for level in portfolio.levels}
    return row | {
        "error": f"±{number(top['var_error'], 2)}" if top.get("var_error") else "",
        f"ES {percent(highest)}": number(top.get("es")),
        "exceptions": f"{top['exceptions']} in {top['days']}" if top.get("days") else "",
        "zone": top.get("zone") or "",
        "status": first["status"],
    }
