"""Judge a portfolio's record so far: the coverage tests, the gaps and the stressed risk."""

import hashlib
from datetime import date

import numpy as np
import pyarrow as pa

from tailwatch.config import Settings
from tailwatch.prices.panel import Universe
from tailwatch.risk.backtest import coverage
from tailwatch.risk.backtest.due import with_missing_days
from tailwatch.risk.backtest.stressed import stressed_risk
from tailwatch.storage.tables import ASSESSMENTS, COVERAGE, STRESSED_RISK, Table
from tailwatch.storage.views import Views
from tailwatch.tasks.market import Market
from tailwatch.tasks.published import Published
from tailwatch.tasks.timeline import timeline

_LEDGER = """
    SELECT l.portfolio, model, horizon, level, as_of, target_date, var, es, l.pnl, exception, probability,
        fingerprint, CASE WHEN horizon = 1 THEN a.pnl END AS actual_pnl
    FROM latest.ledger l LEFT JOIN actual_pnl a ON l.portfolio = a.portfolio AND target_date = a.date"""


class Assessor:
    """Reads the ledger once, for all portfolios."""

    def __init__(self, views: Views, settings: Settings, market: Market) -> None:
        self._settings, self._market = settings, market
        self._ledger = views.query(_LEDGER)
        self._rows = self._ledger.groupby("portfolio").indices
        self._published = Published(views, settings)
        self._last = {row["portfolio"]: row for row in views.rows("FROM latest.last_days")}
        self._digests = {row["portfolio"]: row["digest"] for row in views.rows("FROM latest.assessments")}

    def assess(self, name: str) -> tuple[dict[Table, pa.Table], int]:
        """The rows to store, if they differ from those stored, and how many ledger rows were left out
        because they were made under other settings."""
        if name not in self._last:
            return {}, 0
        portfolio, as_of = self._settings.portfolio(name), self._last[name]["as_of"]
        stretches = timeline(self._settings, name, self._market)
        due = np.concatenate([stretch.dates for stretch in stretches])
        due = due[due > self._published.reassigned(name)]
        end = stretches[-1].holding.end
        flat_since = end.item() if end <= stretches[-1].panel.dates[-1] else None
        ledger = self._ledger.take(self._rows.get(name, []))
        current = {model: self._settings.fingerprint(name, model) for model in portfolio.models}
        configured = ledger["model"].isin(current) & ledger["level"].isin(portfolio.levels)
        ledger = ledger[configured & ledger["horizon"].isin(portfolio.horizons)]
        ledger = ledger[
            ledger["as_of"].to_numpy("datetime64[D]") >= np.datetime64(portfolio.start or date.min)
        ]
        same_settings = (ledger["fingerprint"] == ledger["model"].map(current)).to_numpy(bool)

        tests = coverage(with_missing_days(ledger[same_settings], due, np.datetime64(as_of)))
        rows = {
            COVERAGE: COVERAGE.columns(tests.assign(portfolio=name, as_of=as_of)),
            STRESSED_RISK: self._stressed(name),
        }
        gaps = due[np.any([self._published.lacks(name, model, due) for model in portfolio.models], axis=0)]
        content = [as_of, flat_since, gaps.tolist(), *(table.to_pydict() for table in rows.values())]
        digest = hashlib.sha256(repr(content).encode()).hexdigest()
        rows[ASSESSMENTS] = ASSESSMENTS.rows(
            [
                {
                    "portfolio": name,
                    "as_of": as_of,
                    "flat_since": flat_since,
                    "gaps": gaps.tolist(),
                    "digest": digest,
                }
            ]
        )
        return {} if digest == self._digests.get(name) else rows, int((~same_settings).sum())

    def _stressed(self, name: str) -> pa.Table:
        last, levels = self._last[name], self._settings.portfolio(name).levels
        panel = self._market.panel(Universe.from_json(last["universe"]))
        returns = panel.returns[: np.searchsorted(panel.dates, np.datetime64(last["as_of"]))]
        worst = stressed_risk(returns, np.array(last["exposures"]), levels)
        if worst is None:
            return STRESSED_RISK.rows([])
        period = {
            "first_date": panel.dates[worst.first + 1].item(),
            "last_date": panel.dates[worst.last + 1].item(),
        }
        figures = zip(levels, worst.var, worst.es, strict=True)
        return STRESSED_RISK.rows(
            [last | period | {"level": level, "var": var, "es": es} for level, var, es in figures]
        )
