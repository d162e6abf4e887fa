"""Decide which dates a calibrated model forecasts in a run."""

from collections.abc import Iterator

import numpy as np

from tailwatch.config.errors import span
from tailwatch.prices.panel import Dates
from tailwatch.storage.views import Views
from tailwatch.tasks.calibration import Calibration
from tailwatch.tasks.job import Computed
from tailwatch.tasks.published import Published
from tailwatch.tasks.run import Run
from tailwatch.tasks.timeline import obstacles, timeline


def learn(run: Run, views: Views, published: Published, name: str, model: str) -> Iterator[Computed]:
    """The rows that a calibrated model lacks, for each horizon.

    Its figures depend on every earlier outcome. So it waits at a date that its members failed to
    forecast, and flags what it learnt without the dates that the run was told to leave out.
    """
    missing = _missing(run, views, published, name, model)
    failed, skipped = missing[run.requested(missing)], missing[~run.requested(missing)]
    reason = run.request.reason if run.restates(model) else None
    for horizon in run.settings.portfolio(name).horizons:
        calibration = Calibration(views, run.settings, name, model, horizon)
        dates = calibration.dates
        wanted = ~np.isin(dates, published.dates(name, model, horizon))
        if reason and len(dates):
            wanted |= calibration.outdates(reason)
        wanted &= run.requested(dates)
        if len(failed) and (waiting := wanted & (dates > failed[0])).any():
            run.say(f"portfolio {name}", f"{model} waits for its members' forecasts of {span(failed)}")
            wanted &= ~waiting
        if wanted.any():
            yield calibration.compute(wanted, reason, skipped[0] if len(skipped) else None)


def _missing(run: Run, views: Views, published: Published, name: str, model: str) -> Dates:
    """The due dates that some member lacks and may yet forecast."""
    market, found = run.market(views), []
    for stretch in timeline(run.settings, name, market):
        members = run.settings.members(name, model)
        lacking = np.any([published.lacks(name, member, stretch.dates) for member in members], axis=0)
        for barred, _, awaits_user in obstacles(stretch, run.settings.portfolio(name), market):
            lacking &= awaits_user | ~barred
        found.append(stretch.dates[lacking & (stretch.dates > published.reassigned(name))])
    return np.concatenate(found)
