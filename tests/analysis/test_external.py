"""Backtests of another system's VaR."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, norm

from benchmarks.alignment import forecasts
from tailwatch.analysis.external import backtest
from tailwatch.config import InputError
from tailwatch.prices.var_files.headers import Heading, heading
from tests.project import simulated_prices

PNL = 100 * simulated_prices(551, ["A"])["A"].pct_change().dropna()
MODELS = forecasts(PNL).dropna()
TABLE = pd.DataFrame({"pnl": PNL, "var": MODELS["ewma"]}).dropna().round(4)
TABLE["es"] = (TABLE["var"] * norm.pdf(norm.ppf(0.99)) / 0.01 / norm.ppf(0.99)).round(4)
EXCEPTIONS = int((-TABLE["pnl"] > TABLE["var"]).sum())


def outcomes(result, test="binomial", span="all"):
    return result.coverage.query("test == @test and span == @span").set_index("model")


def figures(result):
    return result.coverage.drop(columns=["portfolio", "model", "as_of"])


@pytest.fixture(scope="module")
def plain():
    return backtest(TABLE, 0.99)


def test_the_count_is_that_of_a_plain_comparison_and_its_p_value_is_scipys(plain):
    row = outcomes(plain).loc["var"]
    assert (row["n"], row["exceptions"], row["as_of"]) == (300, EXCEPTIONS, TABLE.index[-1].date())
    assert row["p_value"] == pytest.approx(binomtest(EXCEPTIONS, 300, 0.01).pvalue)
    assert outcomes(plain, "acerbi_szekely").loc["var", "n"] == 300
    assert plain.warnings == ()


def made_at_the_close(table):
    """Each VaR beside the date on which it was made, the last of them still unsettled."""
    longer = table.reindex(table.index.insert(0, table.index[0] - pd.offsets.BDay()))
    return longer.assign(var=longer["var"].shift(-1).ffill(), es=longer["es"].shift(-1).ffill())


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (TABLE * [1, -1, -1], {}),
        (TABLE * [1, -1, 1], {}),
        (TABLE[::-1], {}),
        (pd.concat([TABLE, TABLE[:3]]), {}),
        (TABLE.asfreq("D"), {}),
        ((TABLE * [-1, 1, 1]).rename(columns={"pnl": "Loss"}), {}),
        (TABLE * [-1, 1, 1], {"pnl_sign": "loss"}),
        (made_at_the_close(TABLE), {}),
        (made_at_the_close(TABLE), {"align": "next"}),
        (
            TABLE.set_axis(["Clean P&L (EUR)", "1-day VaR 99%", "CVaR 99%"], axis=1).assign(
                **{"VaR limit": 9.5}
            ),
            {},
        ),
        (TABLE.set_axis(["a", "b", "c"], axis=1), {"pnl_column": "a", "var_column": "b", "es_column": "c"}),
        (TABLE.assign(var_95=TABLE["var"] / 2).rename(columns={"var": "var_99", "es": "es_99"}), {}),
    ],
)
def test_the_same_record_in_another_convention_gives_the_same_results(plain, table, options):
    pd.testing.assert_frame_equal(figures(backtest(table, 0.99, **options)), figures(plain))


def test_a_file_as_a_spreadsheet_saves_it(plain, tmp_path):
    text = TABLE.rename_axis("Datum").to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    (tmp_path / "desk.csv").write_text(f"Backtesting;;;\n\n{text}", encoding="utf-16")
    pd.testing.assert_frame_equal(figures(backtest(tmp_path / "desk.csv", 0.99)), figures(plain))


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("VaR", ("var", "", None, None)),
        ("var_garch_t", ("var", "garch_t", None, None)),
        ("HistVaR975", ("var", "Hist", 0.975, None)),
        ("VaR (1%, 10d) GARCH(1,1)", ("var", "GARCH(1,1)", 0.99, 10)),
        ("VaR EWMA 0.94", ("var", "EWMA 0.94", None, None)),
        ("var_1", ("var", "1", None, None)),
        ("Expected Shortfall 97,5 %", ("es", "", 0.975, None)),
        ("Profit/Loss", ("pnl", "Loss", None, None)),
        ("Variance", ("", "Variance", None, None)),
        ("YTD P&L", ("", "YTD P&L", None, None)),
    ],
)
def test_headers(label, expected):
    assert heading(label) == Heading(*expected)


@pytest.mark.parametrize("prefix", ["var_", ""])
def test_several_models_side_by_side_are_each_tested_and_ranked(prefix):
    result = backtest(MODELS.add_prefix(prefix).assign(pnl=PNL), 0.99)
    counts = MODELS.lt(-PNL[MODELS.index], axis=0).sum()
    assert outcomes(result)["exceptions"].to_dict() == counts.to_dict()
    assert sorted(row["rank"] for row in result.portfolios[0].ranking(1, 0.99)) == [1, 2, 3]


def test_an_es_at_another_level_is_not_set_against_the_var():
    result = backtest(TABLE.rename(columns={"es": "ES 97.5%"}), 0.99)
    assert outcomes(result, "acerbi_szekely").loc["var", "n"] == 0


def test_a_blank_is_missing_but_the_ends_are_not_yet_due():
    table = TABLE.assign(ActualPnL=TABLE["pnl"] - 100)
    table.iloc[[0, 1, 100], 1] = table.iloc[[120, -1], 0] = np.nan
    result = backtest(table, 0.99)
    assert outcomes(result).loc["var", ["n", "missing"]].tolist() == [295, 2]
    assert outcomes(result, "zone").loc["var", "exceptions"] == (-table["pnl"] > table["var"]).sum() + 2
    assert outcomes(result, "zone_actual").loc["var", "exceptions"] == 297
    assert "lacks a VaR or a P&L on 2 of 297 days" in result.warnings[0]


@pytest.mark.parametrize(("every", "periods"), [(1, 30), (5, 30), (10, 30), (20, 15)])
def test_only_periods_that_do_not_overlap_are_tested(every, periods):
    row = outcomes(backtest(TABLE[::every], 0.99, horizon=10)).loc["var"]
    assert (row["horizon"], row["n"]) == (10, periods)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.assign(var=TABLE["var"] * np.repeat([1, -1], [290, 10])), "row 292: the VaR of var is -"),
        ((TABLE * -1).rename(columns={"pnl": "loss"}), "set pnl_sign"),
        (made_at_the_close(TABLE)[:10], "set align"),
        (TABLE.assign(var_late=TABLE["var"].shift(-1)), "late seems to rise on the very days"),
        (pd.concat([TABLE, 2 * TABLE[:1]]), "has other figures in row 2"),
        (TABLE.rename(columns={"var": "VaR 10d"}), "set horizon = 10"),
        (TABLE.rename(columns={"var": "VaR 95%"}), "no VaR for the level 0.99"),
        (TABLE.rename(columns={"var": "risk"}), "set var_column"),
        (TABLE.assign(gross_pnl=1.5), "set pnl_column"),
        (TABLE.assign(pnl=np.nan), "no date has both"),
        (TABLE.assign(var=np.nan), "no date has both"),
    ],
)
def test_what_is_in_doubt_is_asked(table, words):
    with pytest.raises(InputError, match=words):
        backtest(table, 0.99)


def test_odd_figures_are_tested_with_a_warning():
    assert "are both in one unit?" in backtest(TABLE * [1, 0.01, 0.01], 0.99).warnings[0]
    assert "never changes sign" in backtest(TABLE.abs(), 0.99).warnings[0]
    assert "below its VaR on 300 days" in backtest(TABLE * [1, 1, 0.5], 0.99).warnings[0]


def test_the_command_words_remedies_as_flags_and_writes_a_page_in_which_names_stay_text(project):
    name = "</script><b>"
    (project.folder / "tailwatch.toml").unlink()
    made_at_the_close(TABLE)[:10].to_csv(project.folder / "short.csv")
    said = project.tailwatch("backtest", "short.csv", "--level", 0.99, code=2).err
    assert re.search("give --align next .* or --align same", said)
    TABLE.assign(model=name).to_csv(project.folder / "desk.csv")
    shown = project.tailwatch("backtest", "desk.csv", "--level", 0.99, "--output", "desk.html").out
    assert re.search(rf"Basel zone +\w+, {EXCEPTIONS} in 300", shown)
    page = (project.folder / "desk.html").read_text()
    assert name not in page
    assert f"{EXCEPTIONS} in all" in page
    charts = json.loads(re.search(r'"application/json">(.*?)</script>', page)[1])
    assert charts["ledgers"][0]["pnl"] == TABLE["pnl"].tolist()
    assert not project.store.exists()


@pytest.mark.slow
def test_a_stores_ledger_read_back_gives_the_stores_coverage(project):
    project.configure({"models": ["historical", "mv-normal"], "horizons": [1, 5], "levels": [0.9, 0.99]})
    project.tailwatch("backfill", "--to", "2020-08-31")
    project.tailwatch("backfill", "--from", "2020-09-02")  # which leaves a day without forecasts
    (project.folder / "out.csv").write_text(project.tailwatch("query", "FROM ledger", "--format", "csv").out)
    stored, again = (
        pd.read_csv(io.StringIO(project.tailwatch(*command, "--format", "csv").out))
        for command in (("query", "FROM coverage"), ("backtest", "out.csv"))
    )
    assert stored["missing"].any()
    pd.testing.assert_frame_equal(again, stored, check_exact=True)
