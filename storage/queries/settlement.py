"""What settling the ledger reads, as Arrow tables."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.storage.views import Views

DISTRIBUTION_KEY = ["portfolio", "model", "as_of", "horizon", "basis", "fingerprint"]
_KEY = ", ".join(DISTRIBUTION_KEY)


def forecast_holdings(views: Views, portfolios: Sequence[str]) -> pa.Table:
    """The holdings behind the current forecasts, once for each horizon."""
    sql = """SELECT portfolio, as_of, basis, horizon, known_commit, universe, held_as, closes, exposures
        FROM (
            SELECT DISTINCT portfolio, as_of, basis, horizon
            FROM latest.forecasts WHERE list_contains($portfolios, portfolio)
        ) JOIN latest.inputs USING (portfolio, as_of, basis)"""
    return views.arrow(sql, portfolios=portfolios)


def revaluations(views: Views) -> dict[str, float]:
    """The P&L that was settled for books with instruments, by the digest of what it rests on."""
    sql = "SELECT DISTINCT revaluation, pnl FROM stored.ledger WHERE revaluation IS NOT NULL"
    return {row["revaluation"]: row["pnl"] for row in views.rows(sql)}


def unsettled(views: Views, outcomes: pa.Table) -> pa.Table:
    """The forecasts whose ledger row is missing, or differs from its outcome by more than its `noise`.

    `corrected` marks those that were settled before.
    """
    sql = """SELECT f.* EXCLUDE ("commit"), f."commit" AS forecast_commit, o.target_date, o.pnl,
            o.revaluation, -o.pnl > f.var AS exception,
            coalesce(l.forecast_commit = f."commit", false) AS corrected
        FROM latest.forecasts f
        JOIN outcomes o USING (portfolio, as_of, basis, horizon)
        LEFT JOIN latest.ledger l USING (portfolio, model, as_of, horizon, level)
        WHERE l.forecast_commit IS DISTINCT FROM f."commit"
            OR l.target_date <> o.target_date OR abs(l.pnl - o.pnl) > o.noise"""
    return views.arrow(sql, outcomes=outcomes)


def distributions(views: Views, settled: pa.Table) -> pa.Table:
    """For each distribution: its `pnl`, its `quantiles`, and `count` VaRs as `tails` and `thresholds`."""
    sql = f"""SELECT {_KEY}, pnl, len(knots) AS count, [1 - k.level FOR k IN knots] AS tails,
            [-k.var FOR k IN knots] AS thresholds, quantiles
        FROM (
            SELECT {_KEY}, any_value(pnl) AS pnl, list_sort(list({{level: level, var: var}})) AS knots
            FROM settled GROUP BY ALL
        ) JOIN (FROM latest.distributions WHERE as_of >= $first) USING ({_KEY})"""
    return views.arrow(sql, settled=settled, first=pc.min(settled["as_of"]).as_py())


def with_probabilities(views: Views, settled: pa.Table, probabilities: pa.Table) -> pa.Table:
    sql = f"FROM settled JOIN probabilities USING ({_KEY}) ORDER BY {_KEY}, level"
    return views.arrow(sql, settled=settled, probabilities=probabilities)


def new_actual_pnl(views: Views, delivered: pa.Table) -> pa.Table:
    """The rows of actual P&L that are not stored as they are."""
    return views.arrow("FROM delivered EXCEPT FROM actual_pnl", delivered=delivered)
