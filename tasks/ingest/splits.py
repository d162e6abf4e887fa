"""Declared splits that the closes, or the units held, do not bear out."""

from collections.abc import Iterator, Mapping

from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.prices.adjustments import borne_out
from tailwatch.storage.queries.holdings import HeldDay
from tailwatch.tasks.notices import Notice, note


def split_notices(portfolios: PortfolioSet, published: Mapping[str, HeldDay]) -> Iterator[Notice]:
    """`published` has each portfolio's last holdings before this run."""
    market = portfolios.market
    for asset, series in market.history.items():
        declared = market.assets[asset].splits if asset in market.assets else {}
        for day, ratio in declared.items():
            if asset in market.quotes:
                yield note(asset, f"a {market.quotes[asset]} does not split, so none is applied on {day}")
            elif day <= series.dates[-1].item() and not borne_out(series, {day: ratio}):
                yield note(asset, f"its closes show no split of {ratio:g} on {day}, so none is applied")
    for name in portfolios:
        units, last = portfolios.settings.portfolio(name).units, published.get(name)
        if not (units and last and last.held_as == "units"):
            continue
        for asset, before in zip(last.assets, last.amounts, strict=True):
            for day, ratio in market.splits(asset).items():
                if day > last.as_of and units.get(asset) == before:
                    text = f"{asset} split on {day}; should its {before:g} units be {before * ratio:g}?"
                    yield Notice("degraded", f"portfolio {name}", text)
