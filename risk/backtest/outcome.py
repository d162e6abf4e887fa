"""What a backtest gives back."""

from dataclasses import dataclass
from math import nan

from scipy.special import chdtrc

SIGNIFICANCE = 0.05
PASS, REJECT, NOT_COMPUTABLE = "pass", "reject", "not computable"

# Statistics this close are one value reached by two routes, so each is as extreme as the other.
TIE = 1e-9


class NotComputableError(Exception):
    """The sample cannot support this test. The message says why, in plain words."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """The verdict of a statistical test rests on `exact_p_value`, or on `p_value` if that is NaN."""

    verdict: str
    note: str
    statistic: float = nan
    p_value: float = nan
    exact_p_value: float = nan


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise NotComputableError(otherwise)


def chi_squared(statistic: float, df: int, exact_p_value: float | None = None) -> Outcome:
    """Read a statistic against the chi-squared law, unless an exact p-value overrules that."""
    p_value = float(chdtrc(df, statistic))
    if exact_p_value is None:
        return Outcome(_verdict(p_value), f"chi-squared({df}) p-value", statistic, p_value)
    note = f"judged by the exact p-value: too few exceptions for chi-squared({df})"
    return Outcome(_verdict(exact_p_value), note, statistic, p_value, min(exact_p_value, 1.0))


def finite_sample(statistic: float, p_value: float, note: str) -> Outcome:
    """The outcome of a test whose only p-value is exact or simulated."""
    p_value = min(float(p_value), 1.0)
    return Outcome(_verdict(p_value), note, float(statistic), p_value, p_value)


def _verdict(p_value: float) -> str:
    return PASS if p_value > SIGNIFICANCE else REJECT
