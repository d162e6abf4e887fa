"""The tasks that fetch and store prices."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from prefect import task
from prefect.runtime import task_run

from tailwatch.config.errors import SourceError, listed
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.prices.sources.retry import RetryError, backoff, retried_by_caller
from tailwatch.storage.queries import holdings, settlement
from tailwatch.storage.tables import ACTUAL_PNL, RUNS
from tailwatch.storage.views import Views
from tailwatch.storage.writer import Writer
from tailwatch.tasks.ingest.changes import PriceChanges
from tailwatch.tasks.ingest.fetch import Fetched
from tailwatch.tasks.ingest.preflight import preflight
from tailwatch.tasks.ingest.splits import split_notices
from tailwatch.tasks.ingest.staleness import sources_down, stale_prices
from tailwatch.tasks.notices import Notice
from tailwatch.tasks.run import Run
from tailwatch.tasks.step import UNCACHED, counted, log

MOST_LOGGED = 10


class Arrivals:
    """What was `fetched`, against the `market` that `views` has.

    This is no dataclass, because Prefect would search one for futures, field by field.
    """

    def __init__(self, fetched: Fetched, market: Market, views: Views) -> None:
        self.fetched, self.market, self.views = fetched, market, views


@dataclass(frozen=True)
class Ingested:
    """The portfolios that can run. `awaited` names what trying again soon may bring."""

    portfolios: PortfolioSet
    notices: list[Notice]
    awaited: list[str]


def _asks_for_retry(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), RetryError)


@task(
    name="fetch",
    task_run_name="fetch {name}",
    # Prefect repeats the last delay, which is the longest.
    retry_delay_seconds=[backoff(number) for number in range(6)],
    retry_condition_fn=_asks_for_retry,
    **UNCACHED,
)
def fetch_source(name: str, work: Callable[[], Fetched]) -> Fetched:
    """Fetch one source. Give the task as many retries as the source has."""
    with retried_by_caller(task_run.run_count - 1) if task_run.run_count else nullcontext():
        fetched = work()
    if name in fetched.broken:
        raise fetched.broken[name]
    for delivery in fetched.deliveries[name][:MOST_LOGGED]:
        assets = listed(delivery.reading.adjusted, MOST_LOGGED)
        log(f"Read {counted(len(delivery.reading.prices), 'close')} of {assets} from {delivery.origin}")
    return fetched


@task(name="ingest", **UNCACHED)
def ingest(writer: Writer, run: Run, arrivals: Arrivals) -> Ingested:
    """Store new and corrected prices. If no portfolio can run, store nothing."""
    settings, request, market, views = run.settings, run.request, arrivals.market, arrivals.views
    names = request.chosen(settings)
    fetched, carried = sources_down(arrivals.fetched, run, views)
    deliveries = fetched.deliveries
    changes = PriceChanges(settings.sources, deliveries, market, views)
    chosen = PortfolioSet(settings, names, changes.market, holdings.changes(views))
    checked = preflight(chosen, request, views, fetched)
    with writer.commit("ingest") as commit:
        if commit.snapshot.commit != views.snapshot.commit:
            changes = PriceChanges(settings.sources, deliveries, market.at(commit.views), commit.views)
        commit.add_batch(changes.rows)
        for name, pnl in checked.actual_pnl.items():
            rows = ACTUAL_PNL.columns({"portfolio": [name] * len(pnl), "date": pnl.index, "pnl": pnl})
            commit.add(ACTUAL_PNL, settlement.new_actual_pnl(commit.views, rows))
        notices = [*carried, *checked.notices, *fetched.absent, *fetched.notes, *changes.notices]
        commit.add(RUNS, run.row("started", notices))

    portfolios = chosen.only(checked.names).at(writer.views())
    stale, late = stale_prices(portfolios, request)
    splits = split_notices(portfolios, holdings.latest(views))
    log(f"Prices reach {portfolios.market.last_date}. Ready to forecast: {listed(portfolios)}")
    if checked.source_down:
        down = [f"source {name}" for name, error in fetched.broken.items() if isinstance(error, SourceError)]
        late += down or ["a source of holdings"]
    return Ingested(portfolios, [*notices, *stale, *splits], late)
