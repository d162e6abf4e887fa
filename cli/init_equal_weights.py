"""The portfolio that `tailwatch init` proposes when it is given only prices."""

from collections.abc import Mapping

import numpy as np

from tailwatch.cli.init_draft import Draft, table
from tailwatch.config import InputError
from tailwatch.config.errors import listed
from tailwatch.config.portfolios import Portfolio
from tailwatch.config.sources import Quotes
from tailwatch.prices.panel import Series


def equal_weights(history: dict[str, Series], quotes: Mapping[str, Quotes]) -> Draft:
    """Hold each series that is a price and reaches the end. `quotes` has the kinds of the others."""
    others = {name: kind for name, kind in quotes.items() if kind != "level"}
    described = "; ".join(
        f"{listed(name for name in others if others[name] == kind)} (quoted as {kind})"
        for kind in dict.fromkeys(others.values())
    )
    prices = {name: series for name, series in history.items() if name not in others}
    if not prices:
        raise InputError(
            f"nothing here looks like a price that can be held: {described}; "
            "add a file of prices, or confirm that these are prices with --quotes price"
        )
    held = current(prices)
    weights = table("portfolios.main.weights", dict.fromkeys(held, float(f"{1 / len(held):.6g}")))
    draft = Draft(
        f"equal weights in {listed(held)}",
        held,
        ["value = 1_000_000          # the money that the weights share, rebalanced daily"],
        [
            "# Negative is short. To hold fixed quantities, call this table portfolios.main.units and "
            f"remove value.\n{weights}"
        ],
    )
    if any(name in quotes for name in held):
        # A weight in a price that passes zero has no meaning.
        units = table("portfolios.main.units", dict.fromkeys(held, 1))
        draft = Draft(f"one unit of each of {listed(held)}", held, [], [f"# Negative is short.\n{units}"])
    if others:
        draft.notes.append(f"not held, as they do not look like prices: {described}")
    if ended := [name for name in prices if name not in held]:
        draft.notes.append(f"not held, as their prices end early: {listed(ended)}")
    return draft


def current(history: dict[str, Series]) -> list[str]:
    """The assets whose prices reach the end, or are near enough to be carried to it."""
    end = max(series.dates[-1] for series in history.values())
    limit = np.timedelta64(Portfolio.model_fields["max_carry_days"].default)
    return [asset for asset, series in history.items() if end - series.dates[-1] <= limit]
