"""`status`, `query` and the other commands that only read."""

import csv
import hashlib
import io
import subprocess
import sys

import pandas as pd
import pytest

from tailwatch.cli.app import COMMANDS
from tailwatch.config.catalogue import BUILT_IN
from tailwatch.storage.store import Store
from tailwatch.storage.tables import FORECASTS
from tailwatch.storage.transaction import transaction
from tests.project import Project, portfolio

LAST = "FROM forecasts WHERE as_of = '2020-10-06' AND model = 't' AND level = 0.99"


@pytest.mark.parametrize("command", [name for names in COMMANDS.values() for name in names])
def test_every_command_has_help_and_refuses_an_unknown_flag(tmp_path, command):
    project = Project(tmp_path)
    assert f"Usage: tailwatch {command}" in project.tailwatch(command, "--help").out
    assert project.tailwatch(command, "--nonsense", code=2).err.startswith("error: ")


@pytest.mark.system
def test_commands_that_only_read_import_no_prefect(finished):
    script = """if True:
        import sys
        from tailwatch.cli.main import invoke
        for command in (["status"], ["query", "FROM ledger"], ["explain"], ["verify"], ["models"]):
            assert invoke(command) == 0
        assert not {"prefect", "numba", "scipy", "arch"} & set(sys.modules)
        for command in ("--help", "replay --sample 1", "compare", "optimize", "inspect prices.csv"):
            assert invoke(command.split()) == 0
        print("prefect" in sys.modules)"""
    done = subprocess.run([sys.executable, "-c", script], cwd=finished.folder, capture_output=True, text=True)
    assert done.stdout.endswith("False\n"), done.stderr


@pytest.mark.parametrize(
    "command", [["status"], ["query", "SELECT 1"], ["verify"], ["explain"], ["annotate", "2020-01-01", "x"]]
)
def test_before_the_first_run_the_way_forward_is_named(tmp_path, command):
    project = Project(tmp_path)
    assert "'tailwatch run' creates it" in project.tailwatch(*command, code=2).err
    assert not project.store.exists()
    assert "tailwatch init" in project.tailwatch(*command, "--config", "other.toml", code=2).err


def test_status_shows_the_stored_figures_the_limit_and_what_is_stale(finished):
    var = finished.value(f"SELECT var {LAST}")
    finished.configure(portfolios={"book": portfolio(limit={"var": var / 1.25}), "new": portfolio()})
    text = finished.tailwatch("status").out
    assert f"book as of 2020-10-06: next-day 99% VaR {var:#.4g}" in text
    for part in (
        "125% of the limit",
        "OVER THE LIMIT",
        "new has no forecast yet",
        "stale: the latest close, of 2020-10-06",
    ):
        assert part in text
    rows = finished.tailwatch("status", "--format", "json").json()
    assert [(row["model"], row["level"]) for row in rows] == [
        ("t", 0.95),
        ("t", 0.99),
        ("clayton", 0.95),
        ("clayton", 0.99),
    ]
    assert (rows[1]["var"], rows[1]["days"]) == (var, 49)


def test_every_format_of_a_query_holds_the_same_figures(finished):
    sql = "SELECT model, level, var, pnl, exception FROM ledger"
    expected = finished.query(sql)
    finished.tailwatch("query", sql, "--output", "out.parquet")
    for frame in (
        pd.read_parquet(finished.folder / "out.parquet"),
        pd.DataFrame(finished.tailwatch("query", sql, "--format", "json").json()),
        pd.read_csv(io.StringIO(finished.tailwatch("query", sql, "--format", "csv").out)),
    ):
        pd.testing.assert_frame_equal(frame, expected, check_exact=True)
    assert (
        finished.tailwatch("query", sql, "--format", "csv", "--known-at", 1).out
        == "model,level,var,pnl,exception\n"
    )
    assert "inside the store" in finished.tailwatch("query", sql, "--output", "store/x.csv", code=2).err
    assert "Parser Error" in finished.tailwatch("query", "SELEC 1", code=2).err


