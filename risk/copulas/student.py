"""The Student t copula."""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas.correlation import Columns, conditioned, dealt, distinct_columns, groups, targeted
from tailwatch.risk.copulas.elliptical import (
    DF_BOX,
    Elliptical,
    from_normal_scores,
    joint_log_density,
    log_constant,
    marginal_loglik,
    starting_df,
    stored_matrix,
    wants_likelihood,
)
from tailwatch.risk.copulas.ranks import implied_correlation
from tailwatch.risk.copulas.scoring import most_likely_t
from tailwatch.risk.copulas.search import maximise_scalar
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.special import normal_ppf
from tailwatch.risk.record import OK, Record


class Student(Elliptical):
    """The copula of √W Z, with Z ~ N(0, R) and W = df / χ²(df). `df` maximises the profile likelihood."""

    @classmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        days, size = data.shape
        df, fixed = starting_df(spec, previous), spec.df is not None
        whole = Scores(data)
        if spec.estimator in ("tau", "rho"):
            correlation, status = conditioned(implied_correlation(data, spec.estimator), days)
            if not fixed:
                parts = [(part, correlation[np.ix_(part, part)]) for part in groups(correlation, days)]
                df = _grouped_df(whole, parts, df, held=True)
            return cls(correlation, df, fixed, status=status).with_loglik(whole.at(df))
        if wants_likelihood(spec, size):
            correlation, status = _targeted(whole.at(df))
            if status == OK:
                start = stored_matrix(previous, "correlation") if previous else correlation
                return cls._most_likely(whole, Profile(start), df, fixed)
        if not fixed:
            scores = whole.at(df)
            starts = [(part, _targeted(scores[:, part])[0]) for part in dealt(distinct_columns(scores), days)]
            df = _grouped_df(whole, starts, df, held=False)
        correlation, status = _targeted(whole.at(df))
        return cls(correlation, df, fixed, status=status).with_loglik(whole.at(df))

    @classmethod
    def _most_likely(cls, whole: "Scores", profile: "Profile", df: float, fixed: bool) -> Self:
        def loglik(df: float) -> float:
            return profile.joint(whole.at(df), df) - marginal_loglik(whole.at(df), df)

        df, height = (df, loglik(df)) if fixed else _best_df(loglik, df)
        return cls(profile.found[df], df, fixed, loglik=height)

    @classmethod
    def rough(cls, data: Floats, spec: ModelSpec) -> Self:
        correlation, status = conditioned(implied_correlation(data, "rho"), len(data))
        return cls(correlation, starting_df(spec, None), spec.df is not None, status=status)


class Scores:
    """The t scores of some probabilities, shaped (days, assets). Those of the latest df are kept."""

    def __init__(self, u: Floats) -> None:
        # They are read from a table, by way of their normal scores.
        self._normal, self._df = normal_ppf(u), math.nan

    def at(self, df: float) -> Floats:
        if df != self._df:
            self._df, self._scores = df, from_normal_scores(self._normal, df)
        return self._scores


class Profile:
    """The likelihood of a df, at the best correlation for it. `found` keeps those correlations."""

    def __init__(self, start: Floats) -> None:
        self._start = start
        self.found: dict[float, Floats] = {}

    def joint(self, scores: Floats, df: float) -> float:
        """The multivariate t's log-likelihood. The search starts from what was found for the nearest df."""
        (days, size), start = scores.shape, self._start
        if self.found:
            start = self.found[min(self.found, key=lambda tried: abs(1 / tried - 1 / df))]
        self.found[df], spreads, log_determinant = most_likely_t(scores.T, df, start)
        return days * (log_constant(df, size) - log_determinant / 2) - (df + size) * spreads / 2


def _best_df(loglik: Callable[[float], float], start: float) -> tuple[float, float]:
    low, high, step = DF_BOX
    best, height = maximise_scalar(lambda inverse: loglik(1 / inverse), 1 / start, step, low, high)
    return 1 / best, height


def _targeted(scores: Floats) -> tuple[Floats, str]:
    return conditioned(targeted(scores), len(scores), semidefinite=True)


def _grouped_df(whole: Scores, parts: list[tuple[Columns, Floats]], start: float, held: bool) -> float:
    """The df that is best for all groups together, with each one's correlation `held` or at its best."""
    profiles = [(part, own, Profile(own)) for part, own in parts if len(part) > 1]

    def composite(df: float) -> float:
        by_asset, loglik = whole.at(df).T, 0.0
        for part, own, profile in profiles:
            scores = by_asset[part].T
            joint = float(joint_log_density(scores, own, df).sum()) if held else profile.joint(scores, df)
            loglik += joint - marginal_loglik(scores, df)
        return loglik

    return _best_df(composite, start)[0]
