"""Settings for a portfolio: what is held, and how its risk is measured."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, StrictFloat, field_validator, model_validator

from tailwatch.config.errors import unknown
from tailwatch.config.holdings import ONLY_FOR, HoldingsSource, PathOrSource, as_source
from tailwatch.config.limits import Nav, RiskLimit
from tailwatch.config.margins import MarginSpec
from tailwatch.config.section import Currency, FilePath, Section

MIN_WINDOW = 100
# With more than this share of the gross exposure carried, a date's figures are not fresh.
MOST_CARRIED = 0.5
# What `holidays` meant, where it was not set, in a store's earliest runs.
FIRST_HOLIDAYS = "carry"
# The same for `numerics`.
FIRST_NUMERICS = "plain"
# The same for `models`.
FIRST_MODELS = ("gaussian", "t", "clayton", "gumbel", "frank", "calibrated")
DEFAULT_MODELS = ("gaussian", "t", "clayton", "gumbel", "frank", "direct", "calibrated")


class Limit(Section):
    """The most VaR that the portfolio may run, in its money, at a horizon of one day."""

    var: float = Field(gt=0)
    level: float = 0.99


class Portfolio(Section):
    """One `[portfolios.NAME]` table."""

    units: dict[str, StrictFloat] | None = None
    weights: dict[str, StrictFloat] | None = None
    positions: PathOrSource | None = None
    trades: PathOrSource | None = None
    names: dict[str, str] = Field(default_factory=dict)
    parts: tuple[str, ...] | None = Field(None, min_length=1)
    value: float = Field(1.0, gt=0)
    currency: Currency | None = None
    start: date | None = None
    window: int = Field(870, ge=MIN_WINDOW)
    levels: tuple[float, ...] = Field((0.90, 0.95, 0.975, 0.99), min_length=1)
    horizons: tuple[Annotated[int, Field(ge=1, le=66)], ...] = Field((1,), min_length=1)
    holidays: Literal["own", "carry", "drop"] = "own"
    weekends: bool | None = None
    max_carry_days: int = Field(21, ge=0)
    max_doubt: float = Field(0.1, ge=0, lt=1)
    margins: MarginSpec = Field(default_factory=MarginSpec)
    asset_margins: dict[str, MarginSpec] = Field(default_factory=dict)
    models: tuple[str, ...] = Field(DEFAULT_MODELS, min_length=1)
    headline: str | None = None
    predictors: tuple[str, ...] = ()
    draws: int = Field(4096, ge=1024, le=2**20)
    seed: int = Field(0, ge=0, lt=2**63)
    numerics: Literal["fast", "plain"] = "fast"
    limit: Limit | None = None
    limits: tuple[RiskLimit, ...] = ()
    nav: Nav | None = None
    actual_pnl: FilePath | None = None

    @property
    def all_limits(self) -> tuple[RiskLimit, ...]:
        """`limit`, if it is set, and then `limits`."""
        return (RiskLimit(**self.limit.model_dump()), *self.limits) if self.limit else self.limits

    @property
    def source(self) -> HoldingsSource | None:
        """Where its positions or trades are read from, if it has either."""
        given = self.positions or self.trades
        return as_source(given) if given else None

    @field_validator("units", "weights", "names", mode="before")
    @classmethod
    def _quoted_tickers(cls, holdings: object) -> object:
        for name, amount in holdings.items() if isinstance(holdings, dict) else ():
            if isinstance(amount, dict) and amount:
                ticker = f"{name}.{next(iter(amount))}"
                raise ValueError(f'a name with a dot needs quotes: write "{ticker}"')
        return holdings

    @field_validator("levels")
    @classmethod
    def _fractions(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        for level in levels:
            if not 0.5 < level < 1:
                meant = level / 100 if level > 1 else 1 - level
                hint = f"; did you mean {meant:g}?" if 0.5 < meant < 1 else ""
                raise ValueError(f"a level is a confidence between 0.5 and 1, found {level:g}{hint}")
        return tuple(sorted(set(levels)))

    @field_validator("horizons")
    @classmethod
    def _ascending(cls, horizons: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(horizons)))

    @field_validator("predictors")
    @classmethod
    def _by_name(cls, predictors: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(set(predictors)))

    @field_validator("models")
    @classmethod
    def _each_once(cls, models: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(models))

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        ways = (self.units, self.weights, self.positions, self.trades, self.parts)
        if sum(held is not None for held in ways) != 1:
            raise ValueError("give exactly one of units, weights, positions, trades and parts")
        if self.names and not self.source:
            raise ValueError("names goes with positions or trades; elsewhere write the prices' own names")
        for kind, keys in ONLY_FOR.items():
            given = self.source.model_fields_set if self.source and not getattr(self, kind) else ()
            if misplaced := [key for key in keys if key in given]:
                raise ValueError(f"{misplaced[0]} goes with {kind}; remove it")
        if not (self.source or self.parts) and not any((self.units or self.weights or {}).values()):
            raise ValueError("nothing is held; give at least one asset an amount other than 0")
        if (self.units is not None or self.trades) and "value" in self.model_fields_set:
            raise ValueError("value goes with weights; units are valued at the close")
        if self.parts and "value" in self.model_fields_set:
            raise ValueError("value goes with weights; each of the parts has its own")
        if self.parts and len(set(self.parts)) < len(self.parts):
            raise ValueError("parts names a portfolio twice; give each once")
        if self.weekends is not None and self.holidays != "own":
            raise ValueError('weekends goes with holidays = "own"; remove one of them')
        if self.limit and (self.limit.level not in self.levels or 1 not in self.horizons):
            raise ValueError(f"the limit needs level {self.limit.level:g} in levels and 1 in horizons")
        if self.draws * (1 - self.levels[-1]) < 4:
            raise ValueError(f"{self.draws} draws cannot resolve level {self.levels[-1]:g}; raise draws")
        return self

    def with_defaults(self, **defaults: object) -> Self:
        """The same, with other values for some keys, which still count as not set by the user."""
        changed = self.model_copy(update=defaults)
        changed.model_fields_set.difference_update(defaults)
        return changed

    def with_direct(self) -> Self:
        """The same, with `direct` among its models."""
        return self.model_copy(update={"models": (*self.models, "direct")})


def leaves(portfolios: Mapping[str, Portfolio], name: str, above: tuple[str, ...] = ()) -> list[str]:
    """The portfolios whose own holdings make up one, through any depth of `parts`."""
    if name in above:
        raise ValueError(f"{name} is a part of itself: {' > '.join([*above, name])}")
    if name not in portfolios:
        raise ValueError(f"{above[-1]}.parts: {unknown('portfolio', name, portfolios)}")
    parts = portfolios[name].parts
    if not parts:
        return [name]
    found = [leaf for part in parts for leaf in leaves(portfolios, part, (*above, name))]
    if twice := sorted({leaf for leaf in found if found.count(leaf) > 1}):
        raise ValueError(
            f"{name} would hold {twice[0]} twice, through different parts; leave one of them out"
        )
    return found


def scenario_seed(seed: int, as_of: date) -> int:
    """The same all year, so that VaR does not jitter, and new each year, so that its error averages out."""
    return seed * 10_000 + as_of.year
