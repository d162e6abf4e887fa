"""What a portfolio holds on some dates, and the series from which it is valued."""

import json
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any, Literal, Self

from tailwatch.config.curves import Curve
from tailwatch.config.instruments import TERMS, Terms
from tailwatch.prices import calendars

Route = tuple[tuple[str, int], ...]
Named = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Universe:
    """The assets held, in order of name, and how they are aligned.

    An asset's route lists the exchange-rate series, each with its power, that convert its closes.
    `fixed` gives the price, in its own currency, of each asset that has no series, such as cash.
    The rest matter only where `holidays` is "own": `weekends` says whether to value on Saturdays and
    Sundays, `proxies` names the series that stands in for an asset, and `exchanges` a series' exchange.
    `predictors` inform forecasts, whether or not they are held.
    `amendments` has the fields of each `calendars.Amended` among those exchanges.

    `instruments` has the terms, as JSON, of each asset that is valued from other series, and `curves`
    those of their curves, whose `unlisted` tenors have had no quote yet. `differenced` gives the `quotes`
    of each series that moves by differences.
    """

    assets: tuple[str, ...]
    routes: tuple[Route, ...]
    holidays: Literal["carry", "drop", "own"]
    weekends: bool | None = None
    fixed: tuple[tuple[str, float], ...] = ()
    proxies: Named = ()
    exchanges: Named = ()
    predictors: tuple[str, ...] = ()
    amendments: tuple[tuple[str, tuple[str, ...], str | None], ...] = ()
    instruments: Named = ()
    curves: Named = ()
    unlisted: tuple[str, ...] = ()
    differenced: Named = ()

    @cached_property
    def calendar_of(self) -> dict[str, str | calendars.Amended]:
        """For each series that has an exchange, its calendar."""
        amended = {each[0]: calendars.Amended(*each) for each in self.amendments}
        return {name: amended.get(exchange, exchange) for name, exchange in self.exchanges}

    @cached_property
    def terms(self) -> dict[str, Terms]:
        return {name: _terms(text) for name, text in self.instruments}

    @cached_property
    def curve_of(self) -> dict[str, Curve]:
        return {name: _curve(text) for name, text in self.curves}

    @cached_property
    def tenors(self) -> dict[str, tuple[tuple[float, str], ...]]:
        """For each curve, the years and the series of the tenors that have had a quote."""
        return {
            name: tuple(tenor for tenor in curve.tenors if tenor[1] not in self.unlisted)
            for name, curve in self.curve_of.items()
        }

    @cached_property
    def linear(self) -> dict[str, Route]:
        """The assets whose value is just a close, converted, with their routes."""
        held = zip(self.assets, self.routes, strict=True)
        return {asset: route for asset, route in held if asset not in self.terms}

    @cached_property
    def quoted(self) -> tuple[str, ...]:
        """The linear assets that have a series."""
        fixed = dict(self.fixed)
        return tuple(asset for asset in self.linear if asset not in fixed)

    @cached_property
    def valued_from(self) -> dict[str, tuple[str, ...]]:
        """Each asset's series, bar exchange rates."""
        found = dict.fromkeys(self.assets, tuple[str, ...]()) | {asset: (asset,) for asset in self.quoted}
        return found | {
            name: (*terms.series, *self._on_curves[terms.curves]) for name, terms in self.terms.items()
        }

    @cached_property
    def underlyings(self) -> dict[str, tuple[str, ...]]:
        """The series that chiefly move each asset: its own, its underlying, or a bond's curve."""
        return self.valued_from | {
            name: self._on_curves[terms.curves] if terms.kind == "bond" else terms.series[:1]
            for name, terms in self.terms.items()
        }

    @cached_property
    def drivers(self) -> tuple[str, ...]:
        """The series from which the instruments are valued, bar exchange rates."""
        return tuple(sorted(set().union(*{self.valued_from[name] for name in self.terms})))

    @cached_property
    def rates(self) -> tuple[str, ...]:
        return tuple(sorted({rate for route in self.routes for rate, _ in route}))

    @cached_property
    def valuing(self) -> tuple[str, ...]:
        """The series that the holdings' value rests on, with those of `dated_by` first."""
        return tuple(dict.fromkeys([*self.dated_by, *self.drivers, *self.rates]))

    @cached_property
    def priced(self) -> tuple[str, ...]:
        """The series that give the holdings' returns: those that are `valuing`, then the proxies."""
        return tuple(dict.fromkeys([*self.valuing, *sorted(name for _, name in self.proxies)]))

    @cached_property
    def series(self) -> tuple[str, ...]:
        """Every series that is read: those that are `priced`, then the other predictors."""
        return tuple(dict.fromkeys([*self.priced, *self.predictors]))

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """What the engine models: the linear assets, and on their own calendars the other series too."""
        if self.holidays != "own":
            return self.assets
        return tuple(dict.fromkeys([*self.linear, *self.drivers, *self.rates]))

    @cached_property
    def dated_by(self) -> tuple[str, ...]:
        """The series whose closes make the valuation dates. For cash alone, they are its exchange rates."""
        underlyings = sorted(set().union(*{self.underlyings[name] for name in self.terms}))
        return tuple(dict.fromkeys([*self.quoted, *underlyings])) or self.rates

    @cached_property
    def alignment(self) -> tuple[object, ...]:
        """Equal for universes with the same dates and closes, as when one option is rolled into another."""
        own = ("assets", "routes", "instruments")
        shared = [getattr(self, field.name) for field in fields(self) if field.name not in own]
        return tuple(self.linear.items()), self.series, self.dated_by, frozenset(self.routes), *shared

    def to_json(self) -> str:
        """Fields at their defaults are left out, because stored digests rest on this text."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return json.dumps({field.name: value for field, value in values if value != field.default})

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**{name: _tuples(value) for name, value in json.loads(text).items()})

    @cached_property
    def _on_curves(self) -> dict[tuple[str, ...], tuple[str, ...]]:
        """The tenors' series, for each set of curves that some instrument has."""
        return {
            curves: tuple(series for curve in curves for _, series in self.tenors[curve])
            for curves in {terms.curves for terms in self.terms.values()}
        }


@lru_cache(maxsize=16384)
def _terms(text: str) -> Terms:
    return TERMS.validate_json(text)


@lru_cache(maxsize=64)
def _curve(text: str) -> Curve:
    return Curve.model_validate_json(text)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
