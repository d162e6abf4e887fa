"""Closes that should have arrived and have not."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from tailwatch.analysis.warnings import STALE_AFTER_DAYS
from tailwatch.config.errors import SourceError, listed, span
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.periods import HoldingPeriod
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.prices import calendars
from tailwatch.storage.queries import prices
from tailwatch.storage.views import Views
from tailwatch.tasks.ingest.fetch import Fetched
from tailwatch.tasks.notices import Notice, failure, note
from tailwatch.tasks.request import Request
from tailwatch.tasks.run import Run


def stale_prices(portfolios: PortfolioSet, request: Request) -> tuple[list[Notice], list[str]]:
    """The notices, and the closes that are late by their exchange's calendar, which waiting may bring."""
    notices, awaited, market = [], [], portfolios.market
    fails = portfolios.settings.schedule.late == "fail" and not request.will_retry
    for name in portfolios:
        subject, period = f"portfolio {name}", portfolios.periods(name)[-1]
        if sold_on := portfolios.sold_on(name):
            notices.append(note(subject, f"it has held nothing since {sold_on}"))
            continue
        for asset in period.panel.universe.series:
            if late := [day for day in market.late(asset) if day <= (request.last or date.max)]:
                awaited.append(f"the close of {asset} on {late[0]}")
                text = f"the close of {asset} is late: {market.exchanges[asset]} traded on {span(late)}"
                notices.append(Notice("stale", subject, text))
                if fails:
                    text = f'no forecast from {late[0]} on, as {asset} is late and late = "fail"'
                    notices.append(failure(subject, text))
        exchanges = [
            market.exchanges[each] for each in period.panel.universe.series if each in market.exchanges
        ]
        notices += [note(subject, text) for text in calendars.endings(exchanges, market.now.date())]
        notices += [Notice("stale", subject, text) for text in _behind(period, market, request.last)]
    return notices, list(dict.fromkeys(awaited))


def sources_down(fetched: Fetched, run: Run, views: Views) -> tuple[Fetched, list[Notice]]:
    """Let portfolios run on the stored closes of the sources that are down, if the settings say to carry.

    Returns what was fetched, in which those sources no longer count as broken, and notices on them.
    A run that has not waited for them carries only if `late` is written out.
    """
    schedule, request = run.settings.schedule, run.request
    down = {name: error for name, error in fetched.broken.items() if isinstance(error, SourceError)}
    asked = request.scheduled or (request.command == "run" and "late" in schedule.model_fields_set)
    if not down or request.will_retry or schedule.late != "carry" or not asked:
        return fetched, []
    known = {row.source for row in prices.sources(views).values()}
    notices, broken = [], dict(fetched.broken)
    for name in [name for name in down if name in known]:
        notices.append(failure(f"source {name}", broken.pop(name)))
        notices.append(Notice("stale", f"source {name}", "it is down, so its last closes are carried"))
    return replace(fetched, broken=broken), notices


def _behind(period: HoldingPeriod, market: Market, until: date | None) -> Iterator[str]:
    """Without a calendar, a close is stale if it is behind the other series, or all are behind the clock."""
    last = period.dates[-1]
    if until and until < last.item():
        return
    universe = period.panel.universe
    uncharted = [
        name
        for name in dict.fromkeys([*universe.valuing, *universe.predictors])
        if name not in market.exchanges or not calendars.covers(market.exchanges[name], last.item())
    ]
    # A curve stands for its tenors, some of which may have ended long ago.
    latest = {name: market.history[name].dates[-1] for name in uncharted}
    for curve, tenors in universe.tenors.items():
        if own := [latest.pop(name) for _, name in tenors if name in latest]:
            latest[f"curve {curve}"] = max(own)
    if behind := [name for name, day in latest.items() if day < last]:
        yield f"no close on {last} for {listed(behind)}; the last one is carried"
    if until is None and (age := (market.now.date() - last.item()).days) > STALE_AFTER_DAYS:
        yield f"the latest close, of {last}, is {age:,} days old"
