"""Decide which columns of a file hold the dates, the P&L, and each model's VaR and ES."""

import re
from dataclasses import dataclass, replace

from tailwatch.config.errors import listed
from tailwatch.config.var_files import VarOptions
from tailwatch.prices.files.header import Column, Header
from tailwatch.prices.files.reading import FileContext
from tailwatch.prices.files.vocabulary import fold
from tailwatch.prices.var_files.headers import ACTUAL, DERIVED, METHOD, heading

# These are matched against folded headers. The first four tell the rows of a long file apart.
NAMED = {
    "portfolio": r"(portfolio|book|desk|fund|account)(name|id)?",
    "model": r"(var)?(model|method|methodology)(name|id)?",
    "level": r"(var)?(level|confidence|confidencelevel|conflevel|cl|alpha|quantile)",
    "horizon": r"(var)?(horizon|holdingperiod)(days)?",
    "probability": r"probability|pit",
}
MADE_ON = re.compile(r"asof(date)?|(var|forecast|risk)date")
SETTLED_ON = re.compile(r"(target|pnl|pl|end)date")
UNNAMED_MODEL = "var"


@dataclass(frozen=True)
class ForecastColumns:
    """One model's columns. Without a `level` in their headers, a column or the user gives it."""

    model: str
    level: float | None
    var: Column
    es: Column | None = None


@dataclass(frozen=True)
class VarColumns:
    """`as_of` dates the forecasts, where `date` dates only the P&L. `named` has keys of `NAMED`."""

    date: Column
    as_of: Column | None
    pnl: Column
    actual: Column | None
    forecasts: list[ForecastColumns]
    named: dict[str, Column]

    @property
    def amounts(self) -> list[Column]:
        measures = (column for each in self.forecasts for column in (each.var, each.es))
        numbers = (self.named.get(key) for key in ("level", "horizon", "probability"))
        return list(dict.fromkeys(filter(None, (self.pnl, self.actual, *measures, *numbers))))


def find_columns(header: Header, options: VarOptions, context: FileContext) -> VarColumns:
    date, as_of = _dates(header, context)
    rest = [column for column in header.columns if column.holds != "dates"]
    named = {key: column for key in NAMED for column in reversed(rest) if _is_named(column, key)}
    numbers = [c for c in rest if c.holds != "text" and c not in named.values()]
    pnl, actual = _pnl(header, numbers, options, context)
    numbers = [column for column in numbers if column not in (pnl, actual)]
    forecasts = _forecasts(header, numbers, options, "horizon" in named, context)
    columns = VarColumns(date, as_of, pnl, actual, forecasts, named)
    context.decide("date", date.title, f"of the P&L; {as_of.title} is the VaR's" if as_of else "")
    context.decide("P&L", pnl.title, f"{actual.title} is the actual P&L" if actual else "")
    for each in forecasts:
        context.decide("VaR", each.var.title, f"its ES is {each.es.title}" if each.es else "it has no ES")
    used = {date, as_of, *columns.amounts, *named.values()}
    if unread := [c.title for c in header.columns if c not in used and c.holds != "nothing"]:
        context.decide("ignored columns", listed(unread, 8), "")
    return columns


def _is_named(column: Column, key: str) -> bool:
    """A column headed Portfolio or Level may as well hold a value that changes every day."""
    if column.holds == "nothing" or not re.fullmatch(NAMED[key], fold(column.label)):
        return False
    recurs = column.repeats or not column.varies
    if key in ("portfolio", "model"):
        return column.holds == "text" or (column.codes and recurs)
    return key == "probability" or recurs


def _dates(header: Header, context: FileContext) -> tuple[Column, Column | None]:
    if wanted := context.options.date_column:
        return header.named(wanted, "date_column", context)[0], None
    dated = [column for column in header.columns if column.holds == "dates"]
    made = [c for c in dated if MADE_ON.fullmatch(fold(c.label))]
    others = [c for c in dated if c not in made]
    settled = [c for c in others if SETTLED_ON.fullmatch(fold(c.label))] or [
        c for c in others if c.role == "date"
    ]
    if len(dated) > 1 and len(settled) != 1:
        raise context.error(f"{listed(c.title for c in dated)} all hold dates; set date_column to the P&L's")
    return (dated[0], None) if len(dated) == 1 else (settled[0], next(iter(made), None))


