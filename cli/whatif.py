"""`tailwatch whatif`"""

import math
import re
from collections import defaultdict
from typing import Annotated, Literal

from cyclopts import Parameter

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.analysis.traded_portfolio import after_trades
from tailwatch.analysis.whatif import TrialForecast, Trials
from tailwatch.cli.dated import dated_portfolio, named_amounts
from tailwatch.cli.options import CONFIG, AsOf, Config, Format, Model, Portfolio, one_of
from tailwatch.cli.output import Row, line, number, percent, remark, show
from tailwatch.config import InputError
from tailwatch.risk.record import OK

EXAMPLE = "AAPL=100 or AAPL=-100"


def whatif(
    *trades: Annotated[str, Parameter(allow_leading_hyphen=True)],
    portfolio: Portfolio = None,
    model: Model = None,
    level: float | None = None,
    horizon: int | None = None,
    section: Literal["risk", "contributions", "limits"] | None = None,
    as_of: AsOf = None,
    config: Config = CONFIG,
    format: Format = "table",
) -> None:
    """Show VaR, ES, contributions and limit use before and after some trades. It writes nothing.

    Parameters
    ----------
    trades
        Each as ASSET=UNITS, with a minus sign for a sale. The asset need not be held.
    level
        Show only this level; by default every level, and contributions at the highest.
    horizon
        The horizon in days; by default the shortest.
    section
        Show only this table. As CSV or JSON, the default is risk.
    """
    units = _units(trades)
    before = dated_portfolio(config, portfolio, as_of)
    held, name = before.held, before.model_name(model or before.settings.headline(before.name))
    place = held.levels.index(one_of("level", level, held.levels, held.levels[-1]))
    days = one_of("horizon", horizon, held.horizons, held.horizons[0])
    after = after_trades(before, units)
    if after and after.as_of != before.as_of:
        remark(
            f"note: the new holdings are not valued on {before.as_of}, so their figures are of {after.as_of}"
        )
    trials = Trials(before, name, {days})
    old, new = trials.forecast(before)[days], trials.forecast(after)[days]
    given = {"portfolio": before.name, "model": name, "as_of": before.as_of, "horizon": days}
    risk = [
        {"level": each, "var": new.var[i], "es": new.es[i], "var_before": old.var[i], "es_before": old.es[i]}
        | given
        | {"status": new.status, "status_before": old.status}
        for i, each in enumerate(held.levels)
        if level in (None, each)
    ]
    contributions = _contributions(before, old, after, new, place)
    if format != "table":
        show({"risk": risk, "contributions": contributions}[section or "risk"], format)
        return
    traded = ", ".join(f"{asset} {amount:+,.10g}" for asset, amount in units.items())
    line(f"{before.name} as of {before.as_of}, after {traded} ({days}-day, {name})")
    if new.status != OK:
        line(f"Status after the trades: {new.status} (before: {old.status})")
    if section in (None, "risk"):
        line()
        show(
            [
                {"level": percent(row["level"])} | _change("VaR", row, "var") | _change("ES", row, "es")
                for row in risk
            ],
            format,
        )
    if section in (None, "contributions"):
        line(f"\nContributions to VaR at {percent(held.levels[place])}:")
        show(
            [
                {"asset": row["asset"]}
                | _change("VaR", row, "var_contribution")
                | _change("exposure", row, "exposure")
                for row in contributions
            ],
            format,
        )


def _units(trades: tuple[str, ...]) -> dict[str, float]:
    """Two trades in one asset add up."""
    if not trades:
        raise InputError(f"give at least one trade, such as {EXAMPLE}")
    units: dict[str, float] = defaultdict(float)
    for asset, text in named_amounts(trades, EXAMPLE):
        plain = text.strip().replace("−", "-")
        if not re.fullmatch(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?", plain) or math.isinf(
            float(plain)
        ):
            raise InputError(f"{text!r} is not a number of units; write it without commas, as in {EXAMPLE}")
        units[asset] += float(plain)
    return units


def _contributions(
    before: DatedPortfolio, old: TrialForecast, after: DatedPortfolio | None, new: TrialForecast, place: int
) -> list[Row]:
    """At the level in one place, with the greatest change in VaR first."""
    columns: dict[str, dict[str, float]] = {}
    for suffix, portfolio, forecast in ("", after, new), ("_before", before, old):
        columns[f"exposure{suffix}"] = (
            dict(zip(portfolio.assets, portfolio.exposures, strict=True)) if portfolio else {}
        )
        for name in ("var_contribution", "es_contribution"):
            columns[name + suffix] = {asset: own[place] for asset, own in getattr(forecast, name).items()}
    rows: list[Row] = [
        {"asset": asset, "level": before.held.levels[place]}
        | {name: own.get(asset, 0.0) + 0.0 for name, own in columns.items()}
        for asset in sorted(columns["exposure"] | columns["exposure_before"])
    ]
    return sorted(rows, key=lambda row: -abs(row["var_contribution"] - row["var_contribution_before"]))


def _change(title: str, row: Row, column: str) -> dict[str, str]:
    old, new = row[f"{column}_before"], row[column]
    return {f"{title} before": number(old), f"{title} after": number(new)}
