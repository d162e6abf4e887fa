"""What a portfolio's own settings, file or database say that it holds."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import pandas as pd

from tailwatch.config import InputError, Settings
from tailwatch.config.errors import listed
from tailwatch.config.portfolios import Portfolio
from tailwatch.portfolios.accumulation import accumulate, doubts_about
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.statements import Statement
from tailwatch.prices.positions import Positions, read_positions, read_trades


class Stated(NamedTuple):
    """Statements in order of time, and what a run must say of how they were read."""

    statements: list[Statement]
    notes: tuple[str, ...] = ()

    @property
    def assets(self) -> list[str]:
        """All that is ever held."""
        return sorted({asset for statement in self.statements for asset in statement.assets})


def read_stated(settings: Settings, name: str, market: Market) -> Stated:
    """What a portfolio states. An undated list, like units in the settings, is held throughout."""
    portfolio = settings.portfolio(name)
    if portfolio.source is None:
        held_as = "units" if portfolio.units else "weights"
        amounts = portfolio.units or portfolio.weights or {}
        return Stated([Statement(date.min, amounts, held_as, portfolio.value)])
    origin, read = portfolio.source.origin, read_trades if portfolio.trades else read_positions
    file = read(portfolio.source, {*market.history, *settings.instruments, *portfolio.names})
    try:
        names = _cash_names(file, portfolio, settings) | portfolio.names
        _check_values(file, portfolio)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    table = file.table.assign(asset=file.table["asset"].map(lambda asset: names.get(asset, asset)))
    notes = [*file.notes, *_currency_doubts(file, names, portfolio, settings)]
    if file.kind == "trades":
        statements = accumulate(table, market, file.sha256)
        notes += doubts_about(table, statements, market)
    else:
        statements = _snapshots(table, file, portfolio)
    return Stated(statements, tuple(f"{origin}: {note}" for note in notes))


def _snapshots(table: pd.DataFrame, file: Positions, portfolio: Portfolio) -> list[Statement]:
    """Market values are weights of a value of 1. Names that are mapped to one asset add up."""
    held_as = "units" if file.kind == "units" else "weights"
    value = 1.0 if file.kind == "values" else portfolio.value
    summed = table.groupby(["date", "asset"], dropna=False, as_index=False).sum()
    return [
        Statement(
            date.min if pd.isna(day) else day.date(),
            dict(zip(rows["asset"], rows["amount"], strict=True)),
            held_as,
            value,
            file.sha256,
        )
        for day, rows in summed.groupby("date", dropna=False)
    ]


def _cash_names(file: Positions, portfolio: Portfolio, settings: Settings) -> dict[str, str]:
    """What each line of cash in a stated currency is held as: plain cash, or an instrument."""
    stated = set(file.currencies.values())
    base = portfolio.currency or (stated.pop() if len(stated) == 1 else None)
    instruments = {own.currency: name for name, own in settings.instruments.items() if own.kind == "cash"}
    names = {}
    for line, currency in file.cash.items():
        if not currency or line in portfolio.names:
            continue
        if currency == base:
            names[line] = "cash"
        elif not portfolio.currency:
            raise InputError(
                f'it holds cash in {currency}; set the portfolio\'s currency, such as "{currency}"'
            )
        elif currency in instruments:
            names[line] = instruments[currency]
        else:
            raise InputError(
                f"it holds cash in {currency}, and the portfolio is in {base}; add "
                f'"{line}" = {{ kind = "cash", currency = "{currency}" }} under [instruments]'
            )
    return names


def _check_values(file: Positions, portfolio: Portfolio) -> None:
    if file.kind != "values":
        return
    if "value" in portfolio.model_fields_set:
        raise InputError("it gives market values, and value goes with weights; remove value")
    if file.worth_in and portfolio.currency not in (None, file.worth_in):
        raise InputError(
            f"its market values are in {file.worth_in}, and the portfolio is in {portfolio.currency}; "
            "give units, or make the two the same"
        )


def _currency_doubts(
    file: Positions, names: Mapping[str, str], portfolio: Portfolio, settings: Settings
) -> list[str]:
    """The closes may have been converted already, so a currency in the file cannot overrule the settings."""
    if len({*file.currencies.values(), portfolio.currency} - {None}) < 2:
        return []
    described = {name for name, asset in settings.assets.items() if asset.currency}
    unconverted = [
        f"{asset} ({currency})"
        for asset, currency in sorted(file.currencies.items())
        if currency != portfolio.currency and names.get(asset, asset) not in described
    ]
    if not unconverted:
        return []
    return [
        f"the closes of {listed(unconverted)} are not converted; set the portfolio's currency, "
        "and under [assets.NAME] the currency of each one's closes"
    ]