def _pnl(
    header: Header, numbers: list[Column], options: VarOptions, context: FileContext
) -> tuple[Column, Column | None]:
    """The P&L that is tested and, if the file has both kinds, the actual one."""
    if options.pnl_column:
        return header.named(options.pnl_column, "pnl_column", context)[0], None
    for measure in ("pnl", "loss", "returns"):
        found = [c for c in numbers if heading(c.label).measure == measure]
        actual = [c for c in found if ACTUAL.search(c.label)]
        if len(found) == 1:
            return found[0], None
        if len(found) == 2 and len(actual) == 1:
            return next(c for c in found if c not in actual), actual[0]
        if found:
            raise context.error(f"{listed(c.title for c in found)} could each be the P&L; set pnl_column")
    titles = listed(column.title for column in header.columns)
    raise context.error(f"none of {titles} is headed as a P&L; set pnl_column to its header or number")


def _forecasts(
    header: Header, numbers: list[Column], options: VarOptions, has_horizons: bool, context: FileContext
) -> list[ForecastColumns]:
    var = [header.named(name, "var_column", context)[0] for name in options.var_column]
    es = [header.named(name, "es_column", context)[0] for name in options.es_column]
    if es and len(es) == len(var):
        return _distinct([replace(_forecast(v), es=e) for v, e in zip(var, es, strict=True)], context)
    var = var or _headed_as_var(numbers, options.horizon or 1, has_horizons, context)
    forecasts = _distinct([_forecast(column) for column in var], context)
    if es and len(es) == len(forecasts) == 1:
        return [replace(forecasts[0], es=es[0])]
    es = es or [c for c in numbers if heading(c.label).measure == "es" and c not in var]
    return [replace(each, es=_es_of(each, forecasts, es, options)) for each in forecasts]


def _headed_as_var(
    numbers: list[Column], horizon: int, has_horizons: bool, context: FileContext
) -> list[Column]:
    found = [column for column in numbers if heading(column.label).measure == "var"]
    rest = [c for c in numbers if not (c.role or heading(c.label).measure or DERIVED.search(c.label))]
    if not found and any(METHOD.search(column.label) for column in rest):
        found = rest
    if not found:
        others = listed(column.title for column in rest)
        raise context.error(
            f"no column is headed as a VaR; set var_column to each of {others} that holds one"
            if others
            else "it has no column of VaR; give the columns date, pnl and var"
        )
    if fitting := [c for c in found if has_horizons or heading(c.label).horizon in (None, horizon)]:
        return fitting
    days = heading(found[0].label).horizon
    raise context.error(
        f"{found[0].title} is a {days}-day VaR, and can be tested only against P&L over as many days; "
        f"set horizon = {days} if the P&L is that, or set var_column if the header means something else"
    )


def _forecast(var: Column) -> ForecastColumns:
    said = heading(var.label)
    return ForecastColumns(var.ticker or said.model or UNNAMED_MODEL, said.level, var)


def _distinct(forecasts: list[ForecastColumns], context: FileContext) -> list[ForecastColumns]:
    seen: dict[tuple[str, float | None], Column] = {}
    for each in forecasts:
        if (other := seen.setdefault((each.model, each.level), each.var)) != each.var:
            raise context.error(
                f"{other.title} and {each.var.title} do not name different models or levels; "
                "rename one, or set var_column to one's header or number"
            )
    return forecasts


def _es_of(
    own: ForecastColumns, forecasts: list[ForecastColumns], columns: list[Column], options: VarOptions
) -> Column | None:
    """The one ES whose header agrees with a VaR's. One at another level, as 97.5% beside 99%, does not."""
    found = []
    for column in columns:
        es, model = _forecast(column), fold(own.model)
        siblings = [each for each in forecasts if fold(each.model) == model]
        same_model = fold(es.model) == model or (es.model == UNNAMED_MODEL and siblings == forecasts)
        same_level = es.level == (own.level or options.level) if es.level else len(siblings) == 1
        if same_model and same_level and heading(column.label).horizon in (None, options.horizon or 1):
            found.append(column)
    return found[0] if len(found) == 1 else None
