"""Nothing is lost: real processes that are killed, interrupted, starved of disk or made to race."""

import os
import resource
import signal
import subprocess

import psutil
import pytest

from tailwatch.config import InputError
from tailwatch.storage import open_views
from tailwatch.tasks.forecast import rows
from tests.processes import BIN, alive, ending, free_port, service, wait_until
from tests.project import Project, simulated_prices

TWO_WORKERS = {"TAILWATCH_WORKERS": "2"}
MONTHS = 10


def long_project(folder):
    project = Project(folder)
    project.write_prices(simulated_prices(335))
    project.configure({"models": ["t", "clayton", "calibrated"]})
    return project


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    project = long_project(tmp_path_factory.mktemp("undisturbed"))
    project.tailwatch("run")
    return project.results(), project.versions()


@pytest.fixture
def long(tmp_path, prefect_server):
    return long_project(tmp_path / "long")


def assert_whole(project):
    """The store opens, passes its checks, and holds each date once and in full, or not at all."""
    project.tailwatch("verify")
    sql = """SELECT count(*) AS forecasts,
            (SELECT count(*) FROM margin_fits_history m WHERE m.as_of = f.as_of) AS margins
        FROM forecasts_history f WHERE model <> 'calibrated' GROUP BY as_of"""
    assert set(project.query(sql).itertuples(index=False)) <= {(6, 3)}


def assert_recovers(project, undisturbed):
    assert_whole(project)
    project.tailwatch("run")
    assert project.results() == undisturbed[0]
    # Coverage is a judgement of the ledger at the time, so a run that saw part of it leaves its own.
    assert project.versions() | {"coverage": 0} == undisturbed[1] | {"coverage": 0}


def test_prefect_changes_no_result(served, finished):
    served.tailwatch("run")
    assert served.results() == finished.results()


def test_kill_9_at_many_points_leaves_a_whole_store_and_no_process(long, undisturbed):
    # As it begins, after ingest, among the blocks, and in the steps that follow them. Each run but the
    # first starts with three commits, as it alerts on the one before.
    for commits in (1, 5, 10, 12, 9):
        target = long.commits() + commits
        with ending(long.start("run", env=TWO_WORKERS)) as process:
            wait_until(lambda: long.commits() >= target or process.poll() is not None)  # noqa: B023
            children = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
            process.kill()
        wait_until(lambda: not alive(children), 20)  # noqa: B023
        assert_whole(long)
    assert "started" in set(long.query("FROM runs")["outcome"])
    assert_recovers(long, undisturbed)
    alerted = long.query("FROM alerts WHERE event = 'tailwatch.run-failed'")["resource"]
    killed = long.query("FROM runs WHERE outcome = 'started'")["run_id"]
    assert sorted(resource["prefect.resource.name"] for resource in alerted) == sorted(killed)


def test_ctrl_c_stops_cleanly(long, undisturbed):
    # As the workers start, and then among the blocks.
    for commits in (2, 6):
        with ending(long.start("run", env=TWO_WORKERS, start_new_session=True)) as process:
            wait_until(lambda: long.commits() >= commits)  # noqa: B023
            children = wait_until(psutil.Process(process.pid).children)
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait(60) == 130
        wait_until(lambda: not alive(children), 20)  # noqa: B023
    assert "Interrupted" in long.log
    assert "Traceback" not in long.log
    assert list(long.query("FROM runs")["outcome"]) == ["interrupted"] * 2
    assert_recovers(long, undisturbed)


def test_a_full_disk_is_named_and_harms_nothing(long, undisturbed):
    disk = long.store
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=450k", "tmpfs", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root; the test of a file size limit covers the same path")
    try:
        assert "No space left on device" in long.tailwatch("run", code=1).err
        assert 1 < long.commits() < MONTHS
        assert_whole(long)
        subprocess.run(["mount", "-o", "remount,size=50m", disk], check=True)
        assert_recovers(long, undisturbed)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_write_that_the_system_refuses_is_named_and_harms_nothing(long, undisturbed):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    with ending(long.start("run", preexec_fn=limit)) as process:
        assert process.wait(120) == 1
    assert "cannot write to the store" in long.log
    assert "Traceback" not in long.log
    assert_recovers(long, undisturbed)


