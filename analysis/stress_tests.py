"""A portfolio's P&L in each of its scenarios: what a run stores, and the report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tailwatch.analysis.past_periods import MOST_NAMED, MOSTLY_PROXIED, period_moves
from tailwatch.analysis.shocks import read_shocks, shocked_moves
from tailwatch.analysis.stressed_book import FactorMoves, NoDataError, StressedBook
from tailwatch.config import TailwatchError
from tailwatch.config.errors import listed
from tailwatch.config.interrupts import is_interrupt
from tailwatch.config.scenarios import Scenario, Shock, scenarios_for
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.prices.universe import Universe
from tailwatch.risk.record import OK
from tailwatch.storage.queries import stress
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.storage.queries.stress import StressTest
from tailwatch.storage.views import Views

FAILED, NO_DATA = "failed", "no-data"


def stress_tests(book: StressedBook, portfolio: str, unpriced: Sequence[str] = ()) -> list[StressTest]:
    """Worst first, and those without a figure last. A well-known period needs data for most of the book."""
    stated = book.settings.scenarios
    found = tried(book, portfolio, scenarios_for(portfolio, stated), unpriced)
    return [
        t for t in found if t.scenario in stated or not {NO_DATA, MOSTLY_PROXIED} & {*t.status.split(",")}
    ]


def published_stress_tests(portfolios: PortfolioSet, held: HeldDay) -> list[StressTest]:
    """Those of the holdings behind a published date."""
    settings, universe = portfolios.settings, Universe.from_json(held.universe)
    window = settings.portfolio(held.portfolio).window
    book = StressedBook(settings, portfolios.market, universe, np.array(held.exposures), held.as_of, window)
    return stress_tests(book, held.portfolio, held.unpriced or ())


def reported_stress_tests(views: Views, portfolios: PortfolioSet, held: HeldDay) -> list[StressTest]:
    """Those stored for a date. A backfill stores none for the dates before its last, so they are computed."""
    if stored := stress.on(views, [(held.portfolio, held.as_of)]):
        return stored
    try:
        return published_stress_tests(portfolios, held)
    except Exception as error:  # The rest of the report stands without them.
        if is_interrupt(error):
            raise
        return [StressTest(held.portfolio, held.as_of, "all scenarios", "", FAILED, str(error))]


def tried(
    book: StressedBook, portfolio: str, scenarios: Mapping[str, Scenario], unpriced: Sequence[str] = ()
) -> list[StressTest]:
    """One for each scenario, worst first. No time passes, and every holding is fully revalued."""
    found = []
    for name, scenario in scenarios.items():
        test = StressTest(portfolio, book.as_of, name, f"{scenario.first} to {scenario.last}")
        try:
            if scenario.first and scenario.last:
                moves = period_moves(book, scenario.first, scenario.last)
            else:
                stay, shocks = scenario.others == "stay", scenario.shocks
                test = replace(test, description=", ".join(f"{key} {size}" for key, size in shocks.items()))
                given, _, words = read_shocks(book, {key: Shock.read(size) for key, size in shocks.items()})
                test = replace(test, description=f"{words}; the rest {'stay' if stay else 'follow'}")
                moves = shocked_moves(book, given, stay)
            found.append(_revalued(book, test, moves, unpriced))
        except TailwatchError as error:
            found.append(
                replace(test, status=NO_DATA if isinstance(error, NoDataError) else FAILED, note=str(error))
            )
    return sorted(found, key=lambda test: (test.pnl is None, test.pnl or 0, test.scenario))


def left_out(unpriced: Sequence[str]) -> dict[str, str]:
    """The flag for holdings that have no price yet, or have lapsed."""
    text = f"it leaves out {listed(unpriced, MOST_NAMED)}, for want of a price"
    return {"unpriced": text} if unpriced else {}


def _revalued(
    book: StressedBook, test: StressTest, found: FactorMoves, unpriced: Sequence[str]
) -> StressTest:
    pnl = book.returns(np.array([[found.moves[name] for name in book.factors]]))[0] * book.exposures
    if not np.isfinite(pnl).all():
        raise TailwatchError("the P&L is not a finite number; give smaller shocks")
    flags = found.flags | left_out(unpriced)
    proxied = book.relying_on([name for name, source in found.sources.items() if source == "proxy"])
    levels = {name: level for name in found.moves if np.isfinite(level := book.level(name))}
    return replace(
        test,
        status=",".join(flags) or OK,
        note="; ".join(flags.values()),
        pnl=float(pnl.sum()),
        proxied_share=book.share(proxied),
        assets=list(book.universe.assets),
        asset_pnl=(pnl + 0.0).tolist(),
        proxied=np.array(book.universe.assets)[proxied].tolist(),
        factors=list(levels),
        closes=list(levels.values()),
        stressed=[
            level + found.moves[name]
            if book.by_differences(name)
            else level * float(np.exp(found.moves[name]))
            for name, level in levels.items()
        ],
        sources=[found.sources[name] for name in levels],
    )
