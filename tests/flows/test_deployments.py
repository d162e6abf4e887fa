"""Schedules, work pools, artifacts, events and the automation, against real Prefect servers."""

import json
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
import numpy as np
import psutil
import pytest
from prefect import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import DeploymentFilter
from prefect.events import emit_event
from prefect.events.filters import EventFilter
from prefect.states import Paused, Pending, Running
from prefect.workers.process import ProcessWorker

from tailwatch.analysis.check import Health, PortfolioHealth
from tailwatch.config import InputError
from tailwatch.config.processes import this_process
from tailwatch.config.settings import Schedule
from tailwatch.flows.deadline import alert_missing, event_labels
from tailwatch.flows.runtime import dead_runs
from tailwatch.flows.runtime.dead_runs import PROCESS_LABEL, crash_dead_runs
from tailwatch.flows.runtime.names import deployment_name
from tailwatch.flows.runtime.restart import heal
from tailwatch.storage import open_views
from tests.processes import BIN, HTTP, alive, ending, free_port, service, wait_until
from tests.project import Project

DEPLOYMENTS = Path(__file__).parents[2] / "deployments"
DEAD = this_process().replace(" ", " before-the-last-boot-", 1)


def deployment(api, name):
    def find():
        with suppress(httpx.TransportError):
            reply = HTTP.get(f"{api}/deployments/name/{name}")
            return reply.is_success and reply.json()

    return wait_until(find, pause=0.5)


def final_state(api, found):
    def finished():
        ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
        body = {"deployments": {"id": {"any_": [found["id"]]}}, "flow_runs": ended}
        return HTTP.post(f"{api}/flow_runs/filter", json=body).json()

    return wait_until(finished, 240, pause=0.5)[0]["state_type"]


def trigger(api, found, **parameters):
    url = f"{api}/deployments/{found['id']}/create_flow_run"
    # The server answers 503 while its SQLite database is locked.
    wait_until(lambda: HTTP.post(url, json={"parameters": parameters}).status_code == 201, 60, pause=0.5)


@pytest.fixture
def client(prefect_server):
    with get_client(sync_client=True) as client:
        yield client


def register(client, name, **options):
    return client.create_deployment(client.create_flow_from_name("tailwatch-daily"), name, **options)


def running(client, deployment_id, process="", tags=()):
    """A run that holds its deployment's slot, and claims to be that process."""
    run = client.create_flow_run_from_deployment(deployment_id, tags=tags, labels={PROCESS_LABEL: process})
    for state in (Pending(), Running()):
        client.set_flow_run_state(run.id, state)
    return run.id


def strand_slot(client, deployment_id):
    """The slot is counted, but has no lease that could expire."""
    limit = client.read_deployment(deployment_id).global_concurrency_limit
    client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=1))


def state_of(client, run_id):
    return client.read_flow_run(run_id).state.name


def runs_named(client, deployment_id, state):
    runs = client.read_flow_runs(deployment_filter=DeploymentFilter(id={"any_": [deployment_id]}))
    return [run for run in runs if run.state.name == state]


def alerts(client, name):
    own = {"event": {"name": ["tailwatch.no-forecast"]}, "resource": {"labels": event_labels(name)}}
    return client.read_events(EventFilter.model_validate(own), limit=50).events


def test_only_runs_that_are_dead_are_marked_as_crashed(client, monkeypatch):
    own, other = register(client, "dead"), register(client, "dead-too")
    processes = {"dead": DEAD, "alive": this_process(), "silent": "", "beating": "", "paused": DEAD}
    runs = {name: running(client, own, process) for name, process in processes.items()}
    client.set_flow_run_state(runs["paused"], Paused(timeout_seconds=600))
    runs |= {"unnamed": running(client, other), "still alive": running(client, other, this_process())}

    def crashed(**options):
        crash_dead_runs(client, **options)
        return {name for name, run in runs.items() if state_of(client, run) == "Crashed"}

    assert crashed() == {"dead", "paused"}
    assert crashed(abandoned=[other]) == {"dead", "paused", "unnamed"}

    later = datetime.now(UTC) + timedelta(minutes=10)
    resource = {"prefect.resource.id": f"prefect.flow-run.{runs['beating']}"}
    emit_event("prefect.flow-run.heartbeat", resource, occurred=later - timedelta(minutes=1))
    stored = EventFilter(occurred={"since": later - timedelta(minutes=2), "until": later})
    wait_until(lambda: client.read_events(stored, limit=1).events, pause=0.3)
    monkeypatch.setattr(dead_runs, "datetime", SimpleNamespace(now=lambda _: later))
    assert crashed() == {"dead", "paused", "unnamed", "silent"}
    for run in runs.values():
        client.delete_flow_run(run)


