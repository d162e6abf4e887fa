"""Write the morning report: refit what the store does not keep, and hand it to `report`."""

from datetime import date
from pathlib import Path
from uuid import uuid4

import numpy as np

from tailwatch.config import InputError, Settings
from tailwatch.config.errors import TailwatchError
from tailwatch.report.headline import Split, previous_forecast
from tailwatch.report.page import Workings, render
from tailwatch.risk.attribution import attribute
from tailwatch.risk.block import Block, Book
from tailwatch.risk.diagnostics.fitted import USUAL_MARGINS, Fitted
from tailwatch.risk.scenarios import last_days
from tailwatch.storage.overview import Standing, standings
from tailwatch.storage.views import Views
from tailwatch.tasks.chain import Chain
from tailwatch.tasks.study import Study
from tailwatch.tasks.versions import versions


def write_report(views: Views, settings: Settings, output: Path, as_of: date | None = None) -> None:
    """Write the page for each portfolio's last forecast up to `as_of`. A reader never sees half a page."""
    found = [_workings(views, settings, each) for each in standings(views, settings, as_of or date.max)]
    page = render(views, settings, found, as_of, versions())
    output.parent.mkdir(parents=True, exist_ok=True)
    draft = output.with_name(f".{uuid4().hex}.html")
    try:
        draft.write_text(page, encoding="utf-8")
        draft.replace(output)
    finally:
        draft.unlink(missing_ok=True)


def _workings(views: Views, settings: Settings, standing: Standing) -> Workings:
    """What cannot be refitted is replaced by its cause, since the stored figures stand without it."""
    portfolio, as_of = standing.portfolio, standing.forecasts[0]["as_of"]
    model = standing.headline
    if settings.spec(model).method == "calibrated":
        members = settings.members(portfolio, model)
        model = "t" if "t" in members else members[0]
    try:
        study = Study.of(views, settings, portfolio, as_of)
        if (study.as_of, set(study.assets)) != (as_of, set(_exposures(views, portfolio, as_of))):
            raise InputError("the portfolio's assets or dates have changed since the forecast")
        names = settings.fitted_models(portfolio)
        models = {name: study.model(name) for name in names}
        margins = models[model] if models[model].margins else study.model(USUAL_MARGINS)
        fitted = Fitted.of(_resumed(views, study, names, 1), margins, models)
    except TailwatchError as error:
        return Workings(standing, model, str(error), str(error))
    dates = study.stretch.panel.dates[: study.day + 1]
    try:
        return Workings(standing, model, _split(views, study, standing, model), fitted, dates)
    except TailwatchError as error:
        return Workings(standing, model, str(error), fitted, dates)


def _split(views: Views, study: Study, standing: Standing, model: str) -> Split | str:
    """The change in the model's VaR on the stored holdings of both days, or why there is none."""
    before = previous_forecast(views, standing)
    if before is None:
        return "there is no earlier forecast"
    if before["horizon"] != 1:
        return "only a change in one-day VaR can be split"
    if before["as_of"] != study.stretch.panel.dates[study.day - 1].item():
        return "the day before has no forecast"
    if study.day <= study.settings.portfolio(study.portfolio).window:
        return "the day before has too little history for the window"
    held = [_exposures(views, study.portfolio, day) for day in (before["as_of"], study.as_of)]
    exposures = np.array([[day.get(asset, 0.0) for asset in study.assets] for day in held])
    book = Book(study.portfolio, {model: study.model(model)}, (before["level"],), (1,), exposures, {})
    found = attribute(_resumed(views, study, [model], 2), book, model, before["level"])
    return Split(found, same_assets=held[0].keys() == held[1].keys())


def _exposures(views: Views, portfolio: str, as_of: date) -> dict[str, float]:
    sql = "SELECT asset, exposure FROM holdings WHERE portfolio = $portfolio AND as_of = $as_of"
    return {row["asset"]: row["exposure"] for row in views.rows(sql, portfolio=portfolio, as_of=as_of)}


def _resumed(views: Views, study: Study, names: list[str], days: int) -> Block:
    """The last days of the models' chain. It resumes from the stored fits, if they still hold."""
    first = study.day - days + 1
    chain = Chain.of(study.stretch.panel, first, study.settings, study.portfolio)
    wanted = {study.portfolio: names}
    stored = chain.stored_fits(first - 1, wanted, study.settings, views) if first > chain.anchor else None
    block = chain.block(first if stored else chain.anchor, study.day, [], stored)
    return last_days(block, [study.model(name) for name in names], days)
