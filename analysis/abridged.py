"""The report's figures, cut down so that a page of many portfolios stays small enough to mail."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tailwatch.analysis.backtests import Row
from tailwatch.analysis.largest import largest, worst_positions
from tailwatch.risk.backtest.sample import YEAR

if TYPE_CHECKING:
    from tailwatch.analysis.report import PortfolioFigures

HOLDINGS = 10
SENSITIVITIES = ("value", "delta", "vega", "dv01")
NOT_REFITTED = {"assets": [], "pairs": [], "unfitted": "This chart is in the portfolio's own report."}


def abridged(figures: "PortfolioFigures") -> "PortfolioFigures":
    """Detail for the headline forecast alone, over the last year and for the largest holdings."""
    if figures.abridged:
        return figures
    lead = figures.headline.forecast
    choice, charts = (lead.model, lead.horizon, lead.level), figures.charts

    def leading(rows: list[Row]) -> list[Row]:
        return [row for row in rows if all(row.get(key, own) == own for key, own in lead.series.items())]

    ledgers = [_last_year(row | {"levels": leading(row["levels"])}) for row in leading(charts["ledgers"])]
    since = ledgers[0]["dates"][0] if ledgers else ""
    exceptions = [
        row for row in figures.validation.exceptions.get(choice, []) if str(row["target_date"]) >= since
    ]
    kept: dict[str, Any] = {name: leading(charts[name]) for name in ("forecasts", "counts", "distributions")}
    kept["dependence"] = [
        row | {"dates": row["dates"][-YEAR:], "values": row["values"][-YEAR:]}
        for row in charts["dependence"]
        if row["name"] == charts["member"]
    ]
    return replace(
        figures,
        abridged=True,
        held=figures.held.model_copy(update={"levels": (lead.level,), "horizons": (lead.horizon,)}),
        contributions={
            choice: largest(figures.contributions.get(choice, []), "asset", ["var_contribution"], HOLDINGS)
        },
        factors=largest(figures.factors, "factor", ["var_contribution"], HOLDINGS),
        sensitivities=largest(figures.sensitivities, "asset", SENSITIVITIES, HOLDINGS),
        stress=worst_positions(figures.stress, HOLDINGS),
        validation=replace(figures.validation, exceptions={choice: exceptions}),
        origins=[lead],
        charts=kept | NOT_REFITTED | {"ledgers": ledgers, "member": charts["member"]},
    )


def _last_year(ledger: Row) -> Row:
    first = max(len(ledger["dates"]) - YEAR, 0)
    levels = [
        own
        | {"var": own["var"][first:], "es": own["es"][first:]}
        | {"exceptions": [day - first for day in own["exceptions"] if day >= first]}
        for own in ledger["levels"]
    ]
    return ledger | {"dates": ledger["dates"][first:], "pnl": ledger["pnl"][first:], "levels": levels}
