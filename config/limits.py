"""Limits on a portfolio's VaR or ES, and the regulators' rules that set some of them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tailwatch.config.errors import unknown
from tailwatch.config.section import FilePath, Section

if TYPE_CHECKING:
    from tailwatch.config.portfolios import Portfolio

RULE_LEVEL, RULE_HORIZON = 0.99, 20
# A rule's ceiling, as a share of NAV and as a multiple of the reference's VaR.
ABSOLUTE, RELATIVE = 0.2, 2.0
# The returns in a year of a portfolio that is valued on five days a week, and on all seven.
BUSINESS_YEAR, CALENDAR_YEAR = 250, 365


@dataclass(frozen=True)
class Rule:
    """It asks for `years` of data. What goes beyond `most_overshootings` or `most_days` is reportable.

    Some funds may raise its ceilings, up to `leeway` times.
    """

    years: int
    most_overshootings: float = math.inf
    most_days: float = math.inf
    leeway: float = 1.0


RULES = {
    "ucits": Rule(years=1, most_overshootings=4),
    "sec-18f-4": Rule(years=3, most_days=5, leeway=1.25),
}


def _is_positive(given: object) -> bool:
    return isinstance(given, int | float) and not isinstance(given, bool) and 0 < given < math.inf


def _ceiling(given: object) -> object:
    percent = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", given) if isinstance(given, str) else None
    if not _is_positive(float(percent[1]) if percent else given):
        raise ValueError(f'give money, such as 90_000, or a share, such as "5%", above 0; found {given!r}')
    return given


def _nav(given: object) -> object:
    if isinstance(given, str) and re.fullmatch(r"[\d\s,._']*", given):
        raise ValueError(f"write an amount without quotes, as in nav = 5_000_000; found {given!r}")
    if isinstance(given, int | float | list | dict) and not _is_positive(given):
        raise ValueError(f"give an amount above 0, or the name of a file; found {given!r}")
    return given


Ceiling = Annotated[float | str, BeforeValidator(_ceiling)]
Nav = Annotated[float | FilePath, BeforeValidator(_nav)]


class RiskLimit(Section):
    """One entry of `limits`. A ceiling in percent is a share of NAV, or of the `reference`'s own share."""

    name: str | None = Field(None, min_length=1)
    rule: Literal["ucits", "sec-18f-4"] | None = None
    var: Ceiling | None = None
    es: Ceiling | None = None
    level: float = RULE_LEVEL
    horizon: int | None = Field(None, ge=1, le=66)
    reference: str | None = Field(None, min_length=1)

    @property
    def measure(self) -> str:
        return "var" if self.es is None else "es"

    @property
    def days(self) -> int:
        return self.horizon or (RULE_HORIZON if self.rule else 1)

    @property
    def in_money(self) -> bool:
        return isinstance(self.var or self.es, float)

    @property
    def allowed(self) -> float:
        """Money, a share of NAV, or a multiple of the reference's share."""
        given = self.var or self.es or (RELATIVE if self.reference else ABSOLUTE)
        return float(given.removesuffix("%")) / 100 if isinstance(given, str) else given

    @property
    def figure(self) -> str:
        """Such as `20-day 99% VaR`."""
        return f"{self.days}-day {self.level * 100:g}% {'VaR' if self.es is None else 'ES'}"

    @property
    def label(self) -> str:
        return self.name or self.rule or self.figure

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if not 0.5 < self.level < 1:
            raise ValueError(f"a level is a confidence between 0.5 and 1, such as 0.99; found {self.level:g}")
        if not self.rule and (self.var is None) == (self.es is None):
            raise ValueError("give a rule, or exactly one of var and es")
        if self.reference and self.in_money:
            raise ValueError(f'with a reference, give a share of its risk, such as {self.measure} = "150%"')
        if not self.rule:
            return self
        if (self.measure, self.level, self.days) != ("var", RULE_LEVEL, RULE_HORIZON) or self.in_money:
            raise ValueError(
                f"{self.rule} limits the 20-day 99% VaR as a share; give any other limit an entry of its own"
            )
        if self.allowed > (most := RULES[self.rule].leeway * (RELATIVE if self.reference else ABSOLUTE)):
            raise ValueError(f"{self.rule} allows at most {most:.0%}; lower var or remove it")
        return self


def with_limits_met(portfolios: Mapping[str, "Portfolio"]) -> dict[str, "Portfolio"]:
    """The portfolios, each with the levels and horizons that its own limits and those of others need."""
    levels, horizons = defaultdict(set), defaultdict(set)
    for name, portfolio in portfolios.items():
        _check_limits(portfolios, name)
        for limit in portfolio.limits:
            for measured in filter(None, (name, limit.reference)):
                levels[measured].add(limit.level)
                horizons[measured].add(limit.days)
            if limit.rule:
                horizons[name].add(1)  # For the overshootings.
    found = dict(portfolios)
    for name in levels:
        own = portfolios[name]
        if lack := lack_of_history(portfolios, name, BUSINESS_YEAR):
            raise ValueError(f"{name}: {lack}")
        if own.draws * (1 - max(levels[name])) < 4:
            raise ValueError(
                f"{name}: {own.draws} draws cannot resolve a limit's level {max(levels[name]):g}; raise draws"
            )
        needed = {
            "levels": tuple(sorted({*own.levels, *levels[name]})),
            "horizons": tuple(sorted({*own.horizons, *horizons[name]})),
        }
        found[name] = own.model_copy(update=needed)
    return found


def lack_of_history(portfolios: Mapping[str, "Portfolio"], name: str, year: int) -> str:
    """Says so if a portfolio's window is too short for a rule, where a `year` has so many returns."""
    window, rules = portfolios[name].window, _rules_over(portfolios, name)
    rule = max(rules, key=lambda rule: RULES[rule].years, default=None)
    if rule is None or window >= (years := RULES[rule].years) * year:
        return ""
    return (
        f"window = {window} is too short for {rule}, which asks for {years} year{'s' if years > 1 else ''} "
        f"of data, at {year} returns a year; set window to at least {years * year}"
    )


def _rules_over(portfolios: Mapping[str, "Portfolio"], name: str) -> Iterator[str]:
    """The rules that rest on a portfolio's VaR, as the fund's or as the reference's."""
    for owner, portfolio in portfolios.items():
        yield from (each.rule for each in portfolio.limits if each.rule and name in (owner, each.reference))


def _check_limits(portfolios: Mapping[str, "Portfolio"], name: str) -> None:
    own = portfolios[name]
    labels = [limit.label for limit in own.all_limits]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"{name}.limits: two are called {twice[0]!r}; give each a name of its own")
    for reference in (limit.reference for limit in own.limits if limit.reference):
        if reference == name:
            raise ValueError(f"{name}.limits: a portfolio cannot be its own reference; name another")
        if reference not in portfolios:
            problem = unknown("portfolio", reference, portfolios.keys() - {name})
            raise ValueError(f"{name}.limits: a reference needs a [portfolios.NAME] table: {problem}")
        other = portfolios[reference].currency
        if own.currency and other and other != own.currency:
            raise ValueError(
                f"{name} is in {own.currency} and its reference {reference} is in {other}, so their risks "
                "do not compare; give them one currency"
            )
