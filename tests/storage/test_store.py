"""Commits, snapshots, checkpoints and crashes, without the pipeline."""

import json
import multiprocessing
import os
import shutil
import signal
import sys
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.config import InputError
from tailwatch.config.errors import StoreError
from tailwatch.storage import checkpoint, folder, open_views, transaction
from tailwatch.storage.manifest import FORMAT
from tailwatch.storage.store import Store
from tailwatch.storage.tables import ACTUAL_PNL, FILES
from tailwatch.storage.verify import verify

FIRST = date(2020, 1, 1)


def write(root, values, run_id="run"):
    """Commit {day: value} to one table, with a row in a second so that the commit has two files."""
    with transaction.transaction(Store(root), run_id, "test") as commit:
        rows = [
            {"portfolio": "p", "date": FIRST + timedelta(day), "pnl": value} for day, value in values.items()
        ]
        commit.add(ACTUAL_PNL, ACTUAL_PNL.rows(rows))
        commit.add(FILES, FILES.rows([{"source": "s", "origin": str(commit.number), "sha256": ""}]))
    return commit


def read(root, known_at=None):
    return {
        (row["date"] - FIRST).days: row["pnl"] for row in open_views(root, known_at).rows("FROM actual_pnl")
    }


@settings(max_examples=4)
@given(st.lists(st.dictionaries(st.integers(0, 6), st.floats(-9, 9), min_size=1), min_size=10, max_size=24))
@pytest.mark.slow
def test_every_past_state_reads_as_a_dictionary_would_through_checkpoints(tmp_path_factory, updates):
    root, state, states = tmp_path_factory.mktemp("store"), {}, {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoint, "INTERVAL", 3)
        patch.setattr(checkpoint, "FAN_OUT", 2)
        for update in updates:
            states[write(root, update).number] = state = state | update
            checkpoint.checkpoint(Store(root), "run")
    assert max(file.tier for file in Store(root).latest().files) >= 2
    assert {number: read(root, number) for number in states} == states
    assert read(root) == state
    assert len(open_views(root)["actual_pnl_history"]) == sum(map(len, updates))
    assert verify(Store(root)).problems == []


@pytest.mark.slow
def test_checkpoints_bound_the_files_to_read_and_delete_none(tmp_path):
    for day in range(130):
        write(tmp_path, {day: 1.0})
        checkpoint.checkpoint(Store(tmp_path), "run")
    assert len(Store(tmp_path).latest().files) < 2 * (checkpoint.INTERVAL + checkpoint.FAN_OUT)
    assert len(list(tmp_path.glob("tables/actual_pnl/*"))) > 130
    assert len(read(tmp_path)) == 130


def test_a_checkpoint_does_not_vouch_for_an_altered_file(tmp_path):
    for day in range(checkpoint.INTERVAL):
        write(tmp_path, {day: 1.0})
    first, second, *_ = sorted(tmp_path.glob("tables/actual_pnl/*"))
    shutil.copy(second, first)
    with pytest.raises(StoreError, match=f"{first.name} was altered"):
        checkpoint.checkpoint(Store(tmp_path), "run")


def test_known_at_takes_a_time(tmp_path):
    commits = [write(tmp_path, {0: float(value)}) for value in range(5)]
    assert read(tmp_path, commits[2].time.isoformat()) == {0: 2}
    assert read(tmp_path, commits[2].time - timedelta(microseconds=1)) == {0: 1}
    assert read(tmp_path, commits[-1].time.date()) == {0: 4}
    assert read(tmp_path, "2001-01-01T00:00+09:00") == {}


@pytest.mark.parametrize(
    ("known_at", "cause"), [(2, "commits 1 to 1"), (0, "no commit 0"), ("noon", "cannot read")]
)
def test_a_bad_known_at_is_refused(tmp_path, known_at, cause):
    write(tmp_path, {0: 1.0})
    with pytest.raises(InputError, match=cause):
        read(tmp_path, known_at)


def die_at_line(root, step):
    """Commit, but die by SIGKILL at the given line of the writing code."""
    lines = iter(range(step, -1, -1))

    def trace(frame, event, _):
        if frame.f_code.co_filename != folder.__file__:
            return None
        if event == "line" and not next(lines):
            os.kill(os.getpid(), signal.SIGKILL)
        return trace

    sys.settrace(trace)
    write(root, {0: 2.0, 1: 2.0})


@pytest.mark.system
def test_kill_9_at_every_line_of_a_commit_leaves_it_whole_or_absent(tmp_path):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "pandas"])  # pyarrow would load it in each child.
    outcomes = []
    for step in range(1000):
        root = tmp_path / str(step)
        write(root, {0: 1.0})
        process = context.Process(target=die_at_line, args=(root, step))
        process.start()
        process.join()
        committed = Store(root).last_commit() == 2
        outcomes.append(committed)
        if step % 8 == 0:
            assert read(root) == ({0: 2, 1: 2} if committed else {0: 1})
            assert verify(Store(root)).problems == []
        write(root, {5: 5.0})
        listed = {root / file.path for file in Store(root).latest().files}
        assert listed == set(root.glob("tables/*/*"))
        assert len(listed) == 2 * (2 + committed)
        if process.exitcode == 0:
            break
    assert outcomes == sorted(outcomes)
    assert 50 < outcomes.index(True) < len(outcomes) - 1


def test_a_key_is_never_written_twice_in_one_commit(tmp_path):
    rows = FILES.rows([{"source": "s", "origin": "o", "sha256": ""}] * 2)
    with (
        pytest.raises(StoreError, match="twice"),
        transaction.transaction(Store(tmp_path), "run", "test") as commit,
    ):
        commit.add(FILES, rows)
    assert Store(tmp_path).last_commit() == 0


def test_a_body_that_raises_commits_nothing(tmp_path):
    def add_and_fail():
        with transaction.transaction(Store(tmp_path), "run", "test") as commit:
            commit.add(FILES, FILES.rows([{"source": "s", "origin": "o", "sha256": ""}]))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        add_and_fail()
    assert Store(tmp_path).last_commit() == 0


@pytest.mark.parametrize("file", ["format.json", "commits/0000000001.json"])
def test_a_newer_format_is_refused_for_reading_and_writing(tmp_path, file):
    write(tmp_path, {0: 1.0})
    path = tmp_path / file
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": FORMAT + 1}))
    for use in (read, lambda root: write(root, {1: 1.0})):
        with pytest.raises(InputError, match=f"format version {FORMAT + 1}, which is newer .* upgrade"):
            use(tmp_path)


def test_no_commit_is_written_over_a_lost_one(tmp_path):
    for value in range(3):
        write(tmp_path, {0: float(value)})
    Store(tmp_path).manifest_path(2).unlink()
    with pytest.raises(StoreError, match=r"0000000002\.json is missing"):
        write(tmp_path, {0: 9.0})
