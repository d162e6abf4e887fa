"""The local Prefect server, and the choice between it and a configured one."""

import asyncio
import sqlite3
import sys
import threading
from contextlib import closing
from types import SimpleNamespace
from uuid import uuid4

import psutil
import pytest
from prefect.settings import temporary_settings

from tailwatch.flows import serve
from tailwatch.flows.runtime import api, database, server
from tests.processes import HTTP, alive, ending, free_port, wait_until
from tests.project import Project


@pytest.fixture
def alone(tmp_path):
    """The environment of a machine on which Prefect has never run."""
    return {
        "PREFECT_API_URL": None,
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": None,
    }


@pytest.mark.system
def test_local_servers_survive_a_cut_short_first_start_race_and_keep_the_history(tmp_path, alone):
    first, second = Project(tmp_path / "first"), Project(tmp_path / "second")
    history = tmp_path / "prefect" / "prefect.db"
    with ending(first.start("run", env=alone)):
        wait_until(lambda: history.exists() and history.stat().st_size)
    assert (tmp_path / "prefect" / "prefect.db.unfinished").exists()

    with ending(first.start("run", env=alone)) as killed, ending(second.start("run", env=alone)) as process:
        wait_until(lambda: first.commits() or killed.poll() is not None)
        servers = psutil.Process(killed.pid).children()
        assert [c.laddr.ip for each in servers for c in each.net_connections() if c.status == "LISTEN"] == [
            "127.0.0.1"
        ]
        killed.kill()
        assert process.wait(180) == 0, second.log
    wait_until(lambda: not alive(servers), 20)

    assert "next-day 99% VaR" in second.log
    assert not any(noise in second.log for noise in ("Traceback", "Flow run", "Warning"))
    with closing(sqlite3.connect(history)) as connection:
        sql = "SELECT state_type FROM task_run WHERE flow_run_id = ?"
        states = connection.execute(sql, [second.value("SELECT prefect_run_id FROM runs")]).fetchall()
    assert states == [("COMPLETED",)] * (12 + 4)  # The steps and the blocks.


def test_an_api_named_in_a_profile_wins(served, prefect_server, tmp_path, alone):
    home = tmp_path / "prefect"
    home.mkdir()
    (home / "profiles.toml").write_text(
        f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{prefect_server}"\n'
    )
    with ending(served.start("run", "--as-of", "2020-07-29", env=alone)) as process:
        assert process.wait(120) == 0, served.log
    flow_run = HTTP.get(
        f"{prefect_server}/flow_runs/{served.value('SELECT prefect_run_id FROM runs')}"
    ).json()
    assert flow_run["state_type"] == "COMPLETED"
    assert not (home / "prefect.db").exists()


@pytest.mark.system
def test_a_configured_api_that_is_down_is_named(tmp_path):
    project, url = Project(tmp_path), f"http://127.0.0.1:{free_port()}/api"
    with ending(project.start("run", env={"PREFECT_API_URL": url})) as process:
        assert process.wait(120) == 1
    assert project.log.startswith(f"error: the configured Prefect API, {url}")


@pytest.mark.system
def test_serve_rebuilds_a_damaged_database_and_exits_when_its_server_dies(project, tmp_path, alone):
    (tmp_path / "prefect").mkdir()
    (tmp_path / "prefect" / "prefect.db").write_text("This is not a database. " * 100)
    with ending(project.start("serve", "--port", free_port(), env=alone)) as process:
        wait_until(lambda: "Ctrl-C stops both" in project.log or process.poll() is not None, pause=0.2)
        (local,) = psutil.Process(process.pid).children()
        local.kill()
        assert process.wait(20) == 1
    assert "warning: Prefect's database was damaged (file is not a database)" in project.log
    assert "the local Prefect server" in project.log.splitlines()[-1]


@pytest.mark.slow
def test_serve_gives_up_on_a_configured_api_that_stays_silent(monkeypatch, tmp_path):
    monkeypatch.setattr(serve, "WATCH_SECONDS", 0.02)
    monkeypatch.setattr(serve, "SILENT_SECONDS", 0.1)
    monkeypatch.setattr(serve, "os", SimpleNamespace(_exit=sys.exit))
    said = []
    with (
        temporary_settings({"api.url": f"http://127.0.0.1:{free_port()}/api"}),
        pytest.raises(SystemExit, match="1"),
    ):
        serve._watch_api(tmp_path, uuid4(), None, threading.Event(), said.append)
    assert "the Prefect API has stopped working (ConnectError)" in said[0]


@pytest.fixture
def home(tmp_path):
    """Prefect's folder, with a small database that holds some runs."""
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as connection, connection:
        connection.execute("CREATE TABLE flow (name TEXT)")
        connection.executemany("INSERT INTO flow VALUES (?)", [["tailwatch-daily"]] * 2000)
    url = f"sqlite+aiosqlite:///{tmp_path / 'prefect.db'}"
    with temporary_settings({"home": tmp_path, "server.database.connection_url": url}):
        yield tmp_path


@pytest.mark.parametrize(
    "damaged",
    [lambda whole: whole[:10_000], lambda whole: whole[:12_288] + bytes(4096) + whole[16_384:]],
    ids=["cut short", "a blank page"],
)
def test_a_damaged_database_is_named_and_set_aside(home, damaged):
    (home / "prefect.db").write_bytes(content := damaged((home / "prefect.db").read_bytes()))
    assert "is damaged" in database.diagnosis()
    with database.starting(thorough=False) as start:
        (kept,) = home.glob("damaged-*.db")
    assert str(kept) in start.warning
    assert kept.read_bytes() == content
    assert not (home / "prefect.db").exists()


def test_a_stale_marker_costs_no_database_that_is_in_use(home):
    (home / "prefect.db.unfinished").touch()
    content = (home / "prefect.db").read_bytes()
    with database.starting(thorough=True) as start:
        assert not start.discard_unfinished()  # Even if the server fails to start on it.
    assert (home / "prefect.db").read_bytes() == content
    assert not (home / "prefect.db.unfinished").exists()


@pytest.mark.parametrize("marked", [True, False])
def test_an_unused_database_that_will_not_start_is_set_aside_only_if_unfinished(home, marked):
    with closing(sqlite3.connect(home / "prefect.db")) as connection, connection:
        connection.execute("DELETE FROM flow")
    if marked:
        (home / "prefect.db.unfinished").touch()
    with database.starting(thorough=True) as start:
        assert start.discard_unfinished() is marked
    assert (home / "prefect.db").exists() is not marked


def test_without_prefects_internals_the_last_events_are_given_a_fixed_time(monkeypatch):
    pauses = []

    async def pause(seconds):
        pauses.append(seconds)

    monkeypatch.delattr("prefect.server.utilities.messaging.memory.METRICS")
    monkeypatch.delattr("prefect.events.worker.EventsWorker")
    monkeypatch.setattr(server, "asyncio", SimpleNamespace(sleep=pause))
    monkeypatch.setattr(api, "time", SimpleNamespace(sleep=pauses.append))
    asyncio.run(server._messages_handled())
    api._wait_for_history()
    assert pauses == [server.BLIND_SECONDS] * 2