def test_a_daily_run_racing_a_backfill_writes_nothing_twice_and_blocks_no_query(long, undisturbed):
    with (
        ending(long.start("run")) as daily,
        ending(long.start("backfill", "--from", "2020-10-15")) as backfill,
    ):
        wait_until(long.commits)
        seen = set()
        while daily.poll() is None or backfill.poll() is None:
            (row,) = open_views(long.store).rows("""SELECT count(*) AS n, count(DISTINCT as_of) AS dates
                FROM forecasts_history WHERE model <> 'calibrated'""")
            assert row["n"] == 6 * row["dates"]
            seen.add(row["n"])
        assert (daily.wait(), backfill.wait()) == (0, 0), long.log
    assert len(seen) > 2
    assert_whole(long)
    sql = (
        "SELECT count(*) FROM (SELECT 1 FROM ledger_history GROUP BY model, as_of, level HAVING count(*) > 1)"
    )
    assert long.value(sql) == 0
    # The calibrated model learns from whatever ledger there is, so only its members must be the same.
    members = [
        [row for row in results["ledger"] if row["model"] != "calibrated"]
        for results in (long.results(), undisturbed[0])
    ]
    assert members[0] == members[1]


def test_a_killed_pool_worker_is_replaced(long, undisturbed):
    with ending(long.start("run", env=TWO_WORKERS)) as process:
        wait_until(lambda: long.commits() >= 3)
        psutil.Process(process.pid).children()[0].kill()
        assert process.wait(180) == 0, long.log
    assert long.results() == undisturbed[0]


class TestFailingBlocks:
    @pytest.fixture
    def attempts(self, monkeypatch):
        """Makes September's block raise each error in `attempts.errors` in turn."""

        class Attempts(list):
            errors = iter(())

        attempts, walk = Attempts(), rows.walk

        def faulty(block):
            attempts.append(block.days)
            if block.days == 22 and (error := next(attempts.errors, None)):
                raise error
            return walk(block)

        monkeypatch.setattr(rows, "walk", faulty)
        return attempts

    def test_a_passing_fault_is_retried(self, served, finished, attempts):
        attempts.clear()
        attempts.errors = iter([ConnectionError("reset")])
        served.tailwatch("run")
        assert attempts == [3, 21, 22, 22, 4]
        assert served.results() == finished.results()

    def test_bad_input_is_not_retried_and_stops_no_other_block(self, served, finished, attempts):
        attempts.clear()
        attempts.errors = iter([InputError("unusable")])
        assert "FAILED: block book 2020-09: unusable" in served.tailwatch("run", code=1).err
        assert attempts == [3, 21, 22, 4]
        served.tailwatch("run")
        assert attempts[4:] == [22]
        assert served.results() == finished.results()

    @pytest.mark.slow
    def test_calibrated_waits_for_a_failed_block(self, project, tmp_path, attempts):
        smooth = Project(tmp_path / "smooth")
        for each in (smooth, project):
            each.configure({"models": ["t", "calibrated"], "start": "2020-08-25"})
        smooth.tailwatch("run")
        attempts.errors = iter([InputError("unusable")])
        assert (
            "calibrated waits for its members' forecasts of 22 dates" in project.tailwatch("run", code=1).err
        )
        project.tailwatch("run")
        assert project.results() == smooth.results()


class TestDask:
    def test_a_local_cluster_gives_the_same_numbers(self, served, finished):
        with ending(served.start("run", "--runner", "dask", env=TWO_WORKERS)) as process:
            assert process.wait(240) == 0, served.log
        assert "Traceback" not in served.log
        assert served.results() == finished.results()

    def test_a_cluster_survives_a_killed_worker(self, long, undisturbed, tmp_path):
        port, log = free_port(), tmp_path / "dask.log"
        address = f"tcp://127.0.0.1:{port}"
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        worker = [BIN / "dask", "worker", address, "--nthreads", 1, "--no-nanny", *local]
        with (
            service([BIN / "dask", "scheduler", "--port", port, *local], log),
            service(worker, log, cwd=tmp_path) as doomed,
            service(worker, log, cwd=tmp_path),
        ):
            wait_until(lambda: log.read_text().count("Registered to") == 2)
            with ending(long.start("backfill", "--runner", "dask", "--dask-address", address)) as process:
                wait_until(lambda: long.commits() >= 4 or process.poll() is not None)
                doomed.kill()
                assert long.commits() < MONTHS
                assert process.wait(240) == 0, long.log
        assert long.results() == undisturbed[0]

    def test_an_address_where_nothing_listens_is_named(self, served, monkeypatch):
        monkeypatch.setattr("tailwatch.flows.runtime.runners.DASK_WAIT_SECONDS", 1)
        address = f"tcp://127.0.0.1:{free_port()}"
        assert (
            f"no Dask worker answers at {address}"
            in served.tailwatch("run", "--dask-address", address, code=1).err
        )
