"""What a book's risk factors did in a past period, with proxies for those that did not then trade."""

from datetime import date

import numpy as np

from tailwatch.analysis.stressed_book import LEAST_DAYS, FactorMoves, NoDataError, StressedBook
from tailwatch.config.errors import listed
from tailwatch.risk.numerics.arrays import Flags

MOSTLY_PROXIED = "mostly-proxied"
MOST_NAMED = 4
# A price that stands still through so many calendar days was filled in, not traded.
STALE_DAYS = 7
# A proxy is weak if it explains less than this share of a factor's variance.
WEAK = 0.1
# Weak proxies are flagged if more than this share of the gross exposure rests on them.
MATERIAL = 0.1


def period_moves(book: StressedBook, first: date, last: date) -> FactorMoves:
    """Each factor's move from its last close by `first` to its last close by `last`.

    One without those takes its conditional mean given its stated proxy or, failing that, given all of
    the book's series that did trade. Raises `NoDataError` if that leaves no holding a history.
    """
    if last > book.as_of:
        raise NoDataError(f"the period ends after the close of {book.as_of}")
    days, universe = np.arange(np.datetime64(first), np.datetime64(last) + 1), book.universe
    seen = {name: move for name in universe.series if np.isfinite(move := _move(book, name, days))}
    absent, stated = [name for name in book.factors if name not in seen], dict(universe.proxies)
    guided = [n for n in absent if (p := stated.get(n)) and p in seen and book.days_known(p) >= LEAST_DAYS]
    guessed = [name for name in absent if name not in guided]
    unknown = book.share(_chiefly_on(book, guessed))
    if not seen or np.isclose(unknown, 1):
        raise NoDataError("no holding has prices in the period; add earlier prices, or give an asset a proxy")

    moves, weak = {name: seen[name] for name in book.factors if name in seen}, []
    groups = [([name], [stated[name]]) for name in guided]
    if guessed:
        groups.append((guessed, [name for name in seen if book.has_whole_window(name)]))
    for names, guides in groups:
        found = book.expected(names, {guide: seen[guide] for guide in guides})
        moves |= zip(names, found.moves.tolist(), strict=True)
        weak += [name for name, share in zip(names, found.explained, strict=True) if share < WEAK]

    flags = {}
    if absent:
        flags[MOSTLY_PROXIED if unknown > 0.5 else "proxied"] = (
            f"proxies stand in for {listed(absent, MOST_NAMED)}, "
            f"behind {book.share(book.relying_on(absent)):.0%} of the gross exposure"
        )
    if book.share(_chiefly_on(book, weak)) > MATERIAL:
        flags["weak-proxy"] = (
            f"nothing that then traded explains {listed(weak, MOST_NAMED)}, so the loss may be understated"
        )
    if doubted := sorted({f.asset for f in book.doubts if first <= f.date <= last} & set(book.factors)):
        flags["set-aside"] = f"doubtful closes of {listed(doubted, MOST_NAMED)} are left out"
    return FactorMoves(moves, {name: "history" if name in seen else "proxy" for name in moves}, flags)


def _move(book: StressedBook, name: str, days: np.ndarray) -> float:
    """NaN unless the series has a close by the first day, and a later one by the last."""
    closes, ages = book.closes(name, days)
    stale = len(days) > STALE_DAYS and not book.by_differences(name) and (closes == closes[0]).all()
    return np.nan if stale or ages[-1] >= len(days) - 1 else float(closes[-1] - closes[0])


def _chiefly_on(book: StressedBook, names: list[str]) -> Flags:
    """The assets whose own price, underlying or curve is among some series. For cash, its exchange rate."""
    held, among = zip(book.universe.underlyings.values(), book.universe.routes, strict=True), set(names)
    return np.array([not among.isdisjoint(series or dict(route)) for series, route in held])
