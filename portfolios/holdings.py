"""What a portfolio holds, and when."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tailwatch.config import Settings
from tailwatch.portfolios.instruments import tenors_of, terms_of
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.statements import Statement, starting_on
from tailwatch.portfolios.universe import universe_of
from tailwatch.prices.panel import Dates, Floats
from tailwatch.prices.universe import Universe

NEVER = np.datetime64("9999-12-31")
# Parts that cancel exactly leave this share of their gross, so that the asset's marginal risk is measured.
TRACE = 1e-12


class Exposures(NamedTuple):
    """The `amounts` held and the `money` in them, shaped (days, assets), and the money of each part."""

    amounts: Floats
    money: Floats
    parts: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Holding:
    """The statements, in force up to but not including `end`, under which the same assets are held."""

    universe: Universe
    statements: Sequence[Statement]
    end: np.datetime64 = NEVER

    @property
    def start(self) -> np.datetime64:
        return np.datetime64(self.statements[0].since)

    @property
    def held_as(self) -> str:
        return self.statements[0].held_as

    @property
    def sha256(self) -> str | None:
        return self.statements[0].sha256

    def on(self, dates: Dates, closes: Floats) -> Exposures:
        """What is held at the dates' closes. A date before the first statement gets that one's amounts."""
        changes = np.array([statement.since for statement in self.statements], "datetime64[D]")
        rows = np.maximum(np.searchsorted(changes, dates, side="right") - 1, 0)
        amounts, money = np.empty(closes.shape), np.empty(closes.shape)
        parts = {name: np.empty(closes.shape) for name in self.statements[0].parts}
        for row in np.unique(rows):
            statement, days = self.statements[row], rows == row
            amounts[days], money[days] = self._valued(statement, closes[days])
            for name, part in statement.parts.items():
                parts[name][days] = self._valued(part, closes[days])[1]
        return Exposures(amounts, money, parts)

    def _valued(self, statement: Statement, closes: Floats) -> tuple[Floats, Floats]:
        """The amounts and the money: units at the close, or weights of the value."""
        in_units = statement.held_as == "units"
        if statement.parts:
            each = np.array([self._valued(leaf, closes)[0 if in_units else 1] for leaf in statement.leaves])
            net, trace = each.sum(axis=0), TRACE * np.abs(each).sum(axis=0)
            amounts = np.where(np.abs(net) < trace, trace, net)
        else:
            amounts = np.array([statement.amounts.get(asset, 0.0) for asset in self.universe.assets])
        amounts = np.broadcast_to(amounts, closes.shape)
        return amounts, amounts * (closes if in_units else statement.value)


def group_holdings(
    statements: list[Statement], name: str, settings: Settings, market: Market
) -> list[Holding]:
    """A portfolio's holdings in order of time, without the spells in which it holds nothing at risk.

    A file's statements that lie beyond the last close are left out, as they may name assets yet to list.
    """
    held = {asset for statement in statements for asset in statement.assets}
    exits = sorted({day for asset in held if (day := market.ends(asset))})
    tenors = tenors_of(terms_of(held, settings, market).values(), settings)
    starts = sorted({market.first_close(series) for series in tenors} - {date.max})
    for day in (*exits, *starts):
        if statements[0].since < day:
            statements = [*(each for each in statements if each.since < day), *starting_on(statements, day)]

    def kind(each: Statement) -> tuple[object, ...]:
        ended = (
            [asset for asset in each.assets if (market.ends(asset) or date.max) <= each.since]
            if exits
            else []
        )
        return each.assets, ended, bisect_right(starts, each.since), each.unpriced, each.held_as, each.sha256

    groups = [list(own) for _, own in groupby(statements, kind)]
    ends = [np.datetime64(group[0].since) for group in groups[1:]] + [NEVER]
    found: list[Holding] = []
    for group, end in zip(groups, ends, strict=True):
        first = group[0]
        ahead = first.since > market.last_date and any(leaf.sha256 for leaf in first.leaves)
        if first.assets and not (ahead and found):
            found.append(Holding(universe_of(first.assets, first.since, name, settings, market), group, end))
    return [holding for holding in found if holding.universe.dated_by]
