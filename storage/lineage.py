"""Where a stored forecast came from."""

import json
from collections.abc import Iterator
from datetime import date
from typing import Any

from tailwatch.config import InputError, Settings
from tailwatch.config.errors import unknown
from tailwatch.config.portfolios import scenario_seed
from tailwatch.storage.store import Store
from tailwatch.storage.views import Views

Row = dict[str, Any]

_FILES = """
    SELECT origin, sha256, "commit", list_sort(list(DISTINCT asset)) AS assets, count(*) AS closes,
        min(date) AS first, max(date) AS last
    FROM latest.prices WHERE list_contains($series, asset) AND date BETWEEN $first_date AND $as_of
    GROUP BY ALL ORDER BY "commit", origin"""

_CHANGES = """
    SELECT * FROM stored.prices
    WHERE change <> 'new' AND list_contains($series, asset) AND date BETWEEN $first_date AND $as_of
    ORDER BY asset, date, "commit" """


def find_forecast(
    views: Views, portfolio: str, model: str, as_of: date | None, horizon: int | None
) -> list[Row]:
    """The rows, one for each level, of a forecast: by default the latest, at the shortest horizon."""
    stored = views.rows(
        "SELECT portfolio, model, min(as_of) AS first, max(as_of) AS last FROM stored.forecasts GROUP BY ALL"
    )
    models = {row["model"]: row for row in stored if row["portfolio"] == portfolio}
    if not models:
        raise InputError(
            f"no forecast is stored: {unknown('portfolio', portfolio, (r['portfolio'] for r in stored))}"
        )
    if model not in models:
        raise InputError(f"no forecast is stored: {unknown('model', model, models)}")
    sql = """SELECT * FROM latest.forecasts WHERE portfolio = $portfolio AND model = $model AND as_of = $as_of
        QUALIFY horizon = coalesce($horizon, min(horizon) OVER ()) ORDER BY level"""
    day = as_of or models[model]["last"]
    if rows := views.rows(sql, portfolio=portfolio, model=model, as_of=day, horizon=horizon):
        return rows
    raise InputError(
        f"{model} has no forecast for {portfolio} as of {day}{f' at horizon {horizon}' if horizon else ''}; "
        f"its as_of dates run from {models[model]['first']} to {models[model]['last']}"
    )


def lineage(views: Views, forecasts: list[Row]) -> Iterator[tuple[str, str, Any]]:
    """Everything behind one forecast's rows, as (section, item, value)."""
    head = forecasts[-1]
    key = {name: head[name] for name in ("portfolio", "model", "as_of", "horizon")}
    (inputs,) = views.rows(
        "FROM latest.inputs WHERE portfolio = $portfolio AND basis = $basis AND as_of = $as_of",
        **{name: head[name] for name in ("portfolio", "as_of", "basis")},
    )
    settings = settings_of(views, head["run_id"])
    yield from (("forecast", name, head[name]) for name in (*key, "status", "timing", "reason") if head[name])
    for row in forecasts:
        yield "forecast", f"level {row['level']:g}", _some(row, "var", "es", "var_error", "es_error")
    yield from _afterwards(views, key, head)
    for asset, *figures in zip(
        *(inputs[name] for name in ("assets", "amounts", "closes", "exposures")), strict=True
    ):
        held = dict(zip((inputs["held_as"], "close", "exposure"), figures, strict=True))
        yield "holdings", asset, held | {"carried": asset in inputs["carried"]}
    if inputs["positions_sha256"]:
        yield "holdings", "positions file", {"sha256": inputs["positions_sha256"]}
    yield from _prices(views, inputs, head["known_commit"])
    yield from _parameters(views, settings, head, inputs)
    yield (
        "settings",
        "scenario seed",
        scenario_seed(settings.portfolio(head["portfolio"]).seed, head["as_of"]),
    )
    yield "settings", "fingerprint", head["fingerprint"]
    yield from (
        ("settings", name, value)
        for name, value in settings.definition(head["portfolio"], head["model"]).items()
    )
    (run,) = views.rows("FROM runs WHERE run_id = $run_id", run_id=head["run_id"])
    yield from (
        ("run", name, run[name])
        for name in ("run_id", "command", "who", "started_at", "prefect_run_id", "outcome")
    )
    yield (
        "run",
        "commit",
        {"number": head["commit"], "hash": Store(views.snapshot.root).manifest(head["commit"]).hash},
    )
    yield from (("versions", name, value) for name, value in run["versions"].items())


