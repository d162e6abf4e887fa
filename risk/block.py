"""The unit of work, and what comes of it. Both are plain data that can travel to a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import mode
from typing import Self

import numpy as np

from tailwatch.config.margins import MarginSpec
from tailwatch.config.models import Model
from tailwatch.risk.factors import Factors
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.record import Record
from tailwatch.risk.signals import Signals

# The probabilities at which a forecast's distribution of P&L is kept, closest together in the tails.
# They are part of the store's format.
GRID = 1 / (1 + np.exp(-np.linspace(-8.0, 8.0, 81)))

# A book with more assets than this is wide: it is worth several threads, and is stored more briefly.
WIDE = 100

MarginKey = tuple[str, MarginSpec]


@dataclass(frozen=True)
class Book:
    """One portfolio's share of a block.

    `exposures` is the money held in each asset at each of the block's closes, shaped (days, assets).
    `wanted` flags, for each model's name, the days that need a forecast.
    """

    portfolio: str
    models: dict[str, Model]
    levels: tuple[float, ...]
    horizons: tuple[int, ...]
    exposures: Floats
    wanted: dict[str, Flags]


@dataclass(frozen=True)
class Fits:
    """The fits of one day. Models without parameters of their own have no entry in `copulas`."""

    margins: dict[MarginKey, Record] = field(default_factory=dict)
    copulas: dict[Model, Record] = field(default_factory=dict)


@dataclass(frozen=True)
class Block:
    """Successive days of one month, for portfolios that hold the same assets on the same dates.

    `returns` are daily log returns, ln(close / previous close), as fractions, with the oldest row first
    and a column for each asset. Day i sees `returns[i : i + window]`. Day 0 refits from `previous`, the
    fits of the day before it, or from scratch if that is None. Simulations make `draws` scenarios.

    With `factors`, the columns are those of `factors.names`, a day without a close is NaN, and day i
    sees `factors.depth` rows, of which each margin takes its last `window` returns.
    Only the `direct` model reads `signals`.

    Under `fast` numerics, paths are pooled, a wide book's points are mirrored, and EGARCH and APARCH are
    not left to arch. A block that `shares_margins` with others looks for their fits before it makes its
    own, which changes no figure. A wide book's margins and models are shared out among so many `threads`.

    >>> Block(("bonds", "shares"), np.zeros((502, 2)), window=500, draws=4096, seed=0, books=()).days
    3
    """

    assets: tuple[str, ...]
    returns: Floats
    window: int
    draws: int
    seed: int
    books: tuple[Book, ...]
    previous: Fits | None = None
    factors: Factors | None = None
    signals: Signals | None = None
    fast: bool = False
    shares_margins: bool = False
    threads: int = 1

    @property
    def depth(self) -> int:
        """The number of rows that one day sees."""
        return self.factors.depth if self.factors else self.window

    @property
    def days(self) -> int:
        return len(self.returns) - self.depth + 1

    @property
    def names(self) -> tuple[str, ...]:
        """The risk factors that are modelled: the linear assets, then any other series."""
        return self.factors.names[: self.factors.modelled] if self.factors else self.assets

    @property
    def fixed(self) -> tuple[int, ...]:
        """The columns whose price is fixed, which need no margin."""
        return self.factors.fixed if self.factors else ()

    def margin_keys(self, model: Model) -> list[MarginKey]:
        """The keys of `Fits.margins` that a model needs."""
        return margin_keys(self.names, self.fixed, model)

    def since(self, day: int, previous: Fits | None) -> Self:
        """The days from `day` on, with no books. They resume from `previous`."""
        factors = self.factors.since(day) if self.factors else None
        signals = self.signals.rows(slice(day, None)) if self.signals else None
        return replace(
            self, returns=self.returns[day:], books=(), previous=previous, factors=factors, signals=signals
        )


def margin_specs(model: Model, factors: int) -> tuple[MarginSpec, ...]:
    """A margin for each of so many factors. Those that the model leaves out take its most usual one."""
    lacking = factors - len(model.margins)
    return model.margins + (mode(model.margins),) * lacking if model.margins and lacking else model.margins


def margin_keys(names: Sequence[str], fixed: Sequence[int], model: Model) -> list[MarginKey]:
    """Each factor with its margin, bar the `fixed` columns. A model without margins has none."""
    keys = zip(names, margin_specs(model, len(names)), strict=False)
    return [key for column, key in enumerate(keys) if column not in fixed]


@dataclass(frozen=True, slots=True)
class Risk:
    """The measures of one distribution of P&L. VaR and ES are positive losses, one for each level.

    The errors are standard errors of sampling. `quantiles` is the signed P&L at `GRID`. The last four
    are shaped (levels, assets); contributions sum over the assets to `var` and `es`.
    """

    var: Floats
    es: Floats
    var_error: Floats
    es_error: Floats
    quantiles: Floats
    standalone_var: Floats
    standalone_es: Floats
    var_contribution: Floats
    es_contribution: Floats


@dataclass(frozen=True, slots=True)
class RevaluedRisk(Risk):
    """That of a book with instruments, with contributions shaped (levels, factors and other causes)."""

    var_by_factor: Floats
    es_by_factor: Floats


@dataclass(frozen=True, slots=True)
class Forecast:
    """`status` is `ok`, or the flags of the fits behind the forecast, joined by commas.

    `fit` is given only by a model that is fitted to the book, and so has no entry in `Fits`.
    """

    portfolio: str
    model: str
    day: int
    horizon: int
    status: str
    risk: Risk
    fit: Record | None = None


@dataclass(frozen=True)
class BlockResult:
    """`fits` has an entry for each day. `failures` gives the cause for each (portfolio, model) that
    is missing a wanted forecast."""

    fits: list[Fits]
    forecasts: list[Forecast]
    failures: dict[tuple[str, str], str]
