"""Check every limit on every due date, and store the checks that are new or have changed."""

from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.analysis.limit_checks import LimitInputs, check_limit
from tailwatch.analysis.limit_use import why_unchecked
from tailwatch.analysis.nav import Navs, with_parts
from tailwatch.analysis.overshootings import one_day_ledger
from tailwatch.config import Settings
from tailwatch.config.errors import span
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.prices.panel import Dates
from tailwatch.prices.positions.nav import read_nav
from tailwatch.storage.queries import coverage, limits
from tailwatch.storage.queries.coverage import CoverageRun
from tailwatch.storage.tables import LIMIT_CHECKS, NAVS
from tailwatch.storage.views import Views
from tailwatch.storage.writer import Writer
from tailwatch.tasks.notices import Notice, isolated, note
from tailwatch.tasks.request import Request


def store_limit_checks(writer: Writer, portfolios: PortfolioSet, request: Request) -> list[Notice]:
    """Run it after the coverage tests, which record the due dates that lack a forecast."""
    settings, notices = portfolios.settings, list[Notice]()
    # A portfolio that was not asked for still follows a reference or a part that was.
    unasked = settings.portfolios.keys() - set(request.chosen(settings))
    running = set(portfolios)
    names = [*portfolios, *sorted(name for name in unasked if _rests_on(settings, name) & running)]
    limited = [name for name in names if settings.portfolio(name).all_limits]
    if not limited and not limits.last_dates(writer.views()).keys() & set(names):
        return []
    delivered = _read_navs(
        settings, {each for name in limited for each in _rests_on(settings, name)}, notices
    )
    with writer.commit("check limits") as commit:
        views, filed = commit.views, limits.navs(commit.views, delivered)
        reach = limits.last_dates(views)
        for name in running:
            reach[name] = max(reach.get(name, date.min), request.last or date.max)
        checks = _checks(views, portfolios, limited, filed, reach, notices) if limited else {}
        done = [name for name in names if name in checks or name not in limited]
        changes = limits.changes(views, done, pa.concat_tables([LIMIT_CHECKS.rows([]), *checks.values()]))
        commit.add(NAVS, NAVS.columns(filed[filed["is_new"]]))
        commit.add(LIMIT_CHECKS, changes)
    return notices + _unchecked(changes)


def _rests_on(settings: Settings, name: str) -> set[str]:
    """The portfolios whose forecasts or NAV the limits of one need."""
    measured = {each for limit in settings.portfolio(name).all_limits for each in (name, limit.reference)}
    return {part for each in measured if each for part in with_parts(settings, each)}


def _read_navs(settings: Settings, names: Collection[str], notices: list[Notice]) -> pa.Table:
    """A file that cannot be read is a failure, and the NAVs that it gave before still stand."""
    tables = [NAVS.rows([])]
    for name in sorted(names):
        if isinstance(path := settings.portfolio(name).nav, Path):
            with isolated(f"portfolio {name}, nav", notices):
                nav = read_nav(path)
                tables.append(NAVS.columns({"portfolio": [name] * len(nav), "date": nav.index, "nav": nav}))
    return pa.concat_tables(tables)


def _checks(
    views: Views,
    portfolios: PortfolioSet,
    names: list[str],
    filed: pd.DataFrame,
    reach: Mapping[str, date],
    notices: list[Notice],
) -> dict[str, pa.Table]:
    """Each portfolio's checks, from its first forecast to its last or, if that is later, to its `reach`."""
    settings, found = portfolios.settings, {}
    needed = sorted({each for name in names for each in _rests_on(settings, name)})
    series = {
        (each, settings.headline(each), limit.days, limit.level)
        for name in names
        for limit in settings.portfolio(name).all_limits
        for each in filter(None, (name, limit.reference))
    }
    ruled = [name for name in names if any(limit.rule for limit in settings.portfolio(name).limits)]
    values, tested = limits.values(views, needed), coverage.last_runs(views)
    risks = limits.risks(views, series)
    ledger = one_day_ledger(views, settings, ruled) if ruled else pd.DataFrame()
    published = {
        name: values["as_of"][values["portfolio"] == name].to_numpy("datetime64[D]") for name in needed
    }
    due = {name: _due(published[name], tested.get(name), settings.portfolio(name).start) for name in needed}
    for name in (name for name in names if len(published[name])):
        with isolated(f"portfolio {name}, limits", notices):
            in_weights = set(filter(portfolios.reads_weights, _rests_on(settings, name)))
            inputs = LimitInputs(settings, risks, ledger, Navs(settings, values, filed, in_weights), due)
            last = max(published[name][-1], np.datetime64(reach.get(name, date.min)))
            dates, sold = (
                due[name][(due[name] >= published[name][0]) & (due[name] <= last)],
                _sold(portfolios, name),
            )
            found[name] = pa.concat_tables(
                LIMIT_CHECKS.columns(check_limit(inputs, name, limit, dates, sold))
                for limit in settings.portfolio(name).all_limits
            )
    return found


def _due(published: Dates, tested: CoverageRun | None, start: date | None) -> Dates:
    gaps, not_due = (tested.gaps, tested.not_due or []) if tested else ([], [])
    due = np.array(sorted({*published.tolist(), *gaps} - set(not_due)), "datetime64[D]")
    return due[due >= np.datetime64(start or date.min)]


def _sold(portfolios: PortfolioSet, name: str) -> Dates:
    holdings = portfolios.holdings(name)
    ends, starts = [each.end for each in holdings], [each.start for each in holdings]
    return np.setdiff1d(np.array(ends, "datetime64[D]"), np.array(starts, "datetime64[D]"))


def _unchecked(changes: pa.Table) -> list[Notice]:
    dates: dict[tuple[str, str, str], list[date]] = {}
    for row in changes.filter(pc.field("present") & pc.field("breached").is_null()).to_pylist():
        dates.setdefault((row["portfolio"], row["name"], why_unchecked(row["status"])), []).append(
            row["as_of"]
        )
    return [
        note(f"portfolio {name}", f"the limit {label!r} is not checked for {span(days)}: {why}")
        for (name, label, why), days in dates.items()
    ]
