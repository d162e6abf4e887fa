"""What a header says in a file of P&L and VaR: the measure, and any model, level and horizon."""

import re
import unicodedata
from dataclasses import dataclass

from tailwatch.prices.files.vocabulary import role


def _words(pattern: str) -> re.Pattern[str]:
    """Whole words, which digits and underscores end too."""
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


# The first that fits a header wins.
MEASURES = {
    "es": _words(r"es|[cta]var|etl|(expected[ _-]?)?shortfall|(conditional|tail)[ _-](var|value.at.risk)"),
    "var": _words(r"var|value[ _-]?at[ _-]?risk|在险价值|风险价值"),
    "pnl": _words(r"p ?[&/+n]? ?l|[ahr]pl|profit|gain|guv"),
    "loss": _words(r"loss(es)?|verlust|perte|pérdida"),
    "returns": _words(r"returns?|ret"),
}
# Columns that are worked out from the VaR or the P&L, and are neither.
DERIVED = _words(
    r"limits?|usage|utili[sz]ation|breach(es|ed)?|exceptions?|exceed\w*|excess|violations?|overshoot\w*|hits?"
    r"|flag|ratio|error|change|diff|cum|cumul\w*|[wmqy]td|upper|date|level|confidence|horizon"
)
ACTUAL = re.compile(r"actual|dirty|\bapl\b", re.IGNORECASE)
# The VaR is marked as that of the day before, so it stands beside the P&L that it forecast.
LAGGED = _words(r"prior|prev(ious)?|lag(ged)?|yesterday|t ?- ?1(?!\d)")
HORIZON = re.compile(r"(?<![\d.,])(\d{1,2})[ _-]?(?:d|days?)(?![^\W\d_])", re.IGNORECASE)
PERCENTAGE = re.compile(r"(?<![\d.,])(\d\d?(?:[.,]\d+)?) ?(?:%|pct)")
# Without a percent sign only these numbers are levels, since 0.94 may as well be a model's parameter.
USUAL_LEVELS = {
    0.975: r"0[.,_]975|97[.,_]?5|0[.,]025",
    0.995: r"0[.,_]995|99[.,_]?5|0[.,]005",
    0.999: r"0[.,_]999|99[.,_]?9|0[.,]001",
    0.99: r"0[.,_]99|99|0[.,]01",
    0.95: r"0[.,_]95|95|0[.,]05",
    0.9: r"0[.,_]90?|90",
}
# A header that names only a method is a VaR's, in a file where no header says "VaR".
METHOD = _words(r"hist\w*|f?hs|normal|parametric|ewma|\w*garch|gjr|monte.?carlo|mc|evt|riskmetrics|model")
UNITS = _words(r"usd|eur|gbp|jpy|chf|in|of|at|day|daily|one")
CAMEL = re.compile(r"(?<=[a-z])(?=VaR|ES\b|PnL|PL\b)|(?<=VaR)(?=[A-Z][a-z])")


@dataclass(frozen=True)
class Heading:
    """`measure` is a key of `MEASURES`, or empty. `model` is what is left of the header."""

    measure: str
    model: str
    level: float | None
    horizon: int | None


def heading(label: str) -> Heading:
    text = CAMEL.sub(" ", unicodedata.normalize("NFKC", label))
    measure = next((name for name, words in MEASURES.items() if words.search(text)), "")
    if DERIVED.search(text):
        measure = ""
    elif measure:
        text = MEASURES[measure].sub(" ", text)
    elif role(label) in ("pnl", "returns") and "%" not in label:
        measure = role(label)
    text, horizon = LAGGED.sub(" ", text), None
    if days := HORIZON.search(text):
        text, horizon = text.replace(days[0], " ", 1), int(days[1])
    text, level = _without_level(text)
    text = re.sub(r"[(\[][\s,]*[)\]]", " ", re.sub("[%$€£]", " ", UNITS.sub(" ", text)))
    model = re.sub(r"[\s_]*\s[\s_]*", " ", text).strip(" _.,:-/")
    return Heading(measure, re.sub(r"^[(\[]([^()]*)[)\]]$", r"\1", model).strip(" ,"), level, horizon)


def as_level(number: float) -> float:
    """The confidence level that 0.99, 99 and the tail probability 0.01 all stand for."""
    share = number / 100 if number >= 1 else number
    return round(max(share, 1 - share), 10)


def _without_level(text: str) -> tuple[str, float | None]:
    if found := PERCENTAGE.search(text):
        return text.replace(found[0], " ", 1), as_level(float(found[1].replace(",", ".")) / 100)
    for level, spellings in USUAL_LEVELS.items():
        rest, count = re.subn(rf"(?<!\d)(?<!\d[.,])({spellings})(?![.,]?\d)", " ", text, count=1)
        if count:
            return rest, level
    return text, None
