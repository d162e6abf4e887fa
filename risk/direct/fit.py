"""One book's fit: P&L = mean + volatility * shock, on each date of the window and the coming one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailwatch.risk.direct.legs import Legs
from tailwatch.risk.direct.mean import Ridge, drift_share, until_open
from tailwatch.risk.direct.volatility import (
    DAYS,
    MONTH,
    QUARTER,
    WEEK,
    Term,
    fit_volatility,
    moving_average,
    recent_size,
)
from tailwatch.risk.numerics.arrays import Floats

# A regressor counts for at most so many of its standard deviations.
MOST_DEVIATIONS = 6.0
# A P&L that varies by less than this share of the gross exposure shows only rounding.
CERTAIN = 1e-13
# A day's range is about twice the size of its return. So many days of that are added to those observed.
USUAL_RANGE, RANGE_DAYS = 2.0, 5.0
# A range counts for at most this multiple of the recent ones, unless the return bears it out.
MOST_RANGE = 4.0
# The prior standard deviations of a slope of log volatility: on a log size or the trend, and on a predictor.
SPREAD, PREDICTOR_SPREAD = 0.1, 0.06


@dataclass(frozen=True, eq=False)
class BookFit:
    """`drift` is each factor's steady log return, and `foretold` what its next close should add to that.

    The rest are in money. `volatility` has an entry for each date and the coming one. `shocks`, and the
    `echoes` that each date left in the next one's mean, are multiples of it. A date with most of the book
    shut has a small weight.
    """

    drift: Floats
    foretold: Floats
    volatility: Floats
    shocks: Floats
    echoes: Floats
    weights: Floats
    params: dict[str, float]


def fit_book(legs: Legs, ranges: Floats, predictors: Floats, names: Sequence[str]) -> BookFit:
    """`ranges` are ln(high / low), or NaN, for each leg. `predictors` are the log returns of `names`."""
    exposures, ratios = legs.exposures, legs.variance_ratios()
    weights, stretch = np.minimum(2 * ratios, 1), np.sqrt(np.maximum(ratios, 1e-12))
    observed, means, centred = _moves(legs)
    drift = means * drift_share(observed)
    pnl = centred @ exposures / stretch
    size = float(np.sqrt(weights @ pnl**2 / (weights.sum() or 1)))
    if size <= CERTAIN * np.abs(exposures).sum():
        zeros = np.zeros(len(pnl))
        return BookFit(drift, 0 * drift, np.zeros(len(pnl) + 1), zeros, zeros, zeros + 1, {"volatility": 0.0})

    # A holding's weight as a regressor follows its share of the risk, so a negligible one has no say.
    # A predictor's move foretells more money when the book is volatile.
    lately = recent_size(np.abs(pnl), weights, MONTH)[1:, None]
    regressors = np.empty((len(pnl), len(drift) + 1 + len(names)), order="F")
    holdings = _standard(centred, out=regressors[:, : len(drift)])
    holdings *= np.sqrt(legs.shares)
    regressors[:, len(drift)] = _standard(weights * pnl) / 2
    regressors[:, len(drift) + 1 :] = _standard(predictors * lately)
    precisions = weights / (recent_size(np.abs(pnl), weights, WEEK)[:-1] ** 2 * np.maximum(ratios, 1))
    precisions *= weights.sum() / (precisions @ (pnl * stretch / size) ** 2)
    later = (pnl * stretch)[1:]
    ridge = Ridge(regressors, later / size, precisions[1:])
    foretold, due, coming = _foretold(ridge, centred[1:], legs)

    surprises = (observed - legs.of_traded(drift * exposures) - due) / stretch
    terms = _terms(pnl, weights, legs, ranges) | _predictor_terms(predictors, names)
    volatility, found = fit_volatility(np.abs(surprises), weights, list(terms.values()))
    params = {"mean": float((drift + coming) @ exposures), "volatility": float(volatility[-1])}
    params |= {f"volatility[{name}]": slope for name, slope in zip(terms, found.tolist(), strict=True)}
    if names:
        on_predictors = ridge.slopes(later[:, None])[len(drift) + 1 :, 0]
        params |= {f"mean[{name}]": slope for name, slope in zip(names, on_predictors.tolist(), strict=True)}
    echoes = foretold / volatility[:-1]
    return BookFit(drift, coming, volatility, surprises / volatility[:-1], echoes, weights, params)


def _moves(legs: Legs) -> tuple[Floats, Floats, Floats]:
    """The book's P&L as it was observed, each factor's mean log return, and its log returns less that."""
    moves = np.sqrt(legs.days)
    moves *= legs.returns
    observed, means = moves @ legs.exposures, moves.sum(axis=0) / np.maximum(legs.closes, 1)
    moves -= means
    moves *= legs.traded
    return observed, means, moves


def _foretold(ridge: Ridge, returns: Floats, legs: Legs) -> tuple[Floats, Floats, Floats]:
    """The P&L that each date foretold for the next; that which was due on each; and each factor's log return
    that is due on the coming date. Only the factors that were ever shut need following one by one."""
    shut = legs.shut
    foretold = ridge.foretold(np.vstack([returns @ (legs.exposures * ~shut), returns.T[shut]]).T)
    open_on = np.ones(foretold.shape, bool)
    open_on[:, 1:] = legs.traded[:, shut]
    due = until_open(foretold, open_on)
    coming, amounts = ridge.coming(returns), np.r_[1, legs.exposures[shut]]
    coming[shut] = due[-1, 1:]
    return foretold @ amounts, due[:-1] @ amounts, coming


def _terms(pnl: Floats, weights: Floats, legs: Legs, ranges: Floats) -> dict[str, Term]:
    """The usual slopes on the sizes sum to 0.75, so volatility is expected to return toward its mean."""
    sizes = np.abs(pnl)
    month = recent_size(sizes, weights, MONTH)
    trend = moving_average(pnl * weights.sum() / (weights @ sizes), weights, WEEK) / month
    activity, traded = _activity(legs, ranges)
    # The holdings' own moves say little about a book in which they cancel, and more if they are ranges.
    unhedged = min(np.sqrt(weights @ pnl**2 / weights.sum()) / (np.abs(legs.exposures) @ legs.sizes), 1)
    ranged = np.isfinite(ranges[-int(QUARTER) :]).mean(axis=0) @ legs.shares
    on_activity = unhedged * (0.35 + 0.3 * ranged)
    # Falling prices raise volatility.
    on_trend = -0.15 * unhedged * float(np.sign(legs.exposures) @ legs.shares)
    return {
        "month": Term(np.log(month), 0.65 - on_activity, SPREAD),
        "quarter": Term(np.log(recent_size(sizes, weights, QUARTER)), 0.1, SPREAD),
        "trend": Term(trend, on_trend, SPREAD),
        "activity, days": Term(np.log(recent_size(activity, traded, DAYS)), on_activity / 2, SPREAD),
        "activity, week": Term(np.log(recent_size(activity, traded, WEEK)), on_activity / 2, SPREAD),
    }


def _activity(legs: Legs, ranges: Floats) -> tuple[Floats, Floats]:
    """How far the holdings moved on each date, as a multiple of the usual, and the share that traded.

    A holding's move is its range where that is known, scaled to the mean size of its returns.
    """
    sizes = np.abs(legs.returns)
    for column in np.flatnonzero(np.isfinite(ranges).any(axis=0)):
        own, known = sizes[:, column], np.isfinite(ranges[:, column]) & legs.traded[:, column]
        spans = np.where(known, np.maximum(ranges[:, column], own), 0)
        recent = moving_average(spans, known.astype(np.float64), WEEK)[:-1]
        spans = np.minimum(spans, np.maximum(MOST_RANGE * recent, USUAL_RANGE * own))
        if prior := RANGE_DAYS * own.mean():
            own[known] = spans[known] * (own @ known + prior) / (spans.sum() + USUAL_RANGE * prior)
    traded = legs.of_traded(legs.shares)
    moved = sizes @ np.abs(legs.exposures)
    return np.divide(moved, traded, out=np.zeros(len(moved)), where=traded > 0), traded


def _predictor_terms(predictors: Floats, names: Sequence[str]) -> dict[str, Term]:
    """Each predictor's log level, and how far that is above its mean of the last days and the last month."""
    terms = {}
    for name, returns in zip(names, predictors.T, strict=True):
        level = np.r_[0, returns.cumsum()]
        terms[f"{name}, level"] = Term(_standard(level), 0, PREDICTOR_SPREAD)
        for label, memory in ("days", DAYS), ("month", MONTH):
            above = level - moving_average(level, np.ones(len(level)), memory)[:-1]
            terms[f"{name}, {label}"] = Term(_standard(above), 0, PREDICTOR_SPREAD)
    return terms


def _standard(values: Floats, out: Floats | None = None) -> Floats:
    """Each column in standard deviations from its mean. One that never moves is zero."""
    scores: Floats = np.subtract(values, values.mean(axis=0), out=out)
    scores *= 1 / np.maximum(np.sqrt(np.vecdot(scores.T, scores.T) / len(scores)), 1e-300)
    return scores.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS, out=scores)
