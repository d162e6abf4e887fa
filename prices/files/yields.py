"""Recognise yields and interest rates. Held as a price, a yield gains when its bond loses."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from tailwatch.config.errors import listed
from tailwatch.config.reading import Quotes
from tailwatch.prices.files.header import Header
from tailwatch.prices.files.layout import Layout
from tailwatch.prices.files.reading import FileContext, setting
from tailwatch.prices.files.records import Records
from tailwatch.prices.files.vocabulary import role

# In percent. A series with a higher median is a price, such as that of a ten-year future.
MAX_YIELD = 50
IN_PERCENT: tuple[Quotes, ...] = ("yield", "volatility")
CHANGE = re.compile(r"change|chg|diff|return|\bvar\b|variation|änderung|涨跌|騰落|\+/-", re.IGNORECASE)
AS_YIELDS = ', or set quotes = "yield" to read them as yields in percent'
TENOR = re.compile(
    r"((us|uk|de|jp|fr|it|ca|au|cn|usd|eur|gbp|ust|jgb|bund|gilt|oat|btp|treasury|swap|bc)[ _-]?)?"
    r"\d\d?([.,]\d+)?[ _-]?(w|wks?|weeks?|m|mos?|months?|y|yrs?|years?|j|jahre?|monate?|mois|ans?|mes|meses"
    r"|años?|anos?|anni|mesi|jaar|år|lat|лет|года?|年|[个ヶか個]?月|년|개월)",
    re.IGNORECASE,
)
WORD = re.compile(
    r"(?<!high[ _-])(?<!high)yield(?!max)|(?<![a-z])(ytm|yld|libor|euribor|shibor|hibor|tibor|sofr)(?![a-z])"
    r"|(interest|swap|policy|deposit|bank|funds|bill)[ _]rate|zinssatz|umlaufs?rendite|taux d.int|доходность"
    r"|tasa de inter|利回り|金利|利率|国债收益率|到期收益率|금리",
    re.IGNORECASE,
)
PRODUCT = re.compile(r"(?<![a-z])(etf|fund|trust|index|futures?|inc|plc|corp|shares)(?![a-z])", re.IGNORECASE)
# The codes of FRED, Yahoo, Bloomberg, Refinitiv and Stooq.
CODE = re.compile(
    r"DGS\d+(MO)?|DTB\d+(WK|YR)?|DFII\d+|DFF|EFFR|DPRIME|DAAA|DBAA|T\d+Y(\d+[YM]|IE)|\^(TNX|TYX|FVX|IRX)"
    r"|(USGG|GDBR|GUKG|GJGB)\d+(YR|M)?( Index)?|[A-Z]{2}\d+[YM]T=RR|\d+[A-Z]{2}Y[._]B(_D)?",
    re.IGNORECASE,
)


def with_percent_headers(header: Header, context: FileContext) -> Header:
    """Over a yield or a volatility, a header such as "10Y (%)" or "Rendite" does not mark returns."""
    columns = [
        replace(column, role=_role_in_percent(column.label))
        if column.role == "returns" and context.options.quotes_of(column.label) in IN_PERCENT
        else column
        for column in header.columns
    ]
    return replace(header, columns=columns)


def _role_in_percent(label: str) -> str:
    if CHANGE.search(label):
        return "returns"
    known = role(label.replace("%", ""))
    return "percent" if known in ("", "returns") else known


def check_yields(records: Records, layout: Layout, context: FileContext) -> None:
    """Refuse each series with the name and the size of a yield, unless the settings ask for it."""
    if context.options.price_column or context.options.assets:
        return
    found, positive = [], []
    for asset in _named_as_yields(records.names, layout):
        own = records.assets == asset
        stated = context.options.states_quotes(records.names[asset])
        if own.any() and not stated and np.median(records.values[own]) < MAX_YIELD:
            found.append(records.names[asset])
            if (records.values[own] > 0).all() and not records.percent[own].any():
                positive.append(records.names[asset])
    if not found:
        return
    if not context.sets_aside and all(map(CODE.fullmatch, found)):
        # A vendor's series can be looked at. Only a source, which sets series aside, leads to a portfolio.
        context.decide("yields", listed(found), "by the vendor's code; held only if assets lists them")
        return
    problem = f"{listed(found)}: these look like yields, not prices; give the prices of bonds or bond funds"
    problem += AS_YIELDS
    if positive:
        problem += f", or set {setting('assets', positive)}, with any other series that you need, "
        problem += "to take them as prices"
    context.refuse(found, context.error(problem))


def _named_as_yields(names: list[str], layout: Layout) -> list[int]:
    headers = {series.column.label for series in layout.series}
    if len(headers) == 1 and _says_yield(headers.pop()):
        return list(range(len(names)))
    tenors = [name for name in names if TENOR.fullmatch(unicodedata.normalize("NFKC", name))]
    if tenors == ["3M"]:  # the company
        tenors = []
    return [
        at for at, name in enumerate(names) if name in tenors or CODE.fullmatch(name) or _says_yield(name)
    ]


def _says_yield(name: str) -> bool:
    # YLD and SOFR are funds' tickers too, but SOFR is far more often the rate.
    return bool(WORD.search(name)) and not PRODUCT.search(name) and name != "YLD"