def test_odd_values_stay_valid_json(finished):
    sql = "SELECT 'nan'::DOUBLE AS a, 1 AS a, sum(1) AS b, 1.5 AS c, DATE '2020-01-01' AS d"
    assert finished.tailwatch("query", sql, "--format", "json").json() == [
        {"a": None, "a_1": 1, "b": 1, "c": 1.5, "d": "2020-01-01"}
    ]


@pytest.mark.slow
def test_notes_are_only_added_and_stay_text(finished):
    day = finished.value("SELECT min(target_date) FROM exceptions")
    notes = ["=SUM(A1); DROP VIEW ledger; --", "second \x1b[2J thought"]
    for note in notes:
        finished.tailwatch("annotate", day, note)
    assert list(finished.query("FROM notes")["note"]) == notes
    exported = csv.DictReader(io.StringIO(finished.tailwatch("query", "FROM notes", "--format", "csv").out))
    assert next(exported)["note"] == f"'{notes[0]}"
    assert "\x1b" not in finished.tailwatch("query", "FROM notes").out
    assert str(day) in finished.tailwatch("annotate", "2020-01-01", "x", code=2).err
    assert "empty" in finished.tailwatch("annotate", day, " ", code=2).err
    finished.tailwatch("verify")


@pytest.mark.slow
def test_explain_traces_a_forecast_to_its_file_and_shows_later_changes(finished):
    sha256 = hashlib.sha256((finished.folder / "prices.csv").read_bytes()).hexdigest()
    corrected = finished.prices.copy()
    corrected.loc["2020-06-01", "A"] += 0.5
    finished.write_prices(corrected)
    finished.tailwatch("run")
    facts = {
        (f["section"], f["item"]): f["value"]
        for f in finished.tailwatch("explain", "--format", "json").json()
    }

    assert facts["forecast", "level 0.99"]["var"] == finished.value(f"SELECT var {LAST}")
    assert facts["source files", finished.query("FROM prices_history")["origin"][0]]["sha256"] == sha256
    assert facts["prices changed since", "A 2020-06-01"]["close"] == corrected.at["2020-06-01", "A"]
    assert facts["holdings", "B"]["exposure"] == 2 * finished.prices["B"].iloc[-1]
    omega = finished.value(
        "SELECT params['omega'] FROM margin_fits WHERE asset = 'C' AND as_of = '2020-10-06'"
    )
    assert facts["margin parameters", "C"]["omega"] == omega
    assert len(facts["model parameters", "correlation"]) == 9
    assert (facts["settings", "scenario seed"], facts["versions", "pandas"]) == (2020, pd.__version__)
    assert facts["run", "run_id"] == finished.query("FROM runs")["run_id"][0]
    assert sha256 in finished.tailwatch("explain", "book", "clayton", "2020-09-01", "--level", 0.95).out
    assert "run from 2020-07-29" in finished.tailwatch("explain", "--as-of", "2020-09-05", code=2).err


@pytest.mark.slow
def test_replay_needs_neither_the_source_nor_todays_settings_and_finds_a_wrong_figure(finished):
    (finished.folder / "prices.csv").unlink()
    finished.configure({"window": 120, "seed": 9})
    assert "All 80 forecasts of 20 dates" in finished.tailwatch("replay").out
    run_id = finished.value("SELECT run_id FROM runs")
    with transaction(Store(finished.store), run_id, "forged") as commit:
        sql = f"SELECT * REPLACE (var * 1.000001 AS var) {LAST.replace('forecasts', 'forecasts_history')}"
        commit.add(FORECASTS, FORECASTS.columns(commit.views.arrow(sql)))
    assert "1 of 4 forecasts differ" in finished.tailwatch("replay", "--as-of", "2020-10-06", code=1).err
    finished.tailwatch("replay", "--as-of", "2020-10-06", "--known-at", commit.number - 1)


def test_models_lists_every_built_in(tmp_path):
    assert [row["model"] for row in Project(tmp_path).tailwatch("models", "--format", "json").json()] == list(
        BUILT_IN
    )
