"""Where a stored forecast came from."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from math import isnan
from typing import Any, NamedTuple

from tailwatch.config import InputError, Settings
from tailwatch.config.errors import unknown
from tailwatch.config.portfolios import scenario_seed
from tailwatch.prices.universe import Universe
from tailwatch.risk.record import Record
from tailwatch.storage.queries import findings, fits, forecasts, holdings, ledger, prices, runs
from tailwatch.storage.queries.forecasts import StoredForecast
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.storage.store import Store
from tailwatch.storage.views import Views


class Fact(NamedTuple):
    section: str
    item: str
    value: Any


def find_forecast(
    views: Views, portfolio: str, model: str, as_of: date | None, horizon: int | None
) -> list[StoredForecast]:
    """The rows, one for each level, of a forecast: by default the latest, at the shortest horizon."""
    spans = forecasts.spans(views)
    models = {span.model: span for span in spans if span.portfolio == portfolio}
    if not spans:
        raise InputError("no forecast is stored yet; 'tailwatch status' says how the last run ended")
    if not models:
        known = (span.portfolio for span in spans)
        raise InputError(f"no forecast is stored: {unknown('portfolio', portfolio, known)}")
    if model not in models:
        raise InputError(f"no forecast is stored: {unknown('model', model, models)}")
    day = as_of or models[model].last
    own = [row for row in forecasts.on(views, portfolio, day) if row.model == model]
    if rows := [row for row in own if row.horizon == (horizon or own[0].horizon)]:
        return rows
    raise InputError(
        f"{model} has no forecast for {portfolio} as of {day}{f' at horizon {horizon}' if horizon else ''}; "
        f"its as_of dates run from {models[model].first} to {models[model].last}"
    )


def lineage(views: Views, rows: list[StoredForecast]) -> Iterator[Fact]:
    """Everything behind one forecast's rows."""
    head = rows[-1]
    held, settings = (
        holdings.behind(views, head.portfolio, head.as_of, head.basis),
        runs.settings_of(views, head.run_id),
    )
    yield from _facts(
        "forecast", _some(head, "portfolio", "model", "as_of", "horizon", "status", "timing", "reason")
    )
    for row in rows:
        yield Fact("forecast", f"level {row.level:g}", _some(row, "var", "es", "var_error", "es_error"))
    for outcome in ledger.outcomes(views, head):
        figures = _some(outcome, "target_date", "pnl", "exception", "probability")
        yield Fact("outcome", f"level {outcome.level:g}", figures)
    for earlier in forecasts.superseded(views, head):
        yield Fact(
            "superseded", f"commit {earlier.commit}", _some(earlier, "level", "var", "es", "written_at")
        )
    yield from _holdings(held)
    yield from _terms(Universe.from_json(held.universe))
    yield from _prices(views, settings, held, head.known_commit)
    reads_ranges = settings.direct_behind(head.portfolio, head.model) is not None
    yield from _versions(views, held, head.known_commit, reads_ranges)
    yield from _parameters(views, settings, head, held)
    yield Fact(
        "settings", "scenario seed", scenario_seed(settings.portfolio(head.portfolio).seed, head.as_of)
    )
    yield Fact("settings", "fingerprint", head.fingerprint)
    yield from _facts("settings", settings.definition(head.portfolio, head.model))
    (run,) = runs.named(views, [head.run_id])
    names = ("run_id", "command", "who", "started_at", "prefect_run_id", "outcome")
    yield from _facts("run", {name: getattr(run, name) for name in names})
    manifest = Store(views.snapshot.root).manifest(head.commit)
    yield Fact("run", "commit", {"number": head.commit, "hash": manifest.hash})
    yield from _facts("versions", run.versions)


def _holdings(held: HeldDay) -> Iterator[Fact]:
    for asset, amount, close, exposure in zip(
        held.assets, held.amounts, held.unit_value or held.closes, held.exposures, strict=True
    ):
        figures = {
            held.held_as: amount,
            "close": close,
            "exposure": exposure,
            "carried": asset in held.carried,
        }
        flags = {"proxied": held.proxied, "set aside": held.set_aside}
        yield Fact(
            "holdings",
            asset,
            figures | {flag: True for flag, assets in flags.items() if asset in (assets or ())},
        )
    for asset in held.unpriced or ():
        yield Fact("holdings", asset, "left out: it had had no close yet, or had lapsed")
    for part in held.parts or ():
        yield Fact("holdings", f"part {part}", dict(zip(held.assets, held.of_part(part), strict=True)))
    if held.positions_sha256:
        yield Fact("holdings", "positions file", {"sha256": held.positions_sha256})


