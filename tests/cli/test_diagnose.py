import csv
import io
import math

import numpy as np
import pytest
from arch import arch_model

from tests.project import WINDOW, Project, portfolio, simulated_prices

# Li (2012), Table 5.1: mean, max, min, standard deviation, skewness, kurtosis and Jarque-Bera.
TABLE_5_1 = {
    "CHSASHR": (0.000246, 0.0940, -0.0926, 0.0165, -0.1002, 7.415, 2335.4),
    "HNGKNGI": (0.000107, 0.134, -0.136, 0.0163, -0.0461, 11.239, 8118.4),
    "TAIWGHT": (0.0000210, 0.0652, -0.0994, 0.0156, -0.215, 5.640, 857.846),
    "FBMKLCI": (0.000218, 0.0450, -0.0998, 0.00910, -0.875, 12.819, 11896),
    "TOKYOSE": (-0.000227, 0.129, -0.100, 0.0141, -0.248, 9.269, 4728.5),
}
# Table 5.2: China's Ljung-Box p-values at lags 1 to 7.
TABLE_5_2 = (0.9008, 0.8286, 0.1445, 0.0136, 0.0137, 0.0133, 0.0155)
WIDE = [f"S{number:02d}" for number in range(99)]


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("diagnose"))
    project.write_prices(project.prices.join(simulated_prices(assets=WIDE, seed=1)).assign(CASH=1.0))
    portfolios = {
        "book": portfolio(start="2020-10-05"),
        "one": portfolio(units={"A": 1}),
        "cash": portfolio(units={"A": 1, "B": 1, "CASH": 5}, models=["historical", "gaussian"]),
        "wide": portfolio(
            units=None, weights={name: 1.0 + i for i, name in enumerate(WIDE)}, models=["gaussian"]
        ),
    }
    project.configure(portfolios=portfolios)
    project.tailwatch("backfill", "--portfolio", "book")
    return project


def section(project, name, *arguments, of="book"):
    return project.tailwatch(
        "diagnose", "--portfolio", of, "--section", name, "--format", "json", *arguments
    ).json()


@pytest.mark.slow
def test_asia5_gives_the_published_tables(project, data):
    book = {"units": dict.fromkeys(TABLE_5_1, 0.2), "start": "2015-01-05", "models": ["historical"]}
    project.configure(book, sources={"asia": {"path": data / "asia5.csv"}})
    project.tailwatch("run", "--as-of", "2015-01-05")
    rows = section(
        project, "moments", "--section", "tests", "acf", "--as-of", "2010-12-31", "--window", "all"
    )
    rows = [row for row in rows if row["series"] == "returns"]
    for asset, (mean, *published) in TABLE_5_1.items():
        moments, normality = [row for row in rows if row["asset"] == asset][:2]
        found = [moments[name] for name in ("max", "min", "sd", "skewness", "kurtosis")]
        # Li's 2,870 returns begin one day before the file's.
        assert moments["mean"] == pytest.approx(mean, abs=1e-5)
        assert [*found, normality["statistic"]] == pytest.approx(published, rel=0.011)
    china = [row["p_value"] for row in rows if row["section"] == "acf" and row["asset"] == "CHSASHR"]
    assert china[:7] == pytest.approx(TABLE_5_2, abs=0.001)


@pytest.mark.slow
def test_the_copulas_are_those_that_the_pipeline_stored(firm):
    stored = firm.query("FROM copula_fits WHERE as_of = '2020-10-06'").set_index("model")["loglik"]
    rows = section(firm, "copulas", "--runs", 19)
    assert {row["model"]: row["loglik"] for row in rows} == stored.to_dict()
    for row, parameters in zip(rows, (4, 1), strict=True):
        assert row["aic"] == pytest.approx(2 * parameters - 2 * row["loglik"])
        assert row["bic"] == pytest.approx(parameters * math.log(WINDOW - 1) - 2 * row["loglik"])
    assert section(firm, "copulas", "--runs", 19) == rows


