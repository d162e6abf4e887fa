"""The next day's loss distribution, given some shocks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.analysis.shocks import read_shocks, shocked_moves
from tailwatch.analysis.stress_tests import left_out
from tailwatch.analysis.stressed_book import StressedBook
from tailwatch.config.scenarios import Shock
from tailwatch.portfolios.engine_input import daily_returns
from tailwatch.risk.block import Block, Risk
from tailwatch.risk.conditional import unexplained
from tailwatch.risk.floor import floored
from tailwatch.risk.hedges import contradicting_pnl
from tailwatch.risk.measures import measure
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.positions import MAX_LOG_RETURN
from tailwatch.risk.scenarios import scenarios, stressed_scenarios

# A difference is fitted at the size of a price's usual day, as the margins expect.
USUAL_DAY = 0.01


@dataclass(frozen=True)
class StressResult:
    """The risk with and without the shocks, and each asset's mean simple return and mean P&L given them.

    `words` says what was shocked, and `size` by how much if there is just one shock: a fraction, or points.
    `flags` has a sentence for each doubt about the result.
    `historical_pnl` is given only where the book is hedged and the window's returns contradict the model.
    """

    shocked: Risk
    usual: Risk
    mean_returns: Floats
    mean_pnl: Floats
    words: str
    size: float | None
    flags: dict[str, str]
    historical_pnl: float | None = None


def stress(
    portfolio: DatedPortfolio, model: str, shocks: Mapping[str, Shock], stay: bool = False
) -> StressResult:
    """One return of an asset that is held conditions the model itself, unless the book has instruments.

    Otherwise the factors centre on their conditional mean, and the model gives the spread around it.
    """
    block, applied = portfolio.block([model]), portfolio.model(model)
    exposures, levels = portfolio.exposures, portfolio.held.levels
    usual = floored(measure(scenarios(block, applied), exposures, levels))
    (asset, shock), *more = shocks.items()
    one_return = not more and asset in portfolio.assets and shock.unit in ("", "%")
    if one_return and not stay and not portfolio.period.panel.universe.instruments:
        column = portfolio.assets.index(asset)
        returns = stressed_scenarios(block, applied, column, shock.fraction)
        window = daily_returns(portfolio.period.panel, portfolio.day)[-portfolio.held.window :]
        doubt = contradicting_pnl(window, exposures, column, shock.fraction, returns.mean(axis=0) @ exposures)
        words, sizes, flags = f"if {asset} returns {shock.fraction:+.2%}", [shock.fraction], dict[str, str]()
    else:
        book = portfolio.stressed_book()
        given, sizes, listing = read_shocks(book, shocks)
        words = f"given {listing}{' and nothing else' if stay else ''}"
        found = shocked_moves(book, given, stay)
        free = np.array([found.sources[name] == "follows" for name in book.factors])
        spread = (
            _spread(portfolio, model, book, list(given), block.seed)
            if free.any()
            else np.empty((block.draws, 0))
        )
        moves = np.tile([found.moves[name] for name in book.factors], (len(spread), 1))
        moves[:, free] += spread
        returns, doubt, flags = book.returns(moves, horizon=1), None, found.flags
    means, flags = returns.mean(axis=0), flags | left_out(portfolio.unpriced)
    shocked, size = measure(returns, exposures, levels), None if more else sizes[0]
    return StressResult(shocked, usual, means, means * exposures, words, size, flags, doubt)


def _spread(portfolio: DatedPortfolio, model: str, book: StressedBook, given: list[str], seed: int) -> Floats:
    """What the other factors do tomorrow apart from the `given` series, by a model fitted to all of them."""
    names = [*given, *(name for name in book.factors if name not in given)]
    past = book.window(names)
    past = past[np.isfinite(past).all(axis=1)]
    differenced = [book.by_differences(name) for name in names] & (past.std(axis=0) > 0)
    units = np.where(differenced, past.std(axis=0) / USUAL_DAY, 1)
    block = Block(tuple(names), past / units, len(past), portfolio.held.draws, seed, ())
    returns = scenarios(block, portfolio.settings.model(portfolio.name, model, names))
    moves = np.log1p(returns.clip(np.expm1(-MAX_LOG_RETURN))) * units
    return unexplained(moves[:, : len(given)], moves[:, len(given) :])