def _terms(universe: Universe) -> Iterator[Fact]:
    for name, terms in universe.terms.items():
        if terms.series[:1] != (name,):
            yield Fact("terms", name, terms.model_dump(mode="json", exclude_none=True))
    for name, curve in universe.curve_of.items():
        yield Fact("terms", f"curve {name}", curve.model_dump(mode="json", exclude_none=True))
    if universe.unlisted:
        yield Fact("terms", "tenors without a quote yet", list(universe.unlisted))


def _prices(views: Views, settings: Settings, held: HeldDay, known_commit: int) -> Iterator[Fact]:
    yield Fact("prices", "known at commit", known_commit)
    yield Fact("prices", "dates", f"{held.first_date} to {held.as_of}")
    universe = Universe.from_json(held.universe)
    for asset, route in zip(universe.assets, universe.routes, strict=True):
        if route:
            steps = " ".join(f"{'*' if power > 0 else '/'} {rate}" for rate, power in route)
            yield Fact("prices", f"{asset} converted", steps)
    for name, quotes in universe.differenced:
        yield Fact("prices", f"{name} quotes", f"{quotes}, which moves by differences")
    if universe.predictors:
        yield Fact("prices", "predictors", list(universe.predictors))
    then = Views(Store(views.snapshot.root).snapshot(known_commit))
    accepted = findings.accepted_splits(then)
    for name in held.series:
        declared = accepted.get(name, {}) | (settings.assets[name].splits if name in settings.assets else {})
        for day, ratio in sorted(declared.items()):
            if held.first_date < day <= held.as_of:
                yield Fact("prices", f"{name} split on {day}", ratio)
    for finding in findings.unaccepted(then):
        if finding.asset in held.series and held.first_date < finding.date <= held.as_of:
            yield Fact("prices", f"{finding.asset} in doubt on {finding.date}", finding.detail)
    for file in prices.files_behind(then, held.series, held.first_date, held.as_of):
        yield Fact("source files", file.origin, {k: v for k, v in asdict(file).items() if k != "origin"})


def _versions(views: Views, held: HeldDay, known_commit: int, reads_ranges: bool) -> Iterator[Fact]:
    for row in prices.changes(views, held.series, held.first_date, held.as_of):
        if row.change == "range" and not reads_ranges:
            continue
        if row.commit > known_commit or row.change == "correction":
            section = "prices changed since" if row.commit > known_commit else "price versions"
            yield Fact(section, f"{row.asset} {row.date}", _some(row, "close", "change", "commit", "sha256"))


def _parameters(views: Views, settings: Settings, head: StoredForecast, held: HeldDay) -> Iterator[Fact]:
    margins = fits.margins(views, head.as_of, held.chain, until=head.commit)
    universe = Universe.from_json(held.universe)
    model = settings.model(head.portfolio, head.model, universe.factors)
    fixed = {asset for asset, _ in universe.fixed}
    for asset, spec in zip(universe.factors, model.margins, strict=False):
        if asset in fixed and (asset, spec.label) not in margins:  # Cash has no margin of its own.
            continue
        fit = margins[asset, spec.label]
        yield Fact(
            "margin parameters", asset, {"margin": spec.label} | _some(fit, "structure") | _outcome(fit)
        )
    if own := fits.of_model(views, head.portfolio, head.model, head.as_of, head.commit):
        yield Fact("model parameters", head.model, _outcome(own))
        arrays = {name: values.tolist() for name, values in own.arrays.items()}
        if "rho" in own.params and not arrays:
            from tailwatch.analysis.replay import refitted_arrays  # Only a wide book needs the engine.

            arrays = {
                name: values.tolist() for name, values in refitted_arrays(views, settings, head, held).items()
            }
            yield Fact("model parameters", "matrix", "recomputed from the prices that were known then")
        yield from _facts("model parameters", _some(own, "structure") | arrays)


def _outcome(fit: Record) -> dict[str, Any]:
    return {"status": fit.status} | ({} if isnan(fit.loglik) else {"loglik": fit.loglik}) | fit.params


def _facts(section: str, values: dict[str, Any]) -> Iterator[Fact]:
    return (Fact(section, item, value) for item, value in values.items())


def _some(record: object, *names: str) -> dict[str, Any]:
    """Those of the named fields that are filled in."""
    return {name: getattr(record, name) for name in names if getattr(record, name) not in (None, "")}
