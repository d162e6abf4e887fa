"""Short spells of the real markets that `benchmarks.instruments` covers at length."""

import numpy as np
import pytest

from benchmarks import rolled_books

pytestmark = pytest.mark.slow
HEADLINE = 'models = ["t", "direct", "calibrated"]\nlevels = [0.99]'


def test_a_rolled_treasury_moves_with_the_treasury_fund(project, data):
    keys = 'models = ["historical"]\nlevels = [0.99]'
    rolled_books.rolled_bond(project.folder, data / "markets/treasury_par.csv", "2022-01", "2022-04", keys)
    project.tailwatch("backfill", "--to", "2022-04-29")
    ledger = project.query("FROM ledger").set_index("target_date")
    fund = rolled_books.read(data / "markets/bond_funds.csv")["IEF"].pct_change()
    assert ledger["pnl"].corr(fund) > 0.95
    assert ledger["pnl"].std() / 1e6 == pytest.approx(fund[ledger.index].std(), rel=0.15)


def test_a_japanese_bond_runs_through_negative_yields(project, data):
    rolled_books.rolled_bond(
        project.folder, data / "markets/japan_yields.csv.gz", "2016-02", "2016-02", HEADLINE
    )
    project.tailwatch("backfill", "--from", "2016-02-08", "--to", "2016-02-10")
    assert project.value("SELECT close FROM prices WHERE asset = '9Y' AND date = '2016-02-09'") < 0
    assert project.value("SELECT min(close) FROM holdings") > 100
    ledger = project.query("FROM ledger JOIN sensitivities USING (as_of) WHERE model = 'calibrated'")
    assert len(ledger) == 3
    assert (ledger["var"] / ledger["dv01"]).between(3, 30).all()


def test_oil_runs_through_its_negative_close(project, data):
    project.configure(
        {"units": {"CL": 1}, "window": 870, "levels": [0.99], "models": ["t", "direct", "calibrated"]},
        sources={"oil": {"path": str(data / "markets/oil.csv"), "quotes": "level"}},
        instruments={"CL": {"kind": "future", "underlying": "WTI", "multiplier": 1000}},
    )
    project.tailwatch("backfill", "--from", "2020-04-17", "--to", "2020-04-21")
    ledger = project.query("FROM ledger WHERE model = 'calibrated' ORDER BY as_of")
    np.testing.assert_allclose(ledger["pnl"][:2], [1000 * (-36.98 - 18.31), 1000 * (8.91 + 36.98)])
    assert ledger["exception"].tolist() == [True, False, False]
    assert ledger["var"][1] > 3 * ledger["var"][0]
