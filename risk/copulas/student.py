"""The Student t copula."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from tailwatch.config.models import ModelSpec
from tailwatch.risk.arrays import Floats
from tailwatch.risk.copulas.correlation import FEW_ASSETS, conditioned, groups, is_short, targeted
from tailwatch.risk.copulas.elliptical import (
    DF_BOX,
    USUAL_DF,
    Elliptical,
    joint_log_density,
    log_constant,
    marginal_log_density,
    starting_df,
    stored_matrix,
    wants_likelihood,
)
from tailwatch.risk.copulas.ranks import implied_correlation
from tailwatch.risk.copulas.scoring import most_likely_t
from tailwatch.risk.copulas.search import maximise_scalar
from tailwatch.risk.record import OK, Record
from tailwatch.risk.special import t_ppf

Scores = Callable[[float], Floats]


class Student(Elliptical):
    """The copula of √W Z, with Z ~ N(0, R) and W = df / χ²(df). `df` maximises the profile likelihood."""

    @classmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        days, size = data.shape
        scores = lru_cache(1)(lambda df: t_ppf(data, df))
        df = starting_df(spec, previous)
        ranked = implied_correlation(data, spec.estimator) if spec.estimator in ("tau", "rho") else None
        correlation, status = conditioned(targeted(scores(df)) if ranked is None else ranked, days)

        if status == OK and wants_likelihood(spec, size):
            start = stored_matrix(previous, "correlation") if previous else correlation
            return cls._by_likelihood(scores, start, df, fixed=spec.df is not None)
        if spec.df is None:
            df = _composite_df(scores, correlation, df, retarget=ranked is None)
        x = scores(df)
        if ranked is None:
            correlation, status = conditioned(targeted(x), days)
        loglik = _loglik(x, correlation, df)
        return cls(correlation, df, spec.df is not None, status=status, loglik=loglik)

    @classmethod
    def _by_likelihood(cls, scores: Scores, start: Floats, df: float, fixed: bool) -> Self:
        found: dict[float, Floats] = {}

        def profile(df: float) -> float:
            x = scores(df)
            days, size = x.shape
            nearest = found[min(found, key=lambda tried: abs(1 / tried - 1 / df))] if found else start
            found[df], distances, log_determinant = most_likely_t(x.T, df, nearest)
            constant = log_constant(df, size) - size * log_constant(df, 1) - log_determinant / 2
            joint, marginal = np.log1p(distances / df).sum(), np.log1p(x * x / df).sum()
            return days * constant + float((df + 1) * marginal - (df + size) * joint) / 2

        df, loglik = (df, profile(df)) if fixed else _best_df(profile, df)
        return cls(found[df], df, fixed, loglik=loglik)

    @classmethod
    def rough(cls, data: Floats, spec: ModelSpec) -> Self:
        correlation, status = conditioned(implied_correlation(data, "rho"), len(data))
        return cls(correlation, spec.df or USUAL_DF, spec.df is not None, status=status)


def _best_df(loglik: Callable[[float], float], start: float) -> tuple[float, float]:
    low, high, step = DF_BOX
    best, height = maximise_scalar(lambda inverse: loglik(1 / inverse), 1 / start, step, low, high)
    return 1 / best, height


def _loglik(scores: Floats, correlation: Floats, df: float) -> float:
    return float((joint_log_density(scores, correlation, df) - marginal_log_density(scores, df)).sum())


def _composite_df(scores: Scores, correlation: Floats, start: float, retarget: bool) -> float:
    """The best df when the correlation comes from moments or ranks.

    In a short window a large matrix bends to each day's outliers and hides the tails, so the
    likelihood is then summed over small groups of assets.
    """
    days, size = scores(start).shape
    parts = groups(correlation, FEW_ASSETS if is_short(days, size) else size)
    if len(parts[0]) == 1:  # Copies of one asset say nothing about df.
        return start

    def composite(df: float) -> float:
        total = 0.0
        for part in parts:
            x = scores(df)[:, part]
            within = conditioned(targeted(x), days)[0] if retarget else correlation[np.ix_(part, part)]
            total += _loglik(x, within, df)
        return total

    return _best_df(composite, start)[0]
