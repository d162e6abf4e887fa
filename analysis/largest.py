"""Long lists, cut to what a reader can take in."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

from tailwatch.storage.queries.stress import StressTest

Line = TypeVar("Line")

# A list longer than the first is cut to the second.
LONG, KEPT = 100, 40


def largest(rows: Sequence[Line], label: str, sizes: Sequence[str], kept: int | None = None) -> list[Line]:
    """The rows that lead in any of the fields `sizes`, in their order, and one that sums up the rest.

    Without `kept`, only a `LONG` list is cut. The last row's `label` says how many it stands for.
    """
    if len(rows) <= (kept + 1 if kept else LONG):
        return list(rows)
    scales = {name: max(abs(getattr(row, name)) for row in rows) or 1 for name in sizes}
    ranked = sorted(
        range(len(rows)), key=lambda i: -max(abs(getattr(rows[i], n)) / s for n, s in scales.items())
    )
    shown, rest = sorted(ranked[: kept or KEPT]), [rows[place] for place in ranked[kept or KEPT :]]
    first: Any = rest[0]
    amounts = [field.name for field in fields(first) if field.type is float and field.name != "level"]
    sums = {name: sum(getattr(row, name) for row in rest) for name in amounts}
    return [*(rows[place] for place in shown), replace(first, **sums, **{label: _others(len(rest))})]


def worst_positions(tests: Sequence[StressTest], kept: int | None = None) -> list[StressTest]:
    """The same cut for one portfolio's stress tests, by the size of each holding's P&L in the first."""
    if not tests or len(tests[0].assets) <= (kept + 1 if kept else LONG):
        return list(tests)
    ranked = sorted(range(len(tests[0].assets)), key=lambda place: -abs(tests[0].asset_pnl[place]))
    shown, rest = ranked[: kept or KEPT], ranked[kept or KEPT :]
    return [
        replace(
            test,
            assets=[*(test.assets[place] for place in shown), _others(len(rest))],
            asset_pnl=[
                *(test.asset_pnl[place] for place in shown),
                sum(test.asset_pnl[place] for place in rest),
            ],
        )
        if test.assets
        else test
        for test in tests
    ]


def _others(count: int) -> str:
    return f"({count:,} others)"