def test_a_restart_frees_a_stranded_slot_and_replaces_the_backlog_with_one_run(client):
    daily = register(client, "stranded", concurrency_limit=1)
    strand_slot(client, daily)
    for tags in (["catch-up"], ["catch-up"], ["asked for by a user"]):
        run = client.create_flow_run_from_deployment(daily, tags=tags)
        client.set_flow_run_state(run.id, Pending())
    assert len(runs_named(client, daily, "AwaitingConcurrencySlot")) == 3

    list(heal(client, daily, daily, Schedule()))
    (asked,) = runs_named(client, daily, "AwaitingConcurrencySlot")
    (catch_up,) = runs_named(client, daily, "Scheduled") + runs_named(client, daily, "Late")
    assert asked.tags == ["asked for by a user"]
    assert f"{catch_up.expected_start_time:%H:%M}" == "23:00"
    assert client.set_flow_run_state(catch_up.id, Pending()).state.is_pending()
    client.delete_flow_run(catch_up.id)


def test_a_run_that_keeps_dying_is_not_started_for_ever(client):
    daily = register(client, "dying", concurrency_limit=1)
    running(client, daily, tags=["catch-up"])
    for _ in range(2):
        assert list(heal(client, daily, daily, Schedule()))[-1] == "Starting a catch-up run"
        (again,) = runs_named(client, daily, "Scheduled") + runs_named(client, daily, "Late")
        for state in (Pending(), Running()):
            client.set_flow_run_state(again.id, state)
    assert "the next run is as scheduled" in list(heal(client, daily, daily, Schedule()))[-1]


def test_projects_in_folders_of_the_same_name_keep_their_own_deployments(client, tmp_path):
    first, second, moved = (Project(tmp_path / each / "risk").folder / "tailwatch.toml" for each in "abc")

    def served_as(config):
        name = deployment_name(client, config, None)
        register(client, name, parameters={"config": str(config)})
        return name

    names = [served_as(config) for config in (first, second, first, second)]
    assert names[:2] == names[2:]
    assert names[0] == "risk" != names[1]
    first.unlink()
    assert [served_as(second), served_as(moved)] == [names[1], "risk"]

    taken = client.read_deployment_by_name("tailwatch-daily/risk").id
    client.get_scheduled_flow_runs_for_deployments([taken])
    wait_until(lambda: client.read_deployment(taken).last_polled, pause=0.2)
    with pytest.raises(InputError, match="give another --name"):
        deployment_name(client, second, "risk")


def test_each_portfolio_and_date_has_one_alert_and_a_new_project_none(client):
    daily = client.read_deployment(register(client, "alerting"))

    def alert(due, as_of=date(2020, 1, 1), hours=-1):
        scheduled = daily.created + timedelta(hours=hours)
        portfolios = [PortfolioHealth(name, due, as_of, missing=f"none for {due}") for name in ("a", "b")]
        return alert_missing(Health(scheduled, [*portfolios, PortfolioHealth("fine", due, due)], []), daily)

    first, second = date(2020, 1, 2), date(2020, 1, 3)
    assert alert(first, as_of=None) == []
    assert alert(first) == ["a: none for 2020-01-02", "b: none for 2020-01-02"]
    assert alert(first) == []
    assert len(alert(second, as_of=None, hours=1)) == 2
    wait_until(lambda: len(alerts(client, "alerting")) == 4, pause=0.3)


def test_serve_heals_after_a_kill_in_mid_run_and_alerts_once(served, client, prefect_server):
    # The closes end in 2020, so a run waits for those of New York until its deadline, 12 hours from now.
    schedule = {"cron": f"{datetime.now(UTC) - timedelta(hours=1):%M %H} * * *", "deadline_minutes": 780}
    book = {"models": ["historical"], "start": "2020-10-05"}
    served.configure(book, assets={"A": {"exchange": "XNYS"}}, schedule=schedule)
    served.tailwatch("run")
    start = partial(served.start, "serve", "--name", "killed", env={"PREFECT_RUNNER_POLL_FREQUENCY": "1"})

    def another_has_begun():
        return any(run["prefect_run_id"] not in seen for run in open_views(served.store).rows("FROM runs"))

    seen = {served.value("SELECT prefect_run_id FROM runs")}
    with ending(start()) as process:
        daily = deployment(prefect_server, "tailwatch-daily/killed")["id"]
        (event,) = wait_until(lambda: alerts(client, "killed"), pause=0.5)  # No run has started.
        first = client.create_flow_run_from_deployment(daily, tags=["catch-up"]).id
        wait_until(another_has_begun, pause=1)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        wait_until(lambda: not alive(children), 20)
    assert event.resource.id == "tailwatch.portfolio.book"
    assert event.payload["message"].startswith("book: no forecast for 20")

    seen.add(str(first))
    with ending(start()) as process:
        wait_until(another_has_begun, pause=1)
        assert state_of(client, first) == "Crashed"
        client.delete_deployment(daily)
        assert process.wait(60) == 1
    assert "its daily deployment has been deleted" in served.log
    assert served.log.count("ALERT") == 1


