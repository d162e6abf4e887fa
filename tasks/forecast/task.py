"""The tasks that plan and compute forecasts, and the commit of a finished block."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from prefect import task

from tailwatch.config import InputError
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.portfolios.published import Published
from tailwatch.storage.queries import forecasts, holdings
from tailwatch.storage.tables import CONTRIBUTIONS, FORECASTS
from tailwatch.storage.writer import Writer
from tailwatch.tasks.forecast.job import Job, build_job
from tailwatch.tasks.forecast.plan import Stored, dates_to_reopen, plan
from tailwatch.tasks.forecast.rows import Computed
from tailwatch.tasks.notices import Notice, failure
from tailwatch.tasks.request import Request
from tailwatch.tasks.step import UNCACHED, counted, log

BACKOFF_SECONDS = [1.0, 2.0, 4.0]


@dataclass(frozen=True)
class Jobs:
    """Each of the `count` jobs in the `queue` is built only when its turn comes, to keep memory flat."""

    count: int
    queue: Iterator[Job]
    notices: list[Notice]


@task(name="plan", **UNCACHED)
def plan_jobs(writer: Writer, portfolios: PortfolioSet, request: Request) -> Jobs:
    views, settings = writer.views(), portfolios.settings
    portfolios, published = portfolios.at(views), Published.read(views, settings)
    reopened = {
        name: holdings.on(views, name, dates_to_reopen(settings, name, request, published).tolist())
        for name in portfolios
    }
    restated = forecasts.restated_for(views, request.reason) if request.reason else set()
    planned = plan(portfolios, request, Stored(published, reopened, restated))
    queue = (build_job(block, portfolios, request, views) for block in planned.blocks)
    due = sum(len(days) for block in planned.blocks for each in block.missing for days in each.days.values())
    log(f"Planned {counted(due, 'forecast')} in {counted(len(planned.blocks), 'block')}")
    return Jobs(len(planned.blocks), queue, planned.notices)


def _may_pass(_task: Any, _run: Any, state: Any) -> bool:
    return not isinstance(state.result(raise_on_failure=False), InputError | CancelledError)


@task(
    name="block",
    task_run_name="{label}",
    retries=len(BACKOFF_SECONDS),
    retry_delay_seconds=BACKOFF_SECONDS,
    retry_condition_fn=_may_pass,
    **UNCACHED,
)
def forecast_block(label: str, work: Callable[[], Computed]) -> Computed:
    """Refit and forecast one block. It touches no store, so it runs on any worker.

    The job comes bound in `work`, where Prefect does not search its every field for futures.
    """
    computed = work()
    log(f"Refitted and forecast {label}, with {counted(len(computed.failures), 'failure')}")
    return computed


def commit_block(writer: Writer, job: Job, computed: Computed) -> list[Notice]:
    """Commit a block's rows, leaving be any forecast that is already published. Returns its failures."""
    with writer.commit(f"forecast {job}") as commit:
        for table, rows in computed.rows.drain():
            if job.overlaps and table in (FORECASTS, CONTRIBUTIONS):
                restated = pc.is_in(rows["model"], pa.array(job.restated, pa.string()))
                commit.add_first(table, rows.filter(pc.invert(restated)), since=0)
                rows = rows.filter(restated)
            if writer.raced:
                commit.add_first(table, rows, since=job.known_commit)
            else:
                commit.add(table, rows)
    return [
        failure(f"block {portfolio} {job.month}", f"{model}: {cause}")
        for (portfolio, model), cause in computed.failures.items()
    ]
