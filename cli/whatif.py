"""`tailwatch whatif`"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.analysis.traded_portfolio import after_trades
from tailwatch.analysis.whatif import TrialForecast, Trials
from tailwatch.analysis.whatif_limits import TrialCheck, TrialLimits
from tailwatch.cli.dated import dated_portfolio, named_amounts
from tailwatch.cli.options import CONFIG, AsOf, Config, Format, Model, Portfolio, one_of
from tailwatch.cli.output import line, number, percent, remark, show
from tailwatch.config import InputError
from tailwatch.config.limits import RiskLimit
from tailwatch.risk.record import OK

EXAMPLE = "AAPL=100 or AAPL=-100"
Row = dict[str, Any]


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
    held, headline = before.held, before.settings.headline(before.name)
    name, days = (
        before.model_name(model or headline),
        one_of("horizon", horizon, held.horizons, held.horizons[0]),
    )
    place = held.levels.index(one_of("level", level, held.levels, held.levels[-1]))
    sections = (
        [section] if section else ["risk", "contributions", "limits"] if format == "table" else ["risk"]
    )
    if section == "limits" and not (held.all_limits and name == headline):
        raise InputError(
            f"{before.name} has no limit on {name}; limits apply to the headline model, {headline}"
        )
    limits = held.all_limits if "limits" in sections and name == headline else ()

    after = after_trades(before, units)
    trials = Trials(before, name, {days, *(limit.days for limit in limits)})
    old, new = trials.forecast(before), trials.forecast(after)
    if after and after.as_of != before.as_of:
        remark(
            f"note: the new holdings have no close on {before.as_of}, so their figures are of {after.as_of}"
        )
    if new[days].status != OK:
        remark(f"degraded: the status is {new[days].status} after the trades, and {old[days].status} before")
    tables = {
        "risk": [row for row in _risk(held.levels, old[days], new[days]) if level in (None, row["level"])],
        "contributions": _contributions(before, old[days], after, new[days], place),
    }
    if limits:
        checks = TrialLimits(before)
        tables["limits"] = _limits(limits, checks.check(before, old), checks.check(after, new))

    if format != "table":
        given = {"portfolio": before.name, "model": name, "as_of": before.as_of, "horizon": days}
        show(
            [
                row | {key: value for key, value in given.items() if key not in row}
                for row in tables[sections[0]]
            ],
            format,
        )
        return
    traded = ", ".join(f"{asset} {amount:+,.10g}" for asset, amount in units.items())
    money = f" in {held.currency}" if held.currency else ""
    line(f"{before.name} as of {before.as_of}, after {traded}: {days}-day risk{money} ({name})")
    for each in filter(tables.__contains__, sections):
        line()
        show([_FOR_PEOPLE[each](row) for row in tables[each]], format)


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


def _risk(levels: Sequence[float], old: TrialForecast, new: TrialForecast) -> list[Row]:
    return [
        {"level": level, "var": new.var[i], "es": new.es[i], "var_before": old.var[i], "es_before": old.es[i]}
        | {"status": new.status, "status_before": old.status}
        for i, level in enumerate(levels)
    ]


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


def _limits(
    limits: Sequence[RiskLimit], old: Mapping[str, TrialCheck], new: Mapping[str, TrialCheck]
) -> list[Row]:
    return [
        {"name": limit.label, "measure": limit.measure, "level": limit.level, "horizon": limit.days}
        | {"unit": "money" if limit.in_money else "nav", "ceiling": new[limit.label].ceiling}
        | {
            name + suffix: getattr(checks[limit.label], name)
            for suffix, checks in (("", new), ("_before", old))
            for name in ("value", "used", "breached")
        }
        | {"unchecked": new[limit.label].unchecked}
        for limit in limits
    ]


def _change(title: str, row: Row, column: str, written: Callable[[float], str] = number) -> dict[str, str]:
    return {f"{title} before": written(row[f"{column}_before"]), f"{title} after": written(row[column])}


def _share(value: float) -> str:
    return f"{value:.1%}" if math.isfinite(value) else ""


def _risk_cells(row: Row) -> Row:
    change = {"change": f"{row['var'] / row['var_before'] - 1:+.1%}" if row["var_before"] else ""}
    return {"level": percent(row["level"])} | _change("VaR", row, "var") | change | _change("ES", row, "es")


def _contribution_cells(row: Row) -> Row:
    title = f"part of {percent(row['level'])} VaR"
    return (
        {"asset": row["asset"]}
        | _change(title, row, "var_contribution")
        | _change("exposure", row, "exposure")
    )


def _limit_cells(row: Row) -> Row:
    ceiling = (
        number(row["ceiling"]) if row["unit"] == "money" else _share(row["ceiling"]).replace("%", "% of NAV")
    )
    verdict = {True: "OVER THE LIMIT", False: "within", None: f"NOT CHECKED, as {row['unchecked']}"}
    return (
        {"limit": row["name"], "ceiling": ceiling}
        | _change("used", row, "used", _share)
        | {"verdict": verdict[row["breached"]]}
    )


_FOR_PEOPLE = {"risk": _risk_cells, "contributions": _contribution_cells, "limits": _limit_cells}
