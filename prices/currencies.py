"""Which exchange rates turn a price in one currency into another."""

from collections import defaultdict, deque
from collections.abc import Mapping

from tailwatch.config.errors import InputError, listed
from tailwatch.config.sources import Asset


def route(currency: str, base: str, assets: Mapping[str, Asset]) -> list[tuple[str, int]]:
    """Rate series and powers such that price in `base` = price in `currency` * prod(rate ** power).

    "USD per EUR" turns EUR into USD with power +1, and USD into EUR with -1. The route has the fewest
    rates; among equals, the first by the series' names, whatever their order in the settings.
    """
    steps: dict[str, list[tuple[str, str, int]]] = defaultdict(list)
    for name, asset in sorted(assets.items()):
        if asset.rate:
            quote, unit = asset.rate.split(" per ")
            steps[unit].append((quote, name, 1))
            steps[quote].append((unit, name, -1))
    routes: dict[str, list[tuple[str, int]]] = {currency: []}
    waiting = deque([currency])
    while waiting:
        here = waiting.popleft()
        for there, name, power in steps[here]:
            if there not in routes:
                routes[there] = [*routes[here], (name, power)]
                waiting.append(there)
    if base in routes:
        return routes[base]
    known = sorted({asset.rate for asset in assets.values() if asset.rate})
    raise InputError(
        f"no exchange rate turns {currency} into {base}; add a source with one, and mark its series in "
        f'[assets.NAME] with rate = "{base} per {currency}" or "{currency} per {base}"'
        + (f" (the rates now marked are {listed(known)})" if known else "")
    )
