"""Value any mix of instruments. Results are for one unit, in its own currency, in the order given.

An instrument has lapsed at the close of its maturity or expiry: it has paid out, and from then on it is
worth nothing and needs no quote. Its last payment is in `worth` with `since` set to an earlier day.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import fields
from datetime import date
from functools import lru_cache

import numpy as np

from tailwatch.config.instruments import Terms
from tailwatch.risk.instruments.base import Pricer, Sensitivities
from tailwatch.risk.instruments.bond import BondPricer
from tailwatch.risk.instruments.cash import CashPricer
from tailwatch.risk.instruments.future import FuturePricer
from tailwatch.risk.instruments.option import OptionPricer
from tailwatch.risk.instruments.schedule import Integers
from tailwatch.risk.instruments.state import State
from tailwatch.risk.numerics.arrays import Floats

PRICERS: dict[str, type[Pricer]] = {
    "cash": CashPricer,
    "future": FuturePricer,
    "bond": BondPricer,
    "option": OptionPricer,
}
# An exposure is divided by, so it is never quite zero.
LEAST_EXPOSURE = 1e-9


def worth(terms: Sequence[Terms], state: State, since: date) -> Floats:
    """What a unit held since the close of `since` is worth on the state's day: (instruments, scenarios).

    That is its dirty value plus the coupons, redemption or payoff of (since, state.day], without interest.
    A future gives multiplier x level, whose change is its P&L. On an option's expiry day, `since` set
    to the day before gives its intrinsic value.
    """
    if since > state.day:
        raise ValueError(f"a holding since {since} has no worth on {state.day}")
    return _gathered(terms, state, since, lambda pricer: pricer.worth(state, since))


def value(terms: Sequence[Terms], state: State) -> Floats:
    """The market value: `worth` since the same day, but 0 for a future."""
    return _gathered(terms, state, state.day, lambda pricer: pricer.value(state))


def exposure(terms: Sequence[Terms], state: State) -> Floats:
    """A size above zero: a bond's dirty value, |multiplier x underlying|, or 1 for cash."""
    sizes = _gathered(terms, state, state.day, lambda pricer: pricer.exposure(state))
    return np.maximum(sizes, LEAST_EXPOSURE)


def sensitivities(terms: Sequence[Terms], state: State) -> Sensitivities:
    """Delta, gamma, vega and DV01 in a state of one scenario."""
    if state.scenarios != 1:
        raise ValueError(f"sensitivities need one scenario, found {state.scenarios}")
    whole = Sensitivities.zeros(len(terms))
    for rows, pricer in _grouped(tuple(terms)).pricers(state.day):
        part = pricer.sensitivities(state)
        for field in fields(Sensitivities):
            getattr(whole, field.name)[rows] = getattr(part, field.name)
    return whole


def _gathered(terms: Sequence[Terms], state: State, since: date, ask: Callable[[Pricer], Floats]) -> Floats:
    found, lapsed = np.empty((len(terms), state.scenarios)), np.ones(len(terms), dtype=bool)
    for rows, pricer in _grouped(tuple(terms)).pricers(since):
        found[rows], lapsed[rows] = ask(pricer), False
    found[lapsed] = 0.0
    return found


class _Grouped:
    """Some terms, grouped for their pricers. The groups change only when an instrument lapses."""

    def __init__(self, terms: tuple[Terms, ...]) -> None:
        self.terms = terms
        self.lapses = sorted({own.lapses for own in terms if own.lapses})
        self._pricers = lru_cache(4)(self._group)

    def pricers(self, since: date) -> list[tuple[Integers, Pricer]]:
        """The rows and the pricer of each group of instruments that outlive a day."""
        lapsed = self.lapses[: bisect_right(self.lapses, since)]
        return self._pricers(max([date(since.year, 1, 1), *lapsed[-1:]]))

    def _group(self, held_from: date) -> list[tuple[Integers, Pricer]]:
        groups: dict[tuple[str, object], list[int]] = {}
        for row, own in enumerate(self.terms):
            if own.lapses is None or own.lapses > held_from:
                groups.setdefault((own.kind, PRICERS[own.kind].shared(own)), []).append(row)
        return [
            (np.array(rows), PRICERS[kind]([self.terms[row] for row in rows], held_from))
            for (kind, _), rows in groups.items()
        ]


_grouped = lru_cache(32)(_Grouped)
