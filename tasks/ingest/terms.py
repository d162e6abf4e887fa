"""A change in the terms of what has been held is a change of definition."""

from collections.abc import Iterator
from datetime import date

from tailwatch.config import Settings
from tailwatch.config.curves import Curve
from tailwatch.portfolios.market import Market
from tailwatch.prices.universe import Universe


def changed_terms(stored: Universe, last: date, settings: Settings, market: Market) -> Iterator[str]:
    """What the settings define otherwise than `stored`, which was held up to `last`, with the keys.

    An instrument may be removed, and a curve may gain a tenor that began later.
    """
    for name, before in stored.terms.items():
        if (now := settings.instruments.get(name, before)) != before:
            old, new = before.model_dump(), now.model_dump()
            yield f"{name} ({', '.join(key for key in old | new if old.get(key) != new.get(key))})"
    for name, curve in stored.curve_of.items():
        if _as_on(settings.curves.get(name, curve), last, market) != _as_on(curve, last, market):
            yield f"curve {name}"


def _as_on(curve: Curve, day: date, market: Market) -> object:
    tenors = [tenor for tenor in curve.tenors if market.first_close(tenor[1]) <= day]
    return tenors, bool(curve.par), curve.model_dump(exclude={"par", "zero"})
