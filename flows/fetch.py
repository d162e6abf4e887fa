"""Fetch the sources, with a task for each."""

from functools import partial

from tailwatch.config import TailwatchError
from tailwatch.flows.steps import Steps
from tailwatch.portfolios.market import load_market
from tailwatch.storage.writer import Writer
from tailwatch.tasks.ingest.fetch import Fetched, fetch_sources
from tailwatch.tasks.ingest.task import Arrivals, fetch_source
from tailwatch.tasks.run import Run


def fetch(step: Steps, writer: Writer, run: Run) -> Arrivals:
    """A source that fails after its retries stops no other."""
    settings, views, fetched, states = run.settings, writer.views(), Fetched(), []
    carry_late = settings.schedule.late == "carry" and not run.request.will_retry
    market = load_market(views, settings.assets, run.started_at, carry_late, settings.exchanges)
    for name, source in settings.sources.items():
        work = partial(fetch_sources, {name: source}, market, views)
        states.append(step.beside(fetch_source.with_options(retries=source.retries), name, work))
        try:
            fetched.update(states[-1].result())
        except TailwatchError as error:
            fetched.broken[name] = error
    step.follow(state.state_details.task_run_id for state in states)
    return Arrivals(fetched, market, views)
