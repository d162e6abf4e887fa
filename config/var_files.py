"""Settings that say how a file of another system's VaR is read."""

from typing import Literal

from pydantic import Field, field_validator

from tailwatch.config.holdings import SHARED_OVERRIDES
from tailwatch.config.reading import ReadOptions

Align = Literal["same", "next"]
VarSign = Literal["positive", "negative"]
PnlSign = Literal["profit", "loss"]


class VarOptions(ReadOptions):
    """What a file of P&L and VaR does not say by itself."""

    level: float | None = None
    horizon: int | None = Field(None, ge=1)
    portfolio: str | None = None
    pnl_column: str | None = None
    var_column: tuple[str, ...] = ()
    es_column: tuple[str, ...] = ()
    var_sign: VarSign | None = None
    pnl_sign: PnlSign | None = None
    align: Align | None = None

    @field_validator("level")
    @classmethod
    def _confidence(cls, level: float | None) -> float | None:
        if level is not None and not 0.5 < level < 1:
            raise ValueError(f"found {level:g}; give the VaR's confidence level as a fraction, such as 0.99")
        return level

    @field_validator("var_column", "es_column", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given


# The keys that mean something for such a file.
VAR_KEYS = (
    *(key for key in SHARED_OVERRIDES if key != "asset_column"),
    *(key for key in VarOptions.model_fields if key not in ReadOptions.model_fields),
)
