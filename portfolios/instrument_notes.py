"""What a run must say of instruments that it can value, but perhaps not as they were meant."""

from collections.abc import Iterator, Mapping

from tailwatch.config import Settings
from tailwatch.config.errors import listed, unknown
from tailwatch.config.instruments import Terms
from tailwatch.portfolios.instruments import tenors_of
from tailwatch.portfolios.market import Market

# A coupon so many points above the highest yield that its curve ever had is likely a percentage.
ABOVE_THE_CURVE = 1.5
# Few bonds without a spread pay as much, while many pay a hundredth of it.
HIGH_COUPON = 0.1


def lapses(terms: Mapping[str, Terms], market: Market) -> Iterator[str]:
    ended = [
        (each.lapses, name) for name, each in terms.items() if each.lapses and each.lapses <= market.last_date
    ]
    if ended:
        each = listed(f"{name} on {day}" for day, name in sorted(ended, reverse=True))
        yield f"lapsed, and left out from then on: {each}. Replace what has lapsed with the cash that it paid"


def doubts_about_terms(terms: Mapping[str, Terms], settings: Settings, market: Market) -> Iterator[str]:
    for series in dict.fromkeys(tenors_of(terms.values(), settings)):
        if series not in market.history:
            yield f"a curve is built without a tenor: {unknown('series', series, market.history)}"
    for name, each in terms.items():
        if each.kind == "bond" and each.coupon >= HIGH_COUPON and not each.spread:
            tenors = market.history.keys() & tenors_of([each], settings)
            if all(100 * each.coupon > market.history[n].closes.max() + ABOVE_THE_CURVE for n in tenors):
                yield (
                    f"{name} has a coupon of {each.coupon:.1%}, above any yield of its curve; "
                    f"if it is {each.coupon:g}%, write {each.coupon / 100:g}"
                )
    underlyings = {each.underlying for each in terms.values() if each.kind == "option"}
    if rescaled := sorted(underlyings & {row.asset for row in market.rescalings}):
        yield (
            f"the past closes of {listed(rescaled)} have been adjusted, and no longer match the strikes of "
            "their day; value options from closes that are not adjusted"
        )
    if split := sorted(name for name in underlyings if market.splits(name)):
        yield f"{listed(split)} has split; hold each option under the terms of its day, with a name for each"
