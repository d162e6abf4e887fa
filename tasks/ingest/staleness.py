"""Closes that should have arrived and have not."""

from collections.abc import Iterator
from datetime import date

from tailwatch.analysis.warnings import STALE_AFTER_DAYS
from tailwatch.config.errors import listed, span
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.periods import HoldingPeriod
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.prices import calendars
from tailwatch.tasks.notices import Notice, failure, note
from tailwatch.tasks.request import Request


def stale_prices(portfolios: PortfolioSet, request: Request) -> tuple[list[Notice], bool]:
    """The notices, and whether any close is late by its exchange's calendar, so that waiting may bring it."""
    notices, any_late, market = [], False, portfolios.market
    fails = portfolios.settings.schedule.late == "fail" and not request.will_retry
    for name in portfolios:
        subject, period = f"portfolio {name}", portfolios.periods(name)[-1]
        if sold_on := portfolios.sold_on(name):
            notices.append(note(subject, f"it has held nothing since {sold_on}"))
            continue
        for asset in period.panel.universe.series:
            if late := [day for day in market.late(asset) if day <= (request.last or date.max)]:
                any_late = True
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
    return notices, any_late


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
