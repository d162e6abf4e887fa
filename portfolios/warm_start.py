"""Warm starts: within a month each day's fit starts from the day before's, back to the month's anchor."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tailwatch.config import Settings
from tailwatch.config.portfolios import Portfolio, scenario_seed
from tailwatch.config.versions import code_version
from tailwatch.portfolios.engine_input import (
    LONGEST_HORIZON,
    earliest_close,
    make_block,
    margin_keys,
    rests_on,
)
from tailwatch.portfolios.holdings import Exposures
from tailwatch.portfolios.periods import Days
from tailwatch.prices.panel import Panel
from tailwatch.risk.block import Block, Book, Fits
from tailwatch.storage.queries import fits
from tailwatch.storage.views import Views

DIGEST_LENGTH = 16


@dataclass(frozen=True)
class WarmStart:
    """The days of one month of a panel, from the `anchor` row on. Portfolios with equal ones share fits."""

    panel: Panel
    anchor: int
    window: int
    draws: int
    seed: int
    fast: bool

    @classmethod
    def of(cls, panel: Panel, day: int, held: Portfolio) -> Self:
        """The one that leads to a row of the panel. Its anchor is the month's first full window."""
        first_of_month = int(np.searchsorted(panel.dates, panel.dates[day].astype("datetime64[M]")))
        return cls(
            panel,
            max(first_of_month, held.window),
            held.window,
            held.draws,
            scenario_seed(held.seed, panel.dates[day].item()),
            held.numerics == "fast",
        )

    @property
    def anchor_date(self) -> np.datetime64:
        return self.panel.dates[self.anchor]

    @property
    def first_date(self) -> np.datetime64:
        """The date of the earliest close that its fits rest on."""
        return earliest_close(self.panel, self.anchor, self.window)

    @cached_property
    def digests(self) -> dict[int, str]:
        """For each day, a hash of what its fits rest on: the code, and the returns so far."""
        last = int(np.searchsorted(self.panel.dates, self.anchor_date.astype("datetime64[M]") + 1)) - 1
        digest = hashlib.sha256(f"{code_version()} {self.panel.universe.to_json()} {self.window}".encode())
        if self.fast:  # Some margins are then fitted by another search.
            digest.update(b"fast")
        digests = {}
        for day, content in enumerate(
            rests_on(self.panel, self.anchor, last, self.window), start=self.anchor
        ):
            digest.update(content)
            digests[day] = digest.hexdigest()[:DIGEST_LENGTH]
        return digests

    def bases(self, days: Days, held: Exposures) -> list[str]:
        """For each day, a hash of all that its forecasts rest on, bar the models' settings."""
        found = []
        numbers = np.hstack([held.amounts, held.money, self.panel.closes[days], *held.parts.values()])
        for day, row in zip(days.tolist(), numbers, strict=True):
            content = self.digests[day].encode() + row.tobytes()
            found.append(hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH])
        return found

    def block(self, first: int, last: int, books: Sequence[Book], previous: Fits | None = None) -> Block:
        """With no books, it serves every horizon."""
        horizon = max((max(book.horizons) for book in books), default=LONGEST_HORIZON)
        block = make_block(
            self.panel, first, last, self.window, self.draws, self.seed, books, previous, horizon
        )
        return replace(block, fast=self.fast)

    def fits_before(
        self, day: int, wanted: Mapping[str, Sequence[str]], settings: Settings, views: Views
    ) -> Fits | None:
        """The day before's fits for each portfolio's `wanted` models, if all are stored and still hold."""
        if day <= self.anchor:
            return None
        key = self.panel.dates[day - 1].item(), self.digests[day - 1]
        margins, copulas = fits.margins(views, *key), fits.copulas(views, *key)
        found, universe = Fits(), self.panel.universe
        try:
            for portfolio, names in wanted.items():
                for name in names:
                    model = settings.model(portfolio, name, universe.factors)
                    for asset, spec in margin_keys(universe, model):
                        found.margins[asset, spec] = margins[asset, spec.label]
                    if model.spec.method == "copula":
                        found.copulas[model] = copulas[settings.fingerprint(portfolio, name)]
        except KeyError:
            return None
        return found
