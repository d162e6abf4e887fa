"""What is stored only for books with instruments."""

from dataclasses import dataclass
from datetime import date

from tailwatch.storage.queries.forecasts import StoredForecast
from tailwatch.storage.queries.typed import read
from tailwatch.storage.views import Views


@dataclass(frozen=True)
class HoldingSensitivities:
    asset: str
    units: float
    value: float
    delta: float
    vega: float
    dv01: float


@dataclass(frozen=True)
class FactorContribution:
    factor: str
    var_contribution: float
    es_contribution: float


def sensitivities(views: Views, portfolio: str, as_of: date) -> list[HoldingSensitivities]:
    sql = "FROM sensitivities WHERE portfolio = $portfolio AND as_of = $as_of"
    return read(views, HoldingSensitivities, sql, portfolio=portfolio, as_of=as_of)


def factor_contributions(views: Views, forecast: StoredForecast) -> list[FactorContribution]:
    """The largest first, and without the factors that add nothing."""
    sql = """FROM factor_contributions WHERE portfolio = $portfolio AND model = $model AND as_of = $as_of
        AND horizon = $horizon AND level = $level AND (var_contribution <> 0 OR es_contribution <> 0)
        ORDER BY var_contribution DESC"""
    return read(views, FactorContribution, sql, as_of=forecast.as_of, **forecast.series)
