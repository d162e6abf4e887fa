"""The `[curves]` tables: which series give the yield at each tenor."""

import re
from functools import cache
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from tailwatch.config.errors import listed
from tailwatch.config.section import Section

FREQUENCIES = (1, 2, 3, 4, 6, 12)
UNITS_A_YEAR = {"D": 365, "W": 365 / 7, "M": 12, "Y": 1}
LONGEST_TENOR = 100


def _divides_the_year(frequency: int) -> int:
    if frequency not in FREQUENCIES:
        raise ValueError(
            f"give the number of payments a year, one of {listed(FREQUENCIES)}; found {frequency}"
        )
    return frequency


Frequency = Annotated[int, AfterValidator(_divides_the_year)]
Name = Annotated[str, Field(min_length=1)]


@cache
def tenor_years(tenor: str) -> float:
    """The length of a tenor such as `3M` or `10Y`, in years."""
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?([DWMY])", tenor.upper()):
        years = float(match[1]) / UNITS_A_YEAR[match[2]]
        if 1 / 365 <= years <= LONGEST_TENOR:
            return years
    raise ValueError(
        f'{tenor!r} is not a tenor from "1D" to "{LONGEST_TENOR}Y"; write it as "2W", "3M" or "10Y"'
    )


class Curve(Section):
    """A yield curve, as tenor = series, of `par` or of `zero` yields in percent.

    `frequency` is how often a year the yields compound. Unset, it is twice for par yields, and
    continuously for zero yields.
    """

    par: dict[str, Name] | None = None
    zero: dict[str, Name] | None = None
    frequency: Frequency | None = None

    @field_validator("par", "zero")
    @classmethod
    def _distinct_tenors(cls, given: dict[str, str] | None) -> dict[str, str] | None:
        seen: dict[float, str] = {}
        for tenor in given or ():
            if (other := seen.setdefault(tenor_years(tenor), tenor)) != tenor:
                raise ValueError(f"{other} and {tenor} are the same tenor; keep one")
        return given

    @model_validator(mode="after")
    def _par_or_zero(self) -> Self:
        if bool(self.par) == bool(self.zero):
            raise ValueError('give either par or zero, as tenor = series: par = { "2Y" = "DGS2" }')
        return self

    @property
    def tenors(self) -> tuple[tuple[float, str], ...]:
        """(years, series), the shortest first."""
        quoted = self.par or self.zero or {}
        return tuple(sorted((tenor_years(tenor), series) for tenor, series in quoted.items()))

    def __hash__(self) -> int:
        return hash((self.tenors, self.frequency))
