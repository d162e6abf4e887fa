"""The terms of holdings that have no price series of their own: the entries of `[instruments]`."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter, field_validator

from tailwatch.config.curves import Frequency, Name
from tailwatch.config.errors import listed, unknown
from tailwatch.config.section import Currency, Section

# From these on, a number is far more likely to be a percentage than a fraction.
RATE_CEILING = 0.5
VOLATILITY_CEILING = 3.0
YEARS = range(1800, 2200)


def _written_as_date(given: Any) -> Any:
    # pydantic would take a number for seconds since 1970.
    if not (isinstance(given, date) or re.match(r"\d{4}-\d\d-\d\d", str(given))):
        raise ValueError(f"{given!r} is not a date; write year, month and day, such as 2034-02-15")
    return given


def _within_reach(day: date) -> date:
    if day.year not in YEARS:
        raise ValueError(f"{day} is not between the years {YEARS[0]} and {YEARS[-1]}")
    return day


def _fraction(number: float, ceiling: float = RATE_CEILING) -> float:
    if abs(number) >= ceiling:
        raise ValueError(
            f"{number:g} means {number * 100:g}% a year; for {number:g}%, write {number / 100:g}"
        )
    return number


def _number_or_name(given: Any, named: str, ceiling: float) -> float | str:
    if isinstance(given, str) and re.search(r"[^\d\s.,%+-]", given):
        return given
    if isinstance(given, int | float) and not isinstance(given, bool):
        return _fraction(float(given), ceiling)
    raise ValueError(f"give the name of {named}, or a fraction without quotes, such as 0.05; found {given!r}")


Day = Annotated[date, BeforeValidator(_written_as_date), AfterValidator(_within_reach)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Rate = Annotated[float, Field(strict=True), AfterValidator(_fraction)]


class InstrumentTerms(Section):
    """What every kind has. Amounts are in `currency`."""

    currency: Currency | None = None

    @property
    def lapses(self) -> date | None:
        """The day of the last payment."""
        return None

    @property
    def series(self) -> tuple[str, ...]:
        """The series that the terms name directly, the underlying first."""
        return ()

    @property
    def curves(self) -> tuple[str, ...]:
        return ()

    def __hash__(self) -> int:
        """Hundreds of terms are looked up for every valuation, and a hash of all fields is slow."""
        return hash(self.lapses)


class Cash(InstrumentTerms):
    """Its units are money, in `currency` or else in the portfolio's."""

    kind: Literal["cash"]


class Future(InstrumentTerms):
    """Gains `multiplier` times the change in its underlying, and has no value of its own."""

    kind: Literal["future"]
    underlying: Name
    multiplier: Positive = 1.0
    expiry: Day | None = None

    @property
    def lapses(self) -> date | None:
        return self.expiry

    @property
    def series(self) -> tuple[str, ...]:
        return (self.underlying,)


class Bond(InstrumentTerms):
    """Pays `face * coupon / frequency` on each coupon date, and `face` at maturity."""

    kind: Literal["bond"]
    curve: Name
    coupon: Annotated[Rate, Field(ge=0)]
    frequency: Frequency = 2
    maturity: Day
    face: Positive = 100.0
    spread: Name | None = None

    @property
    def lapses(self) -> date:
        return self.maturity

    @property
    def series(self) -> tuple[str, ...]:
        return (self.spread,) if self.spread else ()

    @property
    def curves(self) -> tuple[str, ...]:
        return (self.curve,)


class Option(InstrumentTerms):
    """A European call or put on `multiplier` units of its underlying, settled in cash."""

    kind: Literal["option"]
    underlying: Name
    right: Literal["call", "put"]
    strike: Positive
    expiry: Day
    volatility: float | str
    rate: float | str
    dividend_yield: Rate = 0.0
    multiplier: Positive = 1.0

    @field_validator("volatility", mode="before")
    @classmethod
    def _series_or_fraction(cls, given: Any) -> float | str:
        volatility = _number_or_name(given, "a series", VOLATILITY_CEILING)
        if isinstance(volatility, float) and not volatility > 0:
            raise ValueError(f"it must be above 0, found {given}")
        return volatility

    @field_validator("rate", mode="before")
    @classmethod
    def _curve_or_fraction(cls, given: Any) -> float | str:
        return _number_or_name(given, "a curve", RATE_CEILING)

    @property
    def lapses(self) -> date:
        return self.expiry

    @property
    def series(self) -> tuple[str, ...]:
        return (self.underlying, self.volatility) if isinstance(self.volatility, str) else (self.underlying,)

    @property
    def curves(self) -> tuple[str, ...]:
        return (self.rate,) if isinstance(self.rate, str) else ()


KINDS: dict[str, type[InstrumentTerms]] = {"cash": Cash, "future": Future, "bond": Bond, "option": Option}


def _of_its_kind(given: Any) -> Any:
    """Validate as the one class that `kind` names, so that a message speaks of that class alone."""
    if isinstance(given, InstrumentTerms):
        return given
    if not isinstance(given, dict) or "kind" not in given:
        raise ValueError(
            f'give a table with a kind, such as {{ kind = "cash" }}; the kinds are {listed(KINDS)}'
        )
    if (kind := str(given["kind"])) not in KINDS:
        raise ValueError(unknown("kind", kind, KINDS))
    return KINDS[kind].model_validate(given)


Terms = Annotated[Cash | Future | Bond | Option, Field(discriminator="kind"), BeforeValidator(_of_its_kind)]
TERMS: TypeAdapter[Terms] = TypeAdapter(Terms, config=ConfigDict(defer_build=True))


def check_curves(instruments: Mapping[str, Terms], curves: Mapping[str, object]) -> None:
    """Refuse an instrument that names a curve with no table."""
    for name, terms in instruments.items():
        for curve in terms.curves:
            if curve not in curves:
                problem = unknown("curve", curve, curves)
                raise ValueError(f"instruments.{name}: {problem} (a curve needs a [curves.NAME] table)")
