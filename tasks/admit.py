"""Decide which portfolios can run, before anything is written."""

import json
from collections.abc import Mapping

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

RESTATE = "recompute the past with: tailwatch backfill --restate --reason TEXT"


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
    if request.reason is None:
        _check_conversions(name, stretches, views)


def _check_definitions(run: Run, name: str, views: Views) -> None:
    """Refuse a model whose stored forecasts were all made under other settings."""
    sql = """SELECT model, list(DISTINCT fingerprint) AS fingerprints, arg_max(run_id, "commit") AS run_id
        FROM latest.forecasts WHERE portfolio = $name GROUP BY model ORDER BY model"""
    models, keys = [], set()
    for row in views.rows(sql, name=name):
        model = row["model"]
        if run.restates(model) or model not in run.settings.portfolio(name).models:
            continue
        if run.settings.fingerprint(name, model) not in row["fingerprints"]:
            before = settings_of(views, row["run_id"]).definition(name, model)
            now = run.settings.definition(name, model)
            keys |= {key for key in before | now if json.dumps(before.get(key)) != json.dumps(now.get(key))}
            models.append(model)
    if models:
        only = "".join(f" --model {model}" for model in models) if keys == {"members"} else ""
        raise InputError(
            f"the settings of {listed(models)} have changed ({listed(sorted(keys))}) since the stored "
            "forecasts were made, and one backtest cannot mix the two. Undo the change, use a new name "
            f"for the model or the portfolio, or {RESTATE}{only}"
        )


def _check_conversions(name: str, stretches: list[Stretch], views: Views) -> None:
    sql = 'SELECT universe FROM latest.inputs WHERE portfolio = $name ORDER BY "commit" DESC LIMIT 1'
    for row in views.rows(sql, name=name):
        stored = Universe.from_json(row["universe"])
        before = dict(zip(stored.assets, stored.routes, strict=True))
        for universe in (stretch.panel.universe for stretch in stretches):
            for asset, route in zip(universe.assets, universe.routes, strict=True):
                if before.get(asset, route) != route:
                    raise InputError(
                        f"the currency conversion of {asset} has changed since the stored forecasts "
                        f"were made. Undo the change, or {RESTATE}"
                    )
