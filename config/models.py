"""Settings for a model: a way to turn a window of returns into a loss distribution."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.catalogue import BUILT_IN, FAMILIES
from tailwatch.config.errors import listed, unknown
from tailwatch.config.margins import MarginSpec
from tailwatch.config.section import Section

PairFamily = Literal["indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb1", "bb7"]
# Two parameters cannot both be read from Kendall's tau.
WITHOUT_TAU = ("bb1", "bb7")
Method = Literal["copula", "historical", "variance-covariance", "filtered-historical", "direct", "calibrated"]

_METHOD_OPTIONS = {
    "copula": ("copula", "margins", "estimator", "standard_errors"),
    "filtered-historical": ("margins", "standard_errors"),
    "calibrated": ("members", "rate"),
}


class ModelSpec(Section):
    """One `[models.NAME]` table. `base` names a built-in model to start from."""

    method: Method = "copula"
    copula: str | None = None
    margins: MarginSpec = Field(default_factory=MarginSpec)
    estimator: Literal["ifm", "cml", "ml", "tau", "rho"] = "ifm"
    standard_errors: bool = False
    correlation: Literal["auto", "ml", "targeting"] = "auto"
    df: float | None = Field(None, gt=2, le=1000)
    skew: Literal["common", "each"] = "common"
    dcc: bool = False
    order: tuple[str, ...] | None = None
    families: tuple[PairFamily, ...] | None = Field(None, min_length=1)
    truncation: int | None = Field(None, ge=1)
    members: tuple[str, ...] | None = Field(None, min_length=1)
    rate: float | None = Field(None, ge=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _start_from_base(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "base" not in given:
            return given
        name = str(given["base"])
        if name not in BUILT_IN:
            raise ValueError(unknown("base model", name, BUILT_IN))
        base = BUILT_IN[name][1]
        merged = base | {key: value for key, value in given.items() if key != "base"}
        if "margins" in base and isinstance(given.get("margins"), dict):
            merged["margins"] = base["margins"] | given["margins"]
        return merged

    @field_validator("copula")
    @classmethod
    def _known_family(cls, name: str | None) -> str | None:
        if name in BUILT_IN and name not in FAMILIES:
            raise ValueError(f'{name!r} is a whole model, not a copula; write base = "{name}"')
        if name is not None and name not in FAMILIES:
            raise ValueError(unknown("copula", name, FAMILIES))
        return name

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        allowed = {"method", *_METHOD_OPTIONS.get(self.method, ())}
        if self.method == "copula":
            allowed.update(self._family_options())
        if idle := sorted(self.model_fields_set - allowed):
            raise ValueError(f"{listed(idle)} has no meaning for {self.copula or self.method!r}; remove it")
        return self

    def _family_options(self) -> tuple[str, ...]:
        if self.copula is None:
            raise ValueError('name a copula, such as copula = "t", or a built-in model as base')
        family = FAMILIES[self.copula]
        if self.estimator not in family.estimators:
            raise ValueError(
                f"{self.copula!r} cannot be estimated by {self.estimator!r}; "
                f"choose from {listed(family.estimators)}"
            )
        if self.estimator in ("ml", "tau", "rho") and self.correlation == "targeting":
            raise ValueError(f"estimator {self.estimator!r} finds the correlation itself; remove correlation")
        if "skew" in family.options and self.df is not None and self.df <= 4:
            raise ValueError(f"the asymmetric t has no variance at df = {self.df:g}; give more than 4")
        if self.estimator == "tau" and (
            lacking := [name for name in self.families or () if name in WITHOUT_TAU]
        ):
            raise ValueError(f"{listed(lacking)} cannot be estimated by 'tau'; use 'ifm' or other families")
        if self.order and (repeated := sorted({name for name in self.order if self.order.count(name) > 1})):
            raise ValueError(f"order names {listed(repeated)} more than once; give each asset one place")
        return family.options

    @property
    def has_margins(self) -> bool:
        return "margins" in _METHOD_OPTIONS.get(self.method, ())


@dataclass(frozen=True)
class Model:
    """A model applied to some assets. It has no name, so that equal models share their fits.

    `margins` holds one entry per asset, and none for a method that uses no margins.
    """

    spec: ModelSpec
    margins: tuple[MarginSpec, ...]

    def __hash__(self) -> int:
        # Hashing all the settings, several times a day, would take as long as fitting a copula.
        return hash((self.spec.method, self.spec.copula, len(self.margins)))

    @classmethod
    def named(cls, name: str, assets: int, **options: Any) -> Self:
        """A built-in model with the same margin for each of so many assets."""
        spec = ModelSpec.model_validate({"base": name, **options})
        return cls(spec, (spec.margins,) * assets if spec.has_margins else ())
