"""The Prefect tasks. Each reads the store, calls plain code and commits what comes back."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.config import InputError, TailwatchError
from tailwatch.config.errors import SourceError, span
from tailwatch.prices.calendars import check_exchange
from tailwatch.prices.positions import read_pnl
from tailwatch.storage.checkpoint import checkpoint
from tailwatch.storage.tables import ACTUAL_PNL, CONTRIBUTIONS, FORECASTS, LEDGER, TABLES
from tailwatch.storage.transaction import Transaction
from tailwatch.tasks.admit import admit
from tailwatch.tasks.assess import Assessor
from tailwatch.tasks.deliveries import fetch_new, merge
from tailwatch.tasks.ingest import Intake
from tailwatch.tasks.job import Computed, Job
from tailwatch.tasks.learning import learn
from tailwatch.tasks.notices import report_flags, report_outdated, report_stale
from tailwatch.tasks.plan import Plan
from tailwatch.tasks.published import Published
from tailwatch.tasks.run import Run
from tailwatch.tasks.settle import settle

BACKOFF_SECONDS = [1.0, 2.0, 4.0]

# Prefect would otherwise hash every input, and could be set to keep every result.
_PLAIN: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}


def _may_pass(_task: Any, _run: Any, state: Any) -> bool:
    return not isinstance(state.result(raise_on_failure=False), InputError | CancelledError)


@task(name="ingest", **_PLAIN)
def ingest(run: Run) -> None:
    """Store new and corrected prices. If no portfolio can run, raise and store nothing."""
    for exchange in {asset.exchange for asset in run.settings.assets.values() if asset.exchange}:
        check_exchange(exchange)
    views = run.views()
    stored = views.rows("SELECT source, asset FROM assets")
    deliveries, broken = {}, {}
    for name, source in run.settings.sources.items():
        assets = [row["asset"] for row in stored if row["source"] == name]
        try:
            found = fetch_new(source, assets, run.market(views), run.now)
            if len(found) > 1:
                merge({name: found}, run.settings.sources)  # Files that disagree fail only their own source.
            deliveries[name] = found
        except TailwatchError as error:
            broken[name] = error
            run.waiting |= isinstance(error, SourceError)
    intake = Intake(run, deliveries, views)
    admit(run, intake.market, views, broken)
    with run.commit("ingest") as commit:
        if commit.snapshot.commit != intake.commit:
            intake = Intake(run, deliveries, commit.views)
        for table, parts in intake.rows.items():
            for rows in parts:
                commit.add(table, rows)
        for subject, text in intake.notes:
            run.say(subject, text)
        _add_actual_pnl(run, commit)
        run.record(commit, "started")
    report_stale(run, intake.market)


def _add_actual_pnl(run: Run, commit: Transaction) -> None:
    for name in run.portfolios:
        if path := run.settings.portfolio(name).actual_pnl:
            pnl = read_pnl(path)
            rows = ACTUAL_PNL.columns({"portfolio": [name] * len(pnl), "date": pnl.index, "pnl": pnl})
            commit.add(
                ACTUAL_PNL, commit.views.arrow("FROM delivered EXCEPT FROM actual_pnl", delivered=rows)
            )


@task(name="plan", **_PLAIN)
def plan(run: Run) -> Plan:
    return Plan(run, run.views())


@task(
    name="block",
    task_run_name="{label}",
    retries=len(BACKOFF_SECONDS),
    retry_delay_seconds=BACKOFF_SECONDS,
    retry_condition_fn=_may_pass,
    **_PLAIN,
)
def forecast_block(label: str, work: Callable[[], Computed]) -> Computed:
    """Refit and forecast one block. It touches no store, so it runs on any worker.

    The job comes bound in `work`, where Prefect does not search its every field for futures.
    """
    return work()


def commit_block(run: Run, job: Job, computed: Computed) -> None:
    """Commit a block's rows, leaving be any forecast that is already published."""
    with run.commit(f"forecast {job}") as commit:
        for name in list(computed.rows):
            # Prefect keeps each task's result until the flow ends, so the rows are taken out of it.
            for rows in computed.rows.pop(name):
                table = TABLES[name]
                if job.overlaps and table in (FORECASTS, CONTRIBUTIONS):
                    restated = pc.is_in(rows["model"], pa.array(job.restated, pa.string()))
                    commit.add_first(table, rows.filter(pc.invert(restated)), since=0)
                    rows = rows.filter(restated)
                if run.raced:
                    commit.add_first(table, rows, since=job.known_commit)
                else:
                    commit.add(table, rows)
    for (portfolio, model), cause in computed.failures.items():
        run.fail(f"block {portfolio} {job.month}", f"{model}: {cause}")


@task(name="settle", **_PLAIN)
def settle_ledger(run: Run) -> None:
    """Append each outcome that has become known, and supersede each P&L that has been corrected."""
    with run.commit("settle") as commit:
        rows, corrected = settle(commit.views, run.market(commit.views), run.portfolios)
        commit.add(LEDGER, rows)
    for name in corrected["portfolio"].unique().to_pylist():
        dates = np.unique(corrected.filter(pc.field("portfolio") == name)["target_date"].to_numpy())
        run.say(f"portfolio {name}", f"the ledger's P&L is corrected for {span(dates)}")


@task(name="calibrate", **_PLAIN)
def calibrate(run: Run) -> bool:
    """Forecast with the models that learn from the ledger. Returns whether any forecast was added."""
    learners = [
        (name, model)
        for name in run.portfolios
        for model in run.settings.portfolio(name).models
        if model not in run.settings.fitted_models(name)
    ]
    if not learners:
        return False
    with run.commit("calibrate") as commit:
        published = Published(commit.views, run.settings)
        for name, model in learners:
            with run.apart(f"portfolio {name}, model {model}"):
                for computed in learn(run, commit.views, published, name, model):
                    for table, (rows,) in computed.rows.items():
                        commit.add(TABLES[table], rows)
    return commit.published


@task(name="test coverage", **_PLAIN)
def recompute_coverage(run: Run) -> None:
    """Run every backtest over each portfolio's ledger."""
    with run.commit("test coverage") as commit:
        assessor = Assessor(commit.views, run.settings, run.market(commit.views))
        for name in run.portfolios:
            with run.apart(f"portfolio {name}"):
                tables, left_out = assessor.assess(name)
                for table, rows in tables.items():
                    commit.add(table, rows)
                if left_out:
                    text = f"the backtests leave out {left_out:,} ledger rows made under earlier settings"
                    run.say(f"portfolio {name}", text)
    views = run.views()
    report_flags(run, views)
    report_outdated(run, views)


@task(name="report", **_PLAIN)
def report(run: Run, output: Path) -> None:
    """Write the morning report. If that fails, the forecasts still stand."""
    from tailwatch.tasks.morning import write_report

    views, until = run.views(), run.request.last
    # The page is dated if the run was told to stop there, but a backfill of the past does not turn it back.
    if until and views.rows("FROM stored.forecasts WHERE as_of > $until LIMIT 1", until=until):
        until = None
    with run.apart(f"report {output}"):
        write_report(views, run.settings, output, until)


@task(name="close", **_PLAIN)
def close(run: Run) -> None:
    """Record how the run ended."""
    with run.commit("close") as commit:
        run.record(commit, "failed" if run.failed else "completed")
    checkpoint(run.store, run.id)
