"""`tailwatch limits`"""

import math
from dataclasses import asdict, fields
from typing import Annotated

from cyclopts import Parameter

from tailwatch.analysis.limit_filing import LimitFiling, filings
from tailwatch.cli.options import CONFIG, Config, Format, KnownAt, MaybeDay
from tailwatch.cli.output import line, percent, remark, show
from tailwatch.config import InputError, load_settings
from tailwatch.storage import open_views

_SHARES = {
    "lowest": "lowest share of NAV",
    "highest": "highest share of NAV",
    "mean": "mean share of NAV",
    "median": "median share of NAV",
    "median_ratio": "median ratio to the reference",
    "lowest_use": "lowest use of the limit",
    "highest_use": "highest use of the limit",
    "mean_use": "mean use of the limit",
}
_COUNTS = {
    "breaches": "breaches",
    "days_breached": "days over the limit",
    "longest_breach": "longest breach, in days",
    "days_reportable": "days reportable",
    "unchecked": "days not checked",
}


def limits(
    *,
    first: Annotated[MaybeDay, Parameter(name="--from")] = None,
    last: Annotated[MaybeDay, Parameter(name="--to")] = None,
    portfolio: str | None = None,
    known_at: KnownAt = None,
    config: Config = CONFIG,
    format: Format = "table",
) -> None:
    """Sum up each limit over a period, as filings ask: VaR as a share of NAV, breaches and overshootings.

    Parameters
    ----------
    first
        The period's first date; by default the first that was checked.
    last
        Its last date; by default the latest.
    portfolio
        Only this portfolio.
    """
    if first and last and first > last:
        raise InputError(f"the period runs backwards: --from {first} is after --to {last}")
    settings = load_settings(config)
    names = list(settings.portfolios) if portfolio is None else [settings.chosen(portfolio)]
    views = open_views(settings.store, known_at)
    found = {name: filings(views, settings, name, first, last) for name in names}
    limited = [name for name in names if settings.portfolio(name).all_limits]
    if not any(found.values()):
        remedy = (
            "choose other dates, or check them with 'tailwatch run'"
            if limited
            else 'give a portfolio some, such as limits = [{ rule = "ucits" }], and run'
        )
        raise InputError(f"no limit was checked{' in this period' if first or last else ''}; {remedy}")
    if format == "table":
        for own in filter(None, found.values()):
            _show(own)
    else:
        rows = [asdict(row) for own in found.values() for row in own]
        show(rows, format, [field.name for field in fields(LimitFiling)])
    for name in limited:
        if not found[name]:
            remark(f"note: {name} has no checks in this period")


def _show(own: list[LimitFiling]) -> None:
    """A column for each limit."""
    head = own[0]
    line(
        f"{head.portfolio}, from {head.first} to {head.last}: {head.days:,} day{'s' if head.days > 1 else ''}"
    )
    line()
    cells = {
        "limited": [
            f"{x.horizon}-day {percent(x.level)} {'VaR' if x.measure == 'var' else 'ES'}" for x in own
        ]
    }
    for name, heading in _SHARES.items():
        shares = [getattr(row, name) for row in own]
        if not all(map(math.isnan, shares)):
            cells[heading] = ["" if math.isnan(share) else f"{share:.2%}" for share in shares]
    cells |= {heading: [f"{getattr(row, name):,}" for row in own] for name, heading in _COUNTS.items()}
    names = [row.name for row in own]
    show([{"": heading} | dict(zip(names, row, strict=True)) for heading, row in cells.items()], "table")
    if head.overshootings is not None:
        actual = "" if head.actual_overshootings is None else f"; on actual P&L, {head.actual_overshootings}"
        line()
        line(
            f"Overshootings of the one-day 99% VaR: {head.overshootings} in {head.backtested:,} days{actual}"
        )
    line()
