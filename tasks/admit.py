"""Decide which portfolios can run, before anything is written."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from tailwatch.config import InputError, TailwatchError
from tailwatch.config.errors import listed
from tailwatch.prices.holdings import holdings
from tailwatch.prices.panel import Universe
from tailwatch.prices.positions import read_pnl
from tailwatch.storage.lineage import settings_of
from tailwatch.storage.views import Views
from tailwatch.tasks.market import Market
from tailwatch.tasks.run import Run
from tailwatch.tasks.timeline import Stretch, timeline

RESTATE = "tailwatch backfill --restate --reason TEXT"


def admit(run: Run, market: Market, views: Views, broken: Mapping[str, TailwatchError]) -> None:
    """Drop from the run each portfolio that cannot run. If that leaves none, raise their causes.

    `broken` holds the error of each source that could not be read.
    """
    source_of = {row["asset"]: row["source"] for row in views.rows("SELECT * FROM assets")}
    causes: dict[str, TailwatchError] = {f"source {name}": error for name, error in broken.items()}
    cut_off = []
    for name in list(run.portfolios):
        try:
            periods = holdings(run.settings.portfolio(name), run.settings.assets)
            series = {series for period in periods for series in period.universe.series}
            if broken and any(s not in market.history or source_of.get(s) in broken for s in series):
                cut_off.append(name)
                run.portfolios.remove(name)
            else:
                _check(run, name, timeline(run.settings, name, market), views)
        except InputError as error:
            causes[f"portfolio {name}"] = error
            run.portfolios.remove(name)
    if not run.portfolios:
        bad_input = any(isinstance(error, InputError) for error in causes.values())
        kind = InputError if bad_input else type(next(iter(causes.values())))
        raise kind("\n".join(f"{subject}: {error}" for subject, error in causes.items()))
    for subject, cause in causes.items():
        run.fail(subject, cause)
    for name in cut_off:
        run.fail(f"portfolio {name}", "not run, as a source of its prices failed")


def _check(run: Run, name: str, stretches: list[Stretch], views: Views) -> None:
    first, last = stretches[0].dates[0], stretches[-1].dates[-1]
    portfolio, request = run.settings.portfolio(name), run.request
    if request.last and np.datetime64(request.last) < first:
        why = (
            "its start"
            if portfolio.start
            else f"too little history before then for window = {portfolio.window}"
        )
        raise InputError(f"its first as_of date is {first} ({why}), which is after {request.last}")
    if request.first and np.datetime64(request.first) > last:
        raise InputError(f"its last close is on {last}, which is before {request.first}")
    if portfolio.actual_pnl:
        read_pnl(portfolio.actual_pnl)
    _check_definitions(run, name, views)
    _check_conversions(run, name, stretches, views)


def _check_definitions(run: Run, name: str, views: Views) -> None:
    """Refuse a model whose latest forecast was made under other settings, unless the run restates that."""
    sql = """SELECT model, as_of, fingerprint, run_id FROM stored.forecasts WHERE portfolio = $name
        QUALIFY row_number() OVER (PARTITION BY model ORDER BY as_of DESC, "commit" DESC) = 1
        ORDER BY model"""
    models, keys = [], set()
    for row in views.rows(sql, name=name):
        model = row["model"]
        restated = run.restates(model) and row["as_of"] <= (run.request.last or date.max)
        if restated or model not in run.settings.portfolio(name).models:
            continue
        if run.settings.fingerprint(name, model) != row["fingerprint"]:
            before = settings_of(views, row["run_id"]).definition(name, model)
            now = run.settings.definition(name, model)
            keys |= {key for key in before | now if before.get(key) != now.get(key)}
            models.append(model)
    if models:
        only = "".join(f" --model {model}" for model in models) if keys <= {"members", "levels"} else ""
        raise InputError(
            f"the settings of {listed(models)} have changed ({listed(sorted(keys))}) since the stored "
            "forecasts were made, and one backtest cannot mix the two. Undo the change, use a new name "
            f"for the model or the portfolio, or recompute up to the last date with: {RESTATE}{only}"
        )


def _check_conversions(run: Run, name: str, stretches: list[Stretch], views: Views) -> None:
    """Refuse to leave any published date on another conversion of an asset than the settings now give."""
    sql = """SELECT universe, min(as_of) AS first, max(as_of) AS last FROM latest.days
        WHERE portfolio = $name AND as_of >= $start GROUP BY universe"""
    portfolio, universes = run.settings.portfolio(name), [stretch.panel.universe for stretch in stretches]
    now = {asset: route for each in universes for asset, route in zip(each.assets, each.routes, strict=True)}
    for row in views.rows(sql, name=name, start=portfolio.start or date.min):
        if run.restates_all and run.requested(np.array([row["first"], row["last"]], "datetime64[D]")).all():
            continue
        stored = Universe.from_json(row["universe"])
        for asset, before in zip(stored.assets, stored.routes, strict=True):
            if now.get(asset, before) != before:
                raise InputError(
                    f"the currency conversion of {asset} has changed since the stored forecasts were made. "
                    f"Undo the change, or recompute every date with: {RESTATE}"
                )
