"""Alerts and the run graph, against a real Prefect server."""

import runpy
import threading
import time
from itertools import pairwise
from pathlib import Path

import pytest
from prefect.events import emit_event

from tailwatch.config import InputError, load_settings
from tailwatch.flows.notifications import set_up
from tailwatch.flows.pipeline import daily
from tests.prices.sources.test_url import serving
from tests.processes import HTTP, wait_until
from tests.receivers import mail_server, webhook

BOOK = {"models": ["historical"], "start": "2020-10-05"}
RUN = ("run", "--as-of", "2020-10-06")
NOTIFY = Path(__file__).parents[2] / "deployments" / "notify.py"


@pytest.fixture
def api(prefect_server):
    def post(path, **body):
        return HTTP.post(f"{prefect_server}/{path}", json=body).raise_for_status().json()

    yield post
    for automation in post("automations/filter"):
        HTTP.delete(f"{prefect_server}/automations/{automation['id']}")


def test_the_graph_has_named_steps_in_order_with_retries_and_a_failed_report(served, api):
    with serving((503, {}, b""), (200, {}, served.prices.to_csv().encode())) as server:
        served.configure(BOOK, sources={"feed": {"url": server.url}}, report="prices.csv/report.html")
        assert "FAILED: report" in served.tailwatch(*RUN, code=1).err
    only = {"id": {"any_": [served.value("SELECT prefect_run_id FROM runs")]}}
    assert api("flow_runs/filter", flow_runs=only)[0]["name"] == "book 2020-10-06"

    def tasks():
        found = {run["name"].rsplit("-", 1)[0]: run for run in api("task_runs/filter", flow_runs=only)}
        return found.get("close", {}).get("state_type") == "COMPLETED" and found

    found = wait_until(tasks, 60, pause=0.5)
    order = [
        "begin",
        "fetch feed",
        "ingest",
        "plan",
        "book 2020",
        "settle",
        "calibrate",
        "test coverage",
        "check limits",
        "stress",
        "announce",
    ]
    for before, after in [*pairwise(order), ("report", "close")]:
        assert [edge["id"] for edge in found[after]["task_inputs"]["wait_for"]] == [found[before]["id"]]
    assert (found["fetch feed"]["run_count"], len(server.requests)) == (2, 2)
    assert found["report"]["state_type"] == "FAILED"


def test_a_waiting_run_says_what_it_awaits_and_can_be_resumed(served, api):
    text, seen = served.prices.to_csv(), []

    def paused():
        return api("flow_runs/filter", flow_runs={"state": {"name": {"any_": ["AwaitingPrices"]}}})

    def resume():
        seen.extend(wait_until(paused, 60, pause=0.3))
        api(f"flow_runs/{seen[0]['id']}/resume")

    with serving((404, {}, b""), (200, {}, text.encode())) as server:
        served.configure(BOOK, sources={"feed": {"url": server.url}}, schedule={"retry_minutes": 2})
        threading.Thread(target=resume, daemon=True).start()
        daily(str(served.folder / "tailwatch.toml"), wait_for_late=True)
    assert seen[0]["state_type"] == "PAUSED"
    assert "UTC for source feed" in seen[0]["state"]["message"]
    runs = served.query("FROM runs")
    assert list(runs["outcome"]) == ["failed", "completed"]
    assert (runs["started_at"][1] - runs["finished_at"][0]).seconds < 100
    assert served.query("FROM alerts WHERE event = 'tailwatch.run-failed'").empty


def test_setting_up_twice_delivers_once_what_no_run_can_send(served, api):
    config = served.folder / "tailwatch.toml"
    with webhook() as slack, mail_server() as mailbox:
        mail = {"email": "risk@example.com", "smtp": f"smtp://127.0.0.1:{mailbox.port}"}
        served.configure(notify={"slack": slack.url, **mail})
        settings = load_settings(config)
        for _ in range(2):
            set_up(settings, config)
        assert len(api("automations/filter")) == 2
        assert "hunter2" not in str(api("block_documents/filter"))
        time.sleep(2)  # The server takes a moment to load an automation.
        resource = {"prefect.resource.id": "tailwatch.portfolio.R&D"}
        emit_event("tailwatch.no-forecast", resource, payload={"message": "R&D's VaR is missing"})
        config.write_text("window =")
        with pytest.raises(InputError):
            daily(str(config))
        wait_until(lambda: len(slack.received) == len(mailbox.received) == 2, 60)
    missing, failed = sorted(each["text"] for each in slack.received)
    assert missing == "*tailwatch.no-forecast*\nR&amp;D's VaR is missing"
    assert "is not valid TOML" in failed
    assert "R&D's VaR is missing" in [each.get_content().strip() for each in mailbox.received]
    served.configure()
    set_up(load_settings(config), config)
    assert api("automations/filter") == []


def test_an_alert_that_no_automation_heard_elsewhere_reaches_this_servers_once(served, api):
    served.configure(BOOK | {"limit": {"var": 1}})
    with webhook() as hook:
        for _ in range(2):
            runpy.run_path(str(NOTIFY))["main"](hook.url)
        served.served = False  # As under another PREFECT_HOME, the server hears nothing of this run.
        served.tailwatch(*RUN)
        served.served = True
        for _ in range(2):
            served.tailwatch(*RUN)
            assert [each["text"].split(":")[0] for each in hook.received] == ["tailwatch.limit-breached"]
    assert served.value("SELECT list(state ORDER BY state) FROM deliveries") == ["acted on", "sent"]