def _afterwards(views: Views, key: Row, head: Row) -> Iterator[tuple[str, str, Any]]:
    """The outcome, and any earlier version of the forecast."""
    where = " AND ".join(f"{name} = ${name}" for name in key)
    for row in views.rows(f"FROM ledger WHERE {where} ORDER BY level", **key):
        yield (
            "outcome",
            f"level {row['level']:g}",
            _some(row, "target_date", "pnl", "exception", "probability"),
        )
    sql = f'FROM forecasts_history WHERE {where} AND level = $level AND "commit" < $commit ORDER BY "commit"'
    for row in views.rows(sql, level=head["level"], commit=head["commit"], **key):
        yield "superseded", f"commit {row['commit']}", _some(row, "level", "var", "es", "written_at")


def _prices(views: Views, inputs: Row, known_commit: int) -> Iterator[tuple[str, str, Any]]:
    span = _some(inputs, "series", "first_date", "as_of")
    yield "prices", "known at commit", known_commit
    yield "prices", "dates", f"{inputs['first_date']} to {inputs['as_of']}"
    universe = json.loads(inputs["universe"])
    for asset, route in zip(universe["assets"], universe["routes"], strict=True):
        if route:
            yield (
                "prices",
                f"{asset} converted",
                " ".join(f"{'*' if n > 0 else '/'} {rate}" for rate, n in route),
            )
    for row in Views(Store(views.snapshot.root).snapshot(known_commit)).rows(_FILES, **span):
        yield "source files", row.pop("origin"), row
    for row in views.rows(_CHANGES, **span):
        if row["commit"] > known_commit or row["change"] == "correction":
            section = "prices changed since" if row["commit"] > known_commit else "price versions"
            yield section, f"{row['asset']} {row['date']}", _some(row, "close", "change", "commit", "sha256")


def _parameters(views: Views, settings: Settings, head: Row, inputs: Row) -> Iterator[tuple[str, str, Any]]:
    day = {"portfolio": head["portfolio"], "as_of": head["as_of"], "commit": head["commit"]}
    where = """portfolio = $portfolio AND as_of = $as_of AND "commit" <= $commit"""
    margins = settings.model(head["portfolio"], head["model"], inputs["assets"]).margins
    sql = f'FROM stored.margin_fits WHERE {where} AND chain = $chain ORDER BY "commit"'
    fits = {(row["asset"], row["margin"]): row for row in views.rows(sql, chain=inputs["chain"], **day)}
    for asset, margin in zip(inputs["assets"], margins, strict=False):
        fit = fits[asset, margin.label]
        yield (
            "margin parameters",
            asset,
            _some(fit, "margin", "structure", "status", "loglik") | fit["params"],
        )
    sql = f'FROM stored.copula_fits WHERE {where} AND model = $model ORDER BY "commit" DESC LIMIT 1'
    for fit in views.rows(sql, model=head["model"], **day):
        yield "model parameters", head["model"], _some(fit, "status", "loglik") | fit["params"]
        yield from (
            ("model parameters", name, value)
            for name, value in (_some(fit, "structure") | fit["arrays"]).items()
        )


def _some(row: Row, *names: str) -> Row:
    return {name: row[name] for name in names if row[name] not in (None, "")}


def settings_of(views: Views, run_id: str) -> Settings:
    """The settings under which a run was made."""
    (row,) = views.rows("SELECT settings FROM runs WHERE run_id = $run_id", run_id=run_id)
    return Settings.model_validate(json.loads(row["settings"]))
