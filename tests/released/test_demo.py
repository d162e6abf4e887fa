"""The demo gives the figures of commit 04ee0cf, whose `totals` are frozen in demo-04ee0cf.json."""

import json
from pathlib import Path

import pytest

from tailwatch.cli.demo import write_prices
from tailwatch.config.portfolios import FIRST_MODELS
from tailwatch.storage import open_views

TEMPLATE = Path(__file__).parents[2] / "cli" / "templates" / "demo.toml"
VIEWS = {
    "holdings": "exposure",
    "margin_fits": "loglik",
    "copula_fits": "coalesce(loglik, params['shift'])",
    "forecasts": "var + es",
    "contributions": "abs(es_contribution)",
    "distributions": "quantiles[20]",
    "ledger": "pnl * probability",
    "exceptions": "var",
}


def totals(store):
    """For each view and month: the rows, and the sum of one of its figures."""
    sql = """SELECT strftime(as_of, '%Y-%m') AS month, count(*) AS n, sum({}) AS total FROM {}
        WHERE as_of < '2005-04-01' GROUP BY month"""
    views = open_views(store)
    return {
        f"{view} {row['month']}": [row["n"], row["total"]]
        for view, figure in VIEWS.items()
        for row in views.rows(sql.format(figure, view))
    }


@pytest.mark.slow
def test_its_first_quarter_is_unchanged(project, without_direct):
    write_prices(project.folder / "prices")
    settings = TEMPLATE.read_text().replace("report =", "# report =")
    kept = f'holidays = "carry"\nmodels = {json.dumps(FIRST_MODELS)}\n'
    (project.folder / "tailwatch.toml").write_text(settings + kept)
    with without_direct():
        project.tailwatch("run", "--as-of", "2005-03-31")
    expected = json.loads(Path(__file__).with_name("demo-04ee0cf.json").read_text())
    # Another processor moves an optimum in its last digits.
    assert totals(project.store) == {key: pytest.approx(values, rel=1e-5) for key, values in expected.items()}
