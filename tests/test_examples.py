"""Each paper's settings file runs through the pipeline, and every built-in model is stored and replayed."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tailwatch.config import load_settings
from tailwatch.config.catalogue import BUILT_IN

EXAMPLES = Path(__file__).parents[1] / "examples"

# The dates to run, and the command that the file's comment suggests.
STUDIES = {
    "li.toml": ("2008-10-01", "2008-10-10", []),
    "integrated-risk.toml": ("2008-09-02", "2008-10-17", ["aggregate", "stocks", "bonds"]),
    "asian-vine.toml": ("2013-01-02", "2013-01-04", ["optimize", "--model", "vine", "--as-of", "2013-01-03"]),
    "cheng-chen.toml": ("2013-05-02", "2013-05-09", []),
}


def test_no_example_is_left_out():
    assert {path.name for path in EXAMPLES.glob("*.toml")} == {
        *STUDIES,
        "huang-chien-wang.toml",
        "multi-asset.toml",
    }


@pytest.mark.parametrize("example", STUDIES)
@pytest.mark.slow
def test_a_papers_study_runs(project, data, example):
    first, last, command = STUDIES[example]
    (project.folder / "prices").symlink_to(data if example == "li.toml" else data / "indices")
    settings = load_settings(shutil.copy(EXAMPLES / example, project.folder / "tailwatch.toml"))
    project.tailwatch("backfill", "--from", first, "--to", last)
    ledger = project.query("FROM ledger")
    wanted = {(name, model) for name, portfolio in settings.portfolios.items() for model in portfolio.models}
    assert set(zip(ledger["portfolio"], ledger["model"], strict=True)) == wanted
    assert ((ledger["var"] > 0) & (ledger["es"] > ledger["var"])).all()
    assert not ledger["status"].str.contains("fallback").any()
    assert project.tailwatch(*command or ["status"]).out


@pytest.mark.system
def test_the_currency_study_runs_with_its_three_copies_of_the_euro(project):
    subprocess.run([sys.executable, EXAMPLES / "ecb_prices.py"], cwd=project.folder, check=True)
    shutil.copy(EXAMPLES / "huang-chien-wang.toml", project.folder / "tailwatch.toml")
    result = project.tailwatch("backfill", "--from", "2007-11-22", "--to", "2007-11-30")
    assert "status 'repaired'" in result.err
    euros = project.query("FROM contributions WHERE model = 'evt-t' AND asset IN ('DEM', 'FRF', 'ITL')")
    shares = euros.pivot(index=["as_of", "horizon", "level"], columns="asset", values="es_contribution")
    np.testing.assert_allclose(shares[["FRF", "ITL"]], shares[["DEM", "DEM"]], rtol=0.05)
    var = (
        project.query("FROM forecasts WHERE model = 'evt-t' AND level = 0.99")
        .groupby("horizon")["var"]
        .mean()
    )
    # Drift and mean reversion in volatility pull a month's VaR off the square-root rule, but not by half.
    assert 0.5 < var[22] / var[1] / np.sqrt(22) < 1.5
    assert project.value("SELECT count(*) FROM ledger WHERE horizon = 22") > 0


@pytest.mark.system
def test_the_multi_asset_fund_runs_and_its_collar_lowers_its_risk(project):
    subprocess.run([sys.executable, EXAMPLES / "multi_asset_prices.py"], cwd=project.folder, check=True)
    shutil.copy(EXAMPLES / "multi-asset.toml", project.folder / "tailwatch.toml")
    project.tailwatch("backfill", "--from", "2018-12-03", "--to", "2018-12-04")
    found = project.query(
        "FROM contributions WHERE model = 'calibrated' AND as_of = '2018-12-04' AND level = 0.99"
    )
    shares = found.set_index("asset")["es_contribution"]
    assert shares["put 2400"] < 0 < shares["SP500"]
    assert "DV01" in (project.folder / "report.html").read_text()


@pytest.mark.slow
def test_every_model_resumes_from_the_store_as_it_would_from_the_anchor(project):
    variants = {
        "full-ml": {"copula": "clayton", "estimator": "ml"},
        "errors": {"copula": "t", "estimator": "tau", "standard_errors": True},
        "sv": {"copula": "gaussian", "margins": {"volatility": "sv", "ar": 0}},
        "chosen": {"copula": "frank", "margins": {"ar": "auto", "volatility": "auto", "innovations": "auto"}},
        "aparch": {"copula": "gumbel", "margins": {"volatility": "aparch", "tails": "empirical"}},
    }
    project.configure(
        {"models": [*BUILT_IN, *variants], "horizons": [1, 2], "start": "2020-10-01"}, models=variants
    )
    for day in ("2020-10-01", "2020-10-05"):
        project.tailwatch("run", "--as-of", day)
    replayed = project.tailwatch("replay", "--tolerance", 0, "--format", "json").json()
    assert len(replayed) == (len(BUILT_IN) + len(variants)) * 3 * 2 * 2
    assert project.value("SELECT min(errors['omega']) FROM margin_fits WHERE margin = 'ar1-gjr-skewt'") > 0
    for model in ("historical", "rvine", "calibrated", "full-ml"):
        assert f"model: {model}" in project.tailwatch("explain", "--model", model).out
