"""Settings for the model of one asset's returns."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.errors import unknown
from tailwatch.config.section import Section

MAX_AR = 30

# Each volatility model, with the class that fits it. The class is named, not imported, so that
# settings load without the numerical libraries.
VOLATILITIES = {
    "garch": "tailwatch.risk.margins.garch:Garch",
    "gjr": "tailwatch.risk.margins.garch:Garch",
    "ewma": "tailwatch.risk.margins.ewma:Ewma",
    "egarch": "tailwatch.risk.margins.egarch:Egarch",
    "aparch": "tailwatch.risk.margins.aparch:Aparch",
    "sv": "tailwatch.risk.margins.sv:StochasticVolatility",
}

# Stochastic volatility has t errors, and RiskMetrics normal ones unless told otherwise.
USUAL_INNOVATIONS: dict[Any, Any] = {"sv": "t", "ewma": "normal"}


class MarginSpec(Section):
    """A `margins` table. Tables are laid over one another, so each may be partial."""

    ar: int | Literal["auto"] = 1
    volatility: str = "gjr"
    p: int = Field(1, ge=1, le=5)
    q: int = Field(1, ge=0, le=5)
    decay: float = Field(0.94, gt=0, lt=1)
    innovations: Literal["normal", "t", "skewt", "auto"] = Field(
        default_factory=lambda stated: USUAL_INNOVATIONS.get(stated.get("volatility"), "skewt")
    )
    tails: Literal["parametric", "gpd", "empirical"] = "parametric"
    threshold: float = Field(0.10, gt=0, lt=0.5)
    interior: Literal["kernel", "gaussian"] = "kernel"
    criterion: Literal["aic", "bic"] = "bic"
    max_ar: int = Field(3, ge=0, le=MAX_AR)

    def __hash__(self) -> int:
        # Each asset's fit is looked up by its settings several times a day, so only a few are hashed.
        return hash((self.ar, self.volatility, self.tails))

    @field_validator("ar", mode="before")
    @classmethod
    def _order(cls, ar: Any) -> Any:
        if ar != "auto" and not (type(ar) is int and 0 <= ar <= MAX_AR):
            raise ValueError(f"found {ar!r}; give a whole number from 0 to {MAX_AR}, or 'auto'")
        return ar

    @field_validator("volatility")
    @classmethod
    def _known_volatility(cls, name: str) -> str:
        if name != "auto" and name not in VOLATILITIES:
            raise ValueError(unknown("volatility", name, [*VOLATILITIES, "auto"]))
        return name

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.volatility == "sv" and self.innovations != "t":
            raise ValueError("volatility 'sv' has t errors; remove innovations")
        if self.volatility in ("sv", "ewma") and (self.p, self.q) != (1, 1):
            raise ValueError(f"volatility {self.volatility!r} has no orders; remove p and q")
        return self

    def overlaid(self, other: "MarginSpec") -> "MarginSpec":
        """These settings, with every key that `other` states taken from `other`.

        A volatility model that has its own innovations, and no orders, does not inherit those.
        """
        below, above = self.model_dump(exclude_unset=True), other.model_dump(exclude_unset=True)
        if above.get("volatility") in USUAL_INNOVATIONS:
            below = {key: value for key, value in below.items() if key not in ("innovations", "p", "q")}
        return MarginSpec(**below | above)

    @property
    def label(self) -> str:
        """A readable name that differs whenever the settings do, such as `ar1-gjr-skewt`."""
        stated = self.model_dump(exclude_defaults=True, exclude={"ar", "volatility", "innovations"})
        extras = "".join(f" {key}={value}" for key, value in stated.items())
        mean = "auto" if self.ar == "auto" else f"ar{self.ar}"
        return f"{mean}-{self.volatility}-{self.innovations}{extras}"
