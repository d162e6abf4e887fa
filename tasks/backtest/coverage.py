"""A portfolio's coverage tests, gaps and stressed risk, as rows to store."""

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa

from tailwatch.analysis.tested_ledger import with_missing_days
from tailwatch.portfolios.engine_input import daily_returns
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.portfolios.published import Published
from tailwatch.prices.universe import Universe
from tailwatch.risk.backtest import coverage
from tailwatch.risk.backtest.stressed import stressed_risk
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.storage.queries.ledger import Scope
from tailwatch.storage.tables import ASSESSMENTS, COVERAGE, STRESSED_RISK, Table


def coverage_rows(
    portfolios: PortfolioSet, scope: Scope, ledger: pd.DataFrame, published: Published, last: HeldDay
) -> dict[Table, pa.Table]:
    """From the portfolio's tested `ledger` and its `last` published holdings.

    The row of `ASSESSMENTS` has a digest of them all, by which a run sees that nothing has changed.
    """
    name, sold_on = scope.portfolio, portfolios.sold_on(scope.portfolio)
    due = np.concatenate([period.dates for period in portfolios.periods(name)])
    gaps = due[np.any([published.lacks(name, model, due) for model in scope.fingerprints], axis=0)].tolist()
    tests = coverage(with_missing_days(ledger, due, last.as_of))
    not_due = [day for day in np.setdiff1d(published.dates(name), due).tolist() if day >= scope.start]
    rows = {
        COVERAGE: COVERAGE.columns(tests.assign(portfolio=name, as_of=last.as_of)),
        STRESSED_RISK: _stressed(last, scope.levels, portfolios.market),
    }
    content = [last.as_of, sold_on, gaps, not_due, *(table.to_pydict() for table in rows.values())]
    summary = {
        "portfolio": name,
        "as_of": last.as_of,
        "flat_since": sold_on,
        "gaps": gaps,
        "not_due": not_due,
        "digest": hashlib.sha256(repr(content).encode()).hexdigest(),
    }
    return rows | {ASSESSMENTS: ASSESSMENTS.rows([summary])}


def _stressed(last: HeldDay, levels: tuple[float, ...], market: Market) -> pa.Table:
    universe = Universe.from_json(last.universe)
    panel = market.panel(universe, market.doubts(universe))  # A bad tick of any age would be the worst day.
    row = min(int(np.searchsorted(panel.dates, np.datetime64(last.as_of))), len(panel.dates) - 1)
    worst = stressed_risk((daily_returns(panel, row) * last.exposures).sum(axis=1), levels)
    if worst is None:
        return STRESSED_RISK.rows([])
    shared = {
        "portfolio": last.portfolio,
        "as_of": last.as_of,
        "first_date": panel.dates[worst.first + 1].item(),
        "last_date": panel.dates[worst.last + 1].item(),
    }
    figures = zip(levels, worst.var, worst.es, strict=True)
    return STRESSED_RISK.rows([shared | {"level": level, "var": var, "es": es} for level, var, es in figures])
