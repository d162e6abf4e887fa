"""A commit under a wrong clock misdates only itself."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import combinations
from unittest.mock import Mock, patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.storage import checkpoint, clock, open_views
from tailwatch.storage.queries import runs
from tailwatch.storage.store import Store
from tailwatch.storage.tables import RUNS
from tailwatch.storage.transaction import transaction
from tailwatch.storage.verify import verify
from tests.storage.test_store import read, write

START = datetime(2024, 3, 1, 12, tzinfo=UTC)
DAY = timedelta(days=1)


@contextmanager
def clock_at(time):
    with patch.object(clock, "datetime", Mock(now=lambda _: time)):
        yield


def write_at(root, times):
    for number, time in enumerate(times, 1):
        with clock_at(time):
            write(root, {0: float(number)})


@pytest.mark.parametrize("error", [36500 * DAY, 30 * DAY, -3650 * DAY])
def test_later_commits_keep_their_own_times_and_are_found_by_them(tmp_path, capsys, error):
    times = [START + n * DAY + (error if n in (2, 3) else 0 * DAY) for n in range(7)]
    write_at(tmp_path, times)
    assert [manifest.written_at for manifest in Store(tmp_path).manifests(range(1, 8))] == times
    assert capsys.readouterr().err.count("One of the clocks is wrong") == 1
    found = [Store(tmp_path).snapshot(START + n * DAY).commit for n in range(-1, 8)]
    assert found == [0, 1, 2, 2, 2, 5, 6, 7, 7]


def test_a_last_commit_in_the_future_is_known_today(tmp_path):
    write_at(tmp_path, [START, START + 36500 * DAY])
    assert read(tmp_path, START + DAY) == {0: 1}
    assert read(tmp_path, datetime.now(UTC) + timedelta(minutes=1)) == {0: 2}


def test_a_checkpoint_can_be_the_commit_that_steps_back(tmp_path, monkeypatch):
    write_at(tmp_path, [START, START + 36500 * DAY, START + 36500 * DAY])
    monkeypatch.setattr(checkpoint, "INTERVAL", 0)
    with clock_at(START + DAY):
        checkpoint.checkpoint(Store(tmp_path), "run")
    assert Store(tmp_path).snapshot(START + DAY).commit == 4
    assert verify(Store(tmp_path)).problems == []


def test_a_slight_difference_between_clocks_keeps_the_times_in_order(tmp_path, capsys):
    write_at(tmp_path, [START, START - timedelta(seconds=30)])
    assert Store(tmp_path).manifest(2).written_at == START
    assert not capsys.readouterr().err


@given(st.lists(st.integers(0, 5), max_size=7))
def test_as_many_times_are_trusted_as_can_be_in_order(days):
    times = [START + day * DAY for day in days]
    bounds = clock.known_from(times)
    subsets = (list(some) for size in range(len(days) + 1) for some in combinations(days, size))
    assert bounds == sorted(bounds)
    kept = sum(bound == time for bound, time in zip(bounds, times, strict=True))
    assert kept == max(len(some) for some in subsets if some == sorted(some))


@pytest.mark.slow
def test_a_run_dated_in_the_future_does_not_stay_the_last(finished):
    (row,) = open_views(finished.store).rows("FROM latest.runs")
    for name, time in (("wrong", START + 36500 * DAY), ("right", datetime.now(UTC))):
        with transaction(Store(finished.store), name, "close") as commit:
            commit.add(RUNS, RUNS.rows([row | {"id": name, "started_at": time}]))
    assert runs.last(open_views(finished.store)).run_id == "right"
