"""A store of each released format opens whole. The fixtures are never rewritten.

format-1.zip holds a project with simulated prices: runs, a corrected close, a rescaling, a restatement, an
accepted finding, a note and a checkpoint. expected.json has the rows that each view gave when it was written.
"""

import json
import zipfile
from pathlib import Path

import pytest

from tailwatch.storage.manifest import FORMAT
from tests.project import Project


@pytest.fixture(params=range(1, FORMAT + 1))
def released(request, tmp_path):
    project = Project(tmp_path)
    zipfile.ZipFile(Path(__file__).with_name(f"format-{request.param}.zip")).extractall(tmp_path)
    return project


@pytest.mark.slow
def test_every_view_gives_what_it_gave(released):
    expected = json.loads((released.folder / "expected.json").read_text())
    released.tailwatch("verify", "--head", expected["head"])
    for view, rows in expected["views"].items():
        columns = ", ".join(f'"{column}"' for column in rows[0])
        found = released.tailwatch("query", f"SELECT {columns} FROM {view}", "--format", "json").json()
        assert sorted(map(json.dumps, found)) == sorted(map(json.dumps, rows)), view
    assert "Margin parameters" in released.tailwatch("explain", "--model", "t").out


@pytest.mark.slow
def test_the_next_run_goes_on_from_it(released):
    before = released.query("FROM forecasts_history")
    released.tailwatch("run")
    after = released.query("FROM forecasts_history")
    assert after["as_of"].max() > before["as_of"].max()
    assert after[after["as_of"] <= before["as_of"].max()].reset_index(drop=True).equals(before)
    released.tailwatch("verify")


@pytest.mark.slow
def test_its_forecasts_replay_and_its_files_pack_beside_newer_ones(released, monkeypatch):
    released.tailwatch("replay", "--from", "2000-01-01", "--tolerance", 0.001)
    monkeypatch.setattr("tailwatch.storage.checkpoint.INTERVAL", 0)
    monkeypatch.setattr("tailwatch.storage.checkpoint.FAN_OUT", 1)
    before = released.query("FROM prices")
    released.tailwatch("run")
    assert released.query("FROM prices").merge(before).equals(before)
    assert {json.loads(text)["holidays"] for text in released.query("FROM stored.inputs")["universe"]} == {
        "carry"
    }
    released.tailwatch("verify")
