"""Why a due date may get no forecast."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from tailwatch.config.portfolios import Portfolio
from tailwatch.portfolios.data_quality import held_ages, in_window, relying_on, shares
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.periods import HoldingPeriod
from tailwatch.prices.quality import Finding
from tailwatch.risk.numerics.arrays import Flags


@dataclass(frozen=True, eq=False)
class Obstacle:
    """`barred` has a flag for each due date of a period. One that `awaits_user` needs a person."""

    barred: Flags
    cause: str
    awaits_user: bool = False


def obstacles(period: HoldingPeriod, portfolio: Portfolio, market: Market) -> Iterator[Obstacle]:
    """With own calendars, doubtful closes bar a date only if over `max_doubt` of the book is concerned."""
    cause = f"what it then holds has too little history for window = {portfolio.window}"
    if portfolio.holidays == "own":
        cause += "; give an asset a proxy"
    yield Obstacle(period.days < portfolio.window, cause)
    yield from _stale(period, portfolio)
    yield from _doubted(period, portfolio, market)


def _stale(period: HoldingPeriod, portfolio: Portfolio) -> Iterator[Obstacle]:
    universe, limit = period.panel.universe, portfolio.max_carry_days
    stale = held_ages(period.panel, period.days) > limit
    own = portfolio.holidays == "own"
    if not stale.any() or (own and "max_carry_days" not in portfolio.model_fields_set):
        return
    if own:
        relying = stale @ np.array([relying_on(universe, name) for name in universe.series])
        stale &= ((shares(period.held(period.days).money) * relying).sum(axis=1) > portfolio.max_doubt)[
            :, None
        ]
    for name, barred in zip(universe.series, stale.T, strict=True):
        yield Obstacle(
            barred, f"the close of {name} is stale, carried for more than max_carry_days = {limit}"
        )


def _doubted(period: HoldingPeriod, portfolio: Portfolio, market: Market) -> Iterator[Obstacle]:
    panel, universe = period.panel, period.panel.universe
    touched = {
        # A date in the future casts doubt on all the dates, and a wrong unit on all the closes.
        finding: in_window(panel, period.days, portfolio.window, finding)
        | (finding.kind in ("future", "not_percent"))
        for name in universe.series
        for finding in market.holds.get(name, ())
    }
    material = (
        _material(period, portfolio, market, touched) if portfolio.holidays == "own" and touched else touched
    )
    for finding, barred in material.items():
        name, day = finding.asset, finding.date
        split = (
            f" (with --split {finding.ratio:g} if it is one)" if finding.ratio and not finding.undone else ""
        )
        cause = (
            f"held back by {name} on {day} ({finding.kind}: {finding.detail}); "
            f"correct the price, or run: tailwatch accept '{name}' {day} --reason TEXT{split}"
        )
        yield Obstacle(barred, cause, awaits_user=True)


def _material(
    period: HoldingPeriod, portfolio: Portfolio, market: Market, touched: dict[Finding, Flags]
) -> dict[Finding, Flags]:
    """The days on which each finding concerns too much of the book: alone, or with those not yet undone."""
    universe, money = period.panel.universe, period.held(period.days).money.copy()
    if period.holding.held_as == "units":
        # A doubtful fall must not shrink a holding out of sight, so it is sized as it was before.
        linked = period.panel.closes[period.days] / market.panel(universe).closes[period.days]
        raw = market.closes(universe)[period.days] / period.closes[period.days]
        money[:, np.isin(universe.assets, list(universe.linear))] *= np.maximum(linked * raw, 1)
    sizes, lasting = shares(money), {}
    together = np.zeros(sizes.shape, bool)
    for finding, days in touched.items():
        lasting[finding] = days & (period.dates < np.datetime64(finding.undone or date.max))
        together |= np.outer(lasting[finding], relying_on(universe, finding.asset))
    too_many = (sizes * together).sum(axis=1) > portfolio.max_doubt
    found = {}
    for finding, days in touched.items():
        too_large = sizes @ relying_on(universe, finding.asset) > portfolio.max_doubt
        # One that is not `known` concerns a whole history, and cannot be set aside.
        found[finding] = (days & (too_large | (finding.known is None))) | (lasting[finding] & too_many)
    return found
