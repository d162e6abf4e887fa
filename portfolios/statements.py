"""Statements of holdings: what the settings, a positions file or the store say is held from a date on."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from tailwatch.portfolios.market import Market
from tailwatch.storage.queries.holdings import HeldDay


@dataclass(frozen=True)
class Statement:
    """The whole holding from the close of `since`. `amounts` are `units`, or `weights` of `value`.

    A sum of other portfolios has their statements in `parts`, and no amounts of its own.
    `unpriced` names what is stated but has had no close yet or has lapsed, and so is not in `amounts`.
    """

    since: date
    amounts: Mapping[str, float]
    held_as: str = "units"
    value: float = 1.0
    sha256: str | None = None
    unpriced: tuple[str, ...] = ()
    parts: Mapping[str, "Statement"] = field(default_factory=dict)

    @property
    def assets(self) -> list[str]:
        """Those held, in order of name. An amount of 0 is not held."""
        return sorted({asset for leaf in self.leaves for asset, amount in leaf.amounts.items() if amount})

    @property
    def leaves(self) -> list["Statement"]:
        return [leaf for part in self.parts.values() for leaf in part.leaves] if self.parts else [self]


def with_published_past(
    stated: list[Statement], changes: Sequence[HeldDay], market: Market
) -> list[Statement]:
    """Let what was published stand for the dates that the stated holdings do not speak of.

    `changes` are the published dates on which the holdings changed, and the last one. `units` and
    `weights` in the settings speak only of the dates after that, and a file of those from its first.
    """
    if not changes:
        return stated
    until = changes[-1].as_of + timedelta(days=1)
    if stated[0].since == date.min:
        stated = starting_on(stated, until)
    past = [_published(day, market) for day in changes if day.as_of < stated[0].since]
    past = [each for each in through_splits(past, market) if each.since < stated[0].since]
    if past and stated[0].since == until:  # Before its first forecast it held what it did then.
        past[0] = replace(past[0], since=date.min)
    return [*past, *stated]


def starting_on(statements: list[Statement], day: date) -> list[Statement]:
    """The same holdings, with a statement dated `day` as the first."""
    in_force = [statement for statement in statements if statement.since <= day]
    return [replace(in_force[-1], since=day), *statements[len(in_force) :]]


def through_splits(statements: list[Statement], market: Market) -> list[Statement]:
    """Add a statement at each split, with the units that the old ones become.

    A dated statement counts the shares of its date. `units` in the settings count today's.
    """
    found = []
    for statement, until in zip(statements, _ends(statements), strict=True):
        held = statement.amounts if statement.held_as == "units" else ()
        splits = sorted((day, asset, ratio) for asset in held for day, ratio in market.splits(asset).items())
        amounts = dict(statement.amounts)
        if statement.since == date.min:
            for _, asset, ratio in splits:
                amounts[asset] /= ratio
        found.append(replace(statement, amounts=amounts))
        for day, asset, ratio in splits:
            if statement.since < day < until:
                amounts = amounts | {asset: amounts[asset] * ratio}
                found.append(replace(statement, since=day, amounts=amounts))
    return found


def within_lives(
    statements: list[Statement], lives: Mapping[str, tuple[date, date]], expects_lapses: bool
) -> list[Statement]:
    """Hold an asset only from the first date of its life, when it gets a value, until the second.

    Outside those it is `unpriced`, unless it lapses after a dated statement, or `expects_lapses`.
    """
    found = []
    for statement, until in zip(statements, _ends(statements), strict=True):
        own = {asset: lives[asset] for asset in statement.assets if asset in lives}
        changes = {day for life in own.values() for day in life if statement.since < day < until}
        for since in sorted({statement.since, *changes}):
            out = {asset for asset, (first, end) in own.items() if not first <= since < end}
            ordinary = {
                asset
                for asset in out
                if (end := own[asset][1]) <= since and (expects_lapses or date.min < statement.since <= end)
            }
            amounts = {asset: amount for asset, amount in statement.amounts.items() if asset not in out}
            unpriced = tuple(sorted({*statement.unpriced, *out - ordinary}))
            found.append(replace(statement, since=since, amounts=amounts, unpriced=unpriced))
    return found


def _ends(statements: list[Statement]) -> list[date]:
    return [*(statement.since for statement in statements[1:]), date.max][: len(statements)]


def _published(day: HeldDay, market: Market) -> Statement:
    amounts, unpriced = dict(zip(day.assets, day.amounts, strict=True)), tuple(day.unpriced or ())
    if day.held_as == "weights":
        # Twelve digits undo the rounding in exposure / weight.
        value = float(f"{day.exposures[0] / day.amounts[0]:.12g}")
        return Statement(day.as_of, amounts, "weights", value, day.positions_sha256, unpriced)
    for rescaling in market.rescalings:  # A vendor's split leaves more units at a lower close.
        if rescaling.commit > day.known_commit and rescaling.asset in amounts:
            amounts[rescaling.asset] /= rescaling.factor
    return Statement(day.as_of, amounts, "units", sha256=day.positions_sha256, unpriced=unpriced)


def summed(parts: Mapping[str, list[Statement]]) -> list[Statement]:
    """The statements of a portfolio that holds the sum of others. It counts units only if they all do."""
    dates = {name: [statement.since for statement in own] for name, own in parts.items()}
    found = []
    for since in sorted({day for own in dates.values() for day in own}):
        rows = {name: bisect_right(dates[name], since) - 1 for name in parts}
        held = {name: parts[name][row] if row >= 0 else Statement(since, {}) for name, row in rows.items()}
        in_units = all(statement.held_as == "units" for statement in held.values())
        unpriced = tuple(sorted({asset for statement in held.values() for asset in statement.unpriced}))
        found.append(Statement(since, {}, "units" if in_units else "weights", unpriced=unpriced, parts=held))
    return found