def test_a_candidate_margin_agrees_with_arch(firm):
    rows = section(firm, "margins", "--section", "estimates", "--asset", "B", "--window", "all")
    ours = [row for row in rows if row["margin"] == "ar1-garch-t"]
    returns = 100 * np.diff(np.log(firm.prices["B"].to_numpy()))
    theirs = arch_model(returns, mean="AR", lags=1, dist="t").fit(disp="off")
    assert ours[0]["loglik"] == pytest.approx(theirs.loglikelihood + 198 * math.log(100), abs=0.05)
    (slope,) = [row for row in ours if row.get("parameter") == "ar1"]
    assert slope["estimate"] == pytest.approx(theirs.params.iloc[1], abs=0.002)
    assert slope["error"] == pytest.approx(theirs.std_err.iloc[1], rel=0.05)
    candidates = [row for row in rows if row["section"] == "margins"]
    assert len(candidates) == 6
    assert [row["margin"] for row in candidates if "in use" in row["note"]] == ["ar1-gjr-skewt"]
    assert "lowest BIC" in min(candidates, key=lambda row: row["bic"])["note"]


def test_a_past_date_and_a_window_pick_their_returns(firm):
    row = section(firm, "moments", "--as-of", "2020-07-04", "--window", 100)[0]
    returns = np.log(firm.prices.loc[:"2020-07-03", "A"]).diff().iloc[-100:]
    assert (row["as_of"], row["n"]) == ("2020-07-03", 100)
    assert (row["mean"], row["sd"]) == pytest.approx((returns.mean(), returns.std()))


def test_each_model_implies_its_own_thresholds(firm):
    rows = section(firm, "thresholds", "--asset", "A", "B", "--model", "clayton", "gumbel")
    found = {(row["series"], row["probability"]): row["correlation"] for row in rows}
    assert found["model clayton", 0.2] > found["model clayton", 0.8] + 0.2
    assert found["model gumbel", 0.8] > found["model gumbel", 0.2] + 0.2
    assert found["residuals", 0.05] is None
    assert found["residuals", 0.5] is not None


@pytest.mark.slow
def test_moving_correlations_vines_and_shock_models_are_tested_too(firm):
    rows = section(
        firm, "copulas", "--model", "dcc-gaussian", "cvine", "mv-t", "--runs", 19, "--asset", "A", "B"
    )
    assert all(0.05 <= row["p_value"] <= 1 and "on A, B" in row["note"] for row in rows)
    assert ["does not compare" in row["note"] for row in rows] == [False, False, True]


@pytest.mark.slow
def test_the_formats_hold_the_same_rows(firm):
    command = ("diagnose", "--portfolio", "book", "--runs", 0)
    rows = firm.tailwatch(*command, "--format", "json").json()
    table = list(csv.DictReader(io.StringIO(firm.tailwatch(*command, "--format", "csv").out)))
    assert [float(row["p_value"]) for row in table if row["p_value"]] == [
        r["p_value"] for r in rows if "p_value" in r
    ]
    text = firm.tailwatch(*command).out
    assert text.startswith("book: 150 daily returns from 2020-03-11 to 2020-10-06")
    assert len({row["section"] for row in rows if f"[{row['section']}]" in text}) == 9


@pytest.mark.slow
def test_one_asset_and_a_constant_one_get_their_causes(firm):
    lone = firm.tailwatch("diagnose", "--portfolio", "one").out
    assert lone.count("there is no pair of assets that both move") == 3
    mixed = firm.tailwatch("diagnose", "--portfolio", "cash", "--runs", 19).out
    assert mixed.count("constant: the return never varies") == 6
    assert "rejected" in mixed
    assert "nan" not in (lone + mixed).lower().split()


@pytest.mark.slow
def test_99_assets_are_tested_on_the_ten_largest(firm):
    rows = section(
        firm, "dependence", "--section", "copulas", "--runs", 19, "--as-of", "2020-10-01", of="wide"
    )
    assert sum(row["section"] == "dependence" for row in rows) == 2 * math.comb(99, 2)
    assert rows[-1]["note"].endswith("on " + ", ".join(WIDE[-10:]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--window", "500"), "there are 199 returns up to 2020-10-06"),
        (("--window", "a year"), "give a number of returns from 100 up, or 'all'"),
        (("--window", "20"), "from 100 up"),
        (("--runs", "5"), "give at least 19"),
        (("--lags", "0"), "give 1 to 30"),
        (("--asset", "Z"), "unknown asset 'Z'"),
        (("--model", "claytn"), "did you mean 'clayton'"),
        (("--model", "calibrated"), "neither margins nor a copula"),
        (("--section", "moment"), "moments"),
        (("--as-of", "2020-02-03"), "first as_of date"),
    ],
)
def test_bad_arguments_are_explained(firm, arguments, message):
    assert message in firm.tailwatch("diagnose", "--portfolio", "book", *arguments, code=2).err