def test_serve_runs_on_schedule_and_fills_the_gap_of_an_outage(served, finished, prefect_server):
    served.tailwatch("run", "--as-of", "2020-08-14")
    served.configure(schedule={"cron": "* * * * *", "timezone": "Asia/Tokyo"})
    with ending(
        served.start("serve", "--name", "desk", env={"PREFECT_RUNNER_POLL_FREQUENCY": "1"})
    ) as process:
        daily = deployment(prefect_server, "tailwatch-daily/desk")
        assert daily["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"
        assert final_state(prefect_server, daily) == "COMPLETED", served.log
        process.terminate()
        assert process.wait(60) == 0
    assert not deployment(prefect_server, "tailwatch-daily/desk")["paused"]
    HTTP.delete(f"{prefect_server}/deployments/{daily['id']}")
    assert served.results() == finished.results()


@pytest.mark.system
def test_serve_starts_a_server_with_its_ui_and_stops_it(tmp_path):
    project, port = Project(tmp_path / "desk"), free_port()
    project.configure(schedule={"cron": "0 0 29 2 *"})
    alone = {
        "PREFECT_API_URL": None,
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
    }
    api = f"http://127.0.0.1:{port}/api"
    with ending(project.start("serve", "--port", port, env=alone)) as process:
        backfill = deployment(api, "tailwatch-backfill/desk")
        assert "<html" in HTTP.get(f"http://127.0.0.1:{port}/", follow_redirects=True).text
        trigger(api, backfill, from_date="2020-10-05")
        assert final_state(api, backfill) == "COMPLETED", project.log
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    wait_until(lambda: not alive(children), 20)
    assert "Traceback" not in project.log
    assert project.value("SELECT count(DISTINCT as_of) FROM forecasts") == 2


def test_the_work_pool_runs_both_deployments(served, finished, prefect_server, client, tmp_path):
    log = tmp_path / "prefect.log"
    pool = {
        "name": "tailwatch",
        "type": "process",
        "base_job_template": ProcessWorker.get_default_base_job_template(),
    }
    HTTP.post(f"{prefect_server}/work_pools/", json=pool).raise_for_status()
    # As an earlier prefect.yaml leaves things, once its worker and its server are killed in mid-run.
    dead = running(client, register(client, "pool", work_pool_name="tailwatch"), process=DEAD)
    earlier = register(client, "pool", concurrency_limit=1, work_pool_name="tailwatch")
    strand_slot(client, earlier)
    worker = [BIN / "prefect", "worker", "start", "--pool", "tailwatch", "--type", "process", "--limit", "2"]
    deploy = [
        BIN / "prefect",
        "--no-prompt",
        "deploy",
        "--all",
        "--prefect-file",
        DEPLOYMENTS / "prefect.yaml",
    ]
    with service(worker, log, {"PREFECT_WORKER_QUERY_SECONDS": "1"}, cwd=tmp_path):
        with service(
            deploy, log, {"TAILWATCH_CONFIG": str(served.folder / "tailwatch.toml")}, cwd=tmp_path
        ) as process:
            assert process.wait(120) == 0, log.read_text()
        assert client.read_deployment(earlier).global_concurrency_limit is None
        for flow in ("backfill", "daily"):
            found = deployment(prefect_server, f"tailwatch-{flow}/pool")
            trigger(prefect_server, found, **{"to_date": "2020-08-31"} if flow == "backfill" else {})
            assert final_state(prefect_server, found) == "COMPLETED", log.read_text()
            if flow == "backfill":
                assert state_of(client, dead) == "Crashed"
                client.delete_flow_run(dead)
    assert served.results() == finished.results()


def test_runs_publish_artifacts_and_the_automation_notifies_of_their_events(served, prefect_server):
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    # A and B fall by a tenth on three days, B stops short of the last day, and C never moves.
    prices = served.prices.assign(C=100.0)
    for day in ("2020-09-25", "2020-10-01", "2020-10-06"):
        prices.loc[day:, ["A", "B"]] *= 0.9
    prices.iloc[-1, 1] = np.nan
    served.write_prices(prices)
    events = {"exception", "zone-worsened", "stale-data", "degraded-fit"}
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        subprocess.run(
            [sys.executable, DEPLOYMENTS / "notify.py", f"http://127.0.0.1:{server.server_port}/"], check=True
        )
        try:
            served.tailwatch("backfill", "--from", "2020-09-24")
            wait_until(
                lambda: {text.split(":")[0] for text in received} == {f"tailwatch.{e}" for e in events}, 90
            )
        finally:
            for automation in HTTP.post(f"{prefect_server}/automations/filter").json():
                HTTP.delete(f"{prefect_server}/automations/{automation['id']}")
            server.shutdown()
    assert any(
        text.startswith("tailwatch.exception: book: on 2020-09-25 the loss passed") for text in received
    )

    this_run = {"flow_runs": {"id": {"any_": [served.value("SELECT prefect_run_id FROM runs")]}}}
    tables = {
        a["key"]: json.loads(a["data"])
        for a in HTTP.post(f"{prefect_server}/artifacts/filter", json=this_run).json()
    }
    stored = served.query("FROM forecasts WHERE as_of = '2020-10-06'")
    assert sorted(row["var"] for row in tables["tailwatch-var"]) == sorted(stored["var"])
    assert len(tables["tailwatch-exceptions"]) == len(served.query("FROM exceptions"))
