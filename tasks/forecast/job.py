"""A planned block, with all that a worker needs to compute its rows."""

from dataclasses import dataclass, replace

import numpy as np

from tailwatch.config.errors import listed
from tailwatch.portfolios.data_quality import DataQuality, data_quality
from tailwatch.portfolios.holdings import Exposures
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.portfolios.valuations import unit_figures
from tailwatch.prices.panel import Dates
from tailwatch.prices.universe import Universe
from tailwatch.risk.block import Block, Book
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.storage.views import Views
from tailwatch.tasks.forecast.plan import PlannedBlock
from tailwatch.tasks.request import Request


@dataclass(frozen=True)
class Entry:
    """One portfolio's holdings and settings, as stored. The last three have a row for each day."""

    fingerprints: dict[str, str]
    held_as: str
    positions_sha256: str | None
    exposures: Exposures
    bases: list[str]
    quality: list[DataQuality]


@dataclass(frozen=True, repr=False)
class Job:
    """Arrays have a row for each day of the block. `later_closes` counts the dates known after it.

    `restated` names the models that `reason` applies to. `overlaps` says that some of the other
    forecasts are stored already, and must stay as they are.
    """

    block: Block
    universe: Universe
    entries: dict[str, Entry]
    dates: Dates
    first_date: np.datetime64
    chains: list[str]
    closes: Floats
    unit_figures: dict[str, Floats]
    later_closes: np.ndarray
    known_commit: int
    reason: str | None
    restated: tuple[str, ...]
    overlaps: bool

    @property
    def month(self) -> str:
        return str(self.dates[0].astype("datetime64[M]"))

    def __str__(self) -> str:
        return f"{listed(self.entries)} {self.month}"


def build_job(planned: PlannedBlock, portfolios: PortfolioSet, request: Request, views: Views) -> Job:
    """It resumes from the stored fits of the day before if they still hold, and else starts at the anchor."""
    settings, start, panel = portfolios.settings, planned.warm_start, planned.warm_start.panel
    needed = np.concatenate([days for missing in planned.missing for days in missing.days.values()])
    first, last = int(needed.min()), int(needed.max())
    models = {missing.portfolio: list(missing.days) for missing in planned.missing}
    previous = start.fits_before(first, models, settings, views)
    days = np.arange(first if previous else start.anchor, last + 1)
    books, entries, period = [], {}, planned.missing[0].period
    for missing in planned.missing:
        name, holding = missing.portfolio, missing.period.holding
        held = settings.portfolio(name)
        exposures = missing.period.held(days)
        applied = {model: settings.model(name, model, panel.universe.factors) for model in missing.days}
        wanted = {model: np.isin(days, rows) for model, rows in missing.days.items()}
        books.append(Book(name, applied, held.levels, held.horizons, exposures.money, wanted))
        fingerprints = {model: settings.fingerprint(name, model) for model in missing.days}
        bases = start.bases(days, exposures)
        quality = data_quality(missing.period, days, held, portfolios.market)
        entries[name] = Entry(fingerprints, holding.held_as, holding.sha256, exposures, bases, quality)
    return Job(
        block=replace(
            start.block(days[0], last, books, previous), shares_margins=len(books) < len(settings.portfolios)
        ),
        universe=panel.universe,
        entries=entries,
        dates=panel.dates[days],
        first_date=start.first_date,
        chains=[start.digests[day] for day in days.tolist()],
        closes=period.unit_exposures(days),
        unit_figures=unit_figures(panel, period.closes, days.tolist()) if panel.universe.instruments else {},
        later_closes=len(panel.dates) - 1 - days,
        known_commit=views.snapshot.commit,
        reason=request.reason,
        restated=tuple({model for names in models.values() for model in names if request.restates(model)}),
        overlaps=any(missing.overlaps for missing in planned.missing),
    )
