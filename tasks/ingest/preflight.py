"""Decide which portfolios can run, before anything is written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from tailwatch.config import InputError, Settings, TailwatchError
from tailwatch.config.errors import SourceError, listed
from tailwatch.config.portfolios import Portfolio
from tailwatch.config.precision import NEVER_REFUSED
from tailwatch.portfolios.periods import HoldingPeriod
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.portfolios.rule_history import check_history
from tailwatch.prices.merge import refusals
from tailwatch.prices.positions import read_pnl
from tailwatch.prices.universe import Universe
from tailwatch.storage.queries import forecasts, holdings, prices, runs
from tailwatch.storage.queries.forecasts import ModelSpan
from tailwatch.storage.views import Views
from tailwatch.tasks.ingest.fetch import Fetched
from tailwatch.tasks.ingest.precision import lack_of_draws
from tailwatch.tasks.ingest.requoted import check_quotes
from tailwatch.tasks.ingest.size import check_size
from tailwatch.tasks.ingest.terms import changed_terms
from tailwatch.tasks.notices import Notice, failure, note
from tailwatch.tasks.request import Request

if TYPE_CHECKING:
    import pandas as pd

RESTATE = "tailwatch backfill --restate --reason TEXT"


@dataclass
class Preflight:
    """The portfolios that can run, with their actual P&L, and a failure for each of the rest.

    `source_down` says that a source of prices or positions failed in a way that may pass.
    """

    names: list[str] = field(default_factory=list)
    actual_pnl: dict[str, "pd.Series"] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    source_down: bool = False


def preflight(portfolios: PortfolioSet, request: Request, views: Views, fetched: Fetched) -> Preflight:
    """Check each portfolio, given what the sources delivered. If none can run, raise their causes."""
    settings, market, broken = portfolios.settings, portfolios.market, fetched.broken
    if request.restates_all:
        portfolios = portfolios.restated()
    result, spans, refused = Preflight(), forecasts.spans(views), refusals(fetched.deliveries)
    causes: dict[str, TailwatchError] = {f"source {name}": error for name, error in broken.items()}
    sound = market.history.keys() - {
        row.asset for row in prices.sources(views).values() if row.source in broken
    }
    for name in portfolios:
        portfolio = settings.portfolio(name)
        try:
            _check_refusals(portfolios, name, refused)
            if broken and not all(
                sound.issuperset(holding.universe.series) for holding in portfolios.holdings(name)
            ):
                result.notices.append(
                    failure(f"portfolio {name}", "not run, as a source of its prices failed")
                )
                continue
            check_size(portfolios, name, any(span.portfolio == name for span in spans))
            check_quotes(portfolios, request, name, views)
            periods = portfolios.periods(name)
            _check_range(request, portfolio, periods)
            check_history(settings, name, periods)
            _check_definitions(settings, request, name, spans, views)
            _check_valuation(portfolios, request, name, periods, views)
            if lack := lack_of_draws(settings, name):
                if portfolio.levels[-1] > NEVER_REFUSED and not any(span.portfolio == name for span in spans):
                    raise InputError(lack)
                result.notices.append(Notice("degraded", f"portfolio {name}", f"{lack}, and restate"))
            if portfolio.actual_pnl:
                result.actual_pnl[name] = read_pnl(portfolio.actual_pnl)
            result.names.append(name)
        except (InputError, SourceError) as error:
            causes[f"portfolio {name}"] = error
    result.source_down = any(isinstance(error, SourceError) for error in causes.values())
    if not result.names:
        # An asset is unknown until its source first delivers, so bad input counts only if none is down.
        kind = SourceError if result.source_down else InputError
        lines = [*map(str, fetched.absent), *(f"{subject}: {error}" for subject, error in causes.items())]
        raise kind("\n".join(lines))
    result.notices[:0] = [failure(subject, cause) for subject, cause in causes.items()]
    result.notices += [note("prices", f"set aside: {reason}") for reason in dict.fromkeys(refused.values())]
    for name in settings.portfolios:
        result.notices += [note(f"portfolio {name}", text) for text in portfolios.notes(name)]
    return result


def _check_refusals(portfolios: PortfolioSet, name: str, refused: Mapping[str, str]) -> None:
    """A faulty series fails the portfolios that need it, and no others."""
    needed = (series for holding in portfolios.holdings(name) for series in holding.universe.series)
    if reasons := dict.fromkeys(refused[series] for series in needed if series in refused):
        raise InputError("\n".join(reasons))


def _check_range(request: Request, portfolio: Portfolio, periods: list[HoldingPeriod]) -> None:
    first, last = periods[0].dates[0], periods[-1].dates[-1]
    if request.last and np.datetime64(request.last) < first:
        why = (
            "its start"
            if portfolio.start
            else f"too little history before then for window = {portfolio.window}"
        )
        raise InputError(f"its first as_of date is {first} ({why}), which is after {request.last}")
    if request.first and np.datetime64(request.first) > last:
        raise InputError(f"its last close is on {last}, which is before {request.first}")


def _check_definitions(
    settings: Settings, request: Request, name: str, spans: list[ModelSpan], views: Views
) -> None:
    """Refuse a model whose latest forecast was made under other settings, unless the run restates that."""
    models, keys = [], set()
    for span in spans:
        if span.portfolio != name or span.model not in settings.portfolio(name).models:
            continue
        restated = request.restates(span.model) and span.last <= (request.last or date.max)
        if not restated and settings.fingerprint(name, span.model) != span.fingerprint:
            before = runs.settings_of(views, span.run_id).definition(name, span.model)
            now = settings.definition(name, span.model)
            keys |= {key for key in before | now if before.get(key) != now.get(key)}
            models.append(span.model)
    if models:
        only = "".join(f" --model {model}" for model in models) if keys <= {"members", "levels"} else ""
        changed = listed(sorted(keys)).replace("levels", "levels, which include those that limits need")
        raise InputError(
            f"the settings of {listed(models)} have changed ({changed}) since the stored "
            "forecasts were made, and one backtest cannot mix the two. Undo the change, use a new name "
            f"for the model or the portfolio, or recompute up to the last date with: {RESTATE}{only}"
        )


def _check_valuation(
    portfolios: PortfolioSet, request: Request, name: str, periods: list[HoldingPeriod], views: Views
) -> None:
    """Refuse to leave any published date on other terms or conversions than the settings now give."""
    settings = portfolios.settings
    universes = [period.panel.universe for period in periods]
    now = {asset: route for each in universes for asset, route in zip(each.assets, each.routes, strict=True)}
    for span in holdings.universes(views, name, settings.portfolio(name).start):
        if request.restates_all and request.covers(np.array([span.first, span.last], "datetime64[D]")).all():
            continue
        stored = Universe.from_json(span.universe)
        if changed := list(changed_terms(stored, span.last, settings, portfolios.market)):
            raise InputError(
                f"the terms of {listed(changed)} have changed since the stored forecasts were made. Undo the "
                f"change, give the new terms a name of their own, or recompute every date with: {RESTATE}"
            )
        for asset, before in zip(stored.assets, stored.routes, strict=True):
            if now.get(asset, before) != before:
                raise InputError(
                    f"the currency conversion of {asset} has changed since the stored forecasts were made. "
                    f"Undo the change, or recompute every date with: {RESTATE}"
                )
