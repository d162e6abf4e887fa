"""What the store has gained that nobody has been told of."""

from collections.abc import Iterator

from tailwatch.config import Settings
from tailwatch.storage.queries import alerts, coverage, ledger, limits, runs
from tailwatch.storage.queries.ledger import ScopedRow
from tailwatch.storage.store import Store
from tailwatch.storage.views import Views
from tailwatch.tasks.announce import events
from tailwatch.tasks.announce.flags import flag_notices
from tailwatch.tasks.announce.killed import killed_runs
from tailwatch.tasks.notices import Notice

# A long backfill settles thousands of old exceptions. The latest are news; the ledger has the rest.
MAX_EXCEPTION_DATES = 20


def new_exceptions(views: Views, settings: Settings, since: int) -> list[ScopedRow]:
    scopes = list(coverage.scopes(views, settings).values())
    return ledger.exceptions_since(views, scopes, since, MAX_EXCEPTION_DATES)


def news(store: Store, views: Views, settings: Settings, since: int) -> Iterator[events.Event]:
    """The events, other than exceptions, that the commits after `since` call for."""
    zones_then = coverage.zones(views.at(store.snapshot(since))) if since else {}
    yield from events.limit_events(limits.breaches_since(views, since))
    yield from events.overshooting_events(limits.latest(views))
    yield from events.zone_events(zones_then, coverage.zones(views))
    yield from events.finding_events(alerts.grave_since(views, since))
    yield from events.correction_events(alerts.corrections_since(views, since))


def untold_flags(views: Views, since: int) -> Iterator[Notice]:
    """The flags on the forecasts of runs that died after commit `since`."""
    for run_id in [*runs.cut_short(views, since), *(run.run_id for run in killed_runs(views))]:
        yield from flag_notices(views, run_id, since)
