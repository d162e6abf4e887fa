"""The `[scenarios]` tables: shocks, or past periods, that each run tries on the holdings."""

import math
import re
from collections.abc import Collection, Mapping
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from tailwatch.config.errors import InputError, unknown
from tailwatch.config.instruments import Day
from tailwatch.config.section import Section

# Each runs from the close of its first date to that of its second.
KNOWN_PERIODS = {
    "1987-crash": (date(1987, 10, 13), date(1987, 10, 20)),
    "1997-asia": (date(1997, 10, 7), date(1997, 10, 28)),
    "1998-russia": (date(1998, 7, 17), date(1998, 8, 31)),
    "2001-september": (date(2001, 9, 10), date(2001, 9, 21)),
    "2008-lehman": (date(2008, 9, 12), date(2008, 10, 10)),
    "2011-downgrade": (date(2011, 7, 22), date(2011, 8, 8)),
    "2013-taper": (date(2013, 5, 21), date(2013, 6, 24)),
    "2020-covid": (date(2020, 2, 19), date(2020, 3, 23)),
    "2022-rates": (date(2022, 1, 3), date(2022, 10, 12)),
}


class Shock(NamedTuple):
    """A size as it was written: bare, in `%`, in points (`pt`) or in basis points (`bp`)."""

    size: float
    unit: str = ""

    @classmethod
    def read(cls, given: object) -> Self:
        written = re.fullmatch(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) ?(%|pt|bp|)", _plain(given))
        if not written or not math.isfinite(float(written[1])):
            raise InputError(
                f"{given!r} is not a return; write -0.1 or -10% for a fall of a tenth, "
                "and 0.5 or 50bp for a rise of half a point in a yield"
            )
        return cls(float(written[1]), written[2])

    def __str__(self) -> str:
        return f"{self.size:+g}{self.unit}"

    @property
    def fraction(self) -> float:
        return self.size / 100 if self.unit == "%" else self.size

    @property
    def points(self) -> float:
        return self.size / 100 if self.unit == "bp" else self.size


def _plain(given: object) -> str:
    return str(given).strip().lower().replace("−", "-")


def _readable(given: object) -> object:
    if isinstance(given, dict):
        raise ValueError('a name with a dot needs quotes, such as "000001.SS"')
    Shock.read(given)
    return given


class Scenario(Section):
    """One `[scenarios.NAME]` table: either `shocks`, or the period `from` one close `to` another."""

    model_config = ConfigDict(serialize_by_alias=True)

    shocks: dict[str, Annotated[float | str, BeforeValidator(_readable)]] = Field(default_factory=dict)
    others: Literal["follow", "stay"] = "follow"
    first: Day | None = Field(None, alias="from")
    last: Day | None = Field(None, alias="to")
    portfolios: tuple[str, ...] | None = None

    @classmethod
    def between(cls, first: date, last: date) -> Self:
        return cls.model_validate({"from": first, "to": last})

    @model_validator(mode="after")
    def _shocks_or_period(self) -> Self:
        if bool(self.shocks) == bool(self.first or self.last) or bool(self.first) != bool(self.last):
            raise ValueError("give either shocks, such as { SP500 = -0.2 }, or both from and to")
        if self.first and self.last and self.first >= self.last:
            raise ValueError(
                "a period runs from one close to a later one; for a single day, give the day before as from"
            )
        if self.first and "others" in self.model_fields_set:
            raise ValueError("others goes with shocks; remove it")
        return self


def _with_known_dates(tables: Any) -> Any:
    """A table that is named after a well-known period, and only chooses portfolios, keeps its dates."""
    if not isinstance(tables, dict):
        return tables
    dated = dict(tables)
    for name, (first, last) in KNOWN_PERIODS.items():
        if isinstance(table := tables.get(name), dict) and table.keys() <= {"portfolios"}:
            dated[name] = table | {"from": first, "to": last}
    return dated


ScenarioTables = Annotated[dict[str, Scenario], BeforeValidator(_with_known_dates)]


def check_scenarios(scenarios: Mapping[str, Scenario], portfolios: Collection[str]) -> None:
    """Refuse a scenario that names a portfolio with no table."""
    for name, scenario in scenarios.items():
        for portfolio in scenario.portfolios or ():
            if portfolio not in portfolios:
                raise ValueError(
                    f"scenarios.{name}.portfolios: {unknown('portfolio', portfolio, portfolios)}"
                )


def scenarios_for(portfolio: str, stated: Mapping[str, Scenario]) -> dict[str, Scenario]:
    """Those of the settings that apply to a portfolio, and the well-known periods not replaced."""
    own = {
        name: each for name, each in stated.items() if each.portfolios is None or portfolio in each.portfolios
    }
    taken = {(each.first, each.last) for each in own.values()}
    return own | {
        name: Scenario.between(*dates)
        for name, dates in KNOWN_PERIODS.items()
        if name not in stated and dates not in taken
    }
