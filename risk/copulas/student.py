"""The Student t copula."""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas.correlation import conditioned, groups, targeted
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
        by_ranks = spec.estimator in ("tau", "rho")
        whole = Scores(data)
        estimate = implied_correlation(data, spec.estimator) if by_ranks else targeted(whole.at(df))
        correlation, status = conditioned(estimate, days, semidefinite=not by_ranks)

        if status == OK and wants_likelihood(spec, size):
            profile = Profile(stored_matrix(previous, "correlation") if previous else correlation)

            def loglik(df: float) -> float:
                return profile.joint(whole.at(df), df) - marginal_loglik(whole.at(df), df)

            df, height = (df, loglik(df)) if fixed else _best_df(loglik, df)
            return cls(profile.found[df], df, fixed, loglik=height)
        if not fixed:
            df = _grouped_df(whole, correlation, df, by_ranks)
            if not by_ranks:
                correlation, status = conditioned(targeted(whole.at(df)), days, semidefinite=True)
        return cls(correlation, df, fixed, status=status).with_loglik(whole.at(df))

    @classmethod
    def rough(cls, data: Floats, spec: ModelSpec) -> Self:
        correlation, status = conditioned(implied_correlation(data, "rho"), len(data))
        return cls(correlation, starting_df(spec, None), spec.df is not None, status=status)


class Scores:
    """The t scores of some probabilities, shaped (days, assets). Those of the latest df are kept."""

    def __init__(self, u: Floats) -> None:
        # They are read from a table, by way of their normal scores.
        self.days, self._normal, self._df = len(u), normal_ppf(u), math.nan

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


def _grouped_df(whole: Scores, correlation: Floats, start: float, held: bool) -> float:
    """The df that is best for all groups together, with each one's correlation `held` or at its best."""
    parts = [part for part in groups(correlation, whole.days) if len(part) > 1]
    within = [correlation[np.ix_(part, part)] for part in parts]
    profiles = [Profile(own) for own in within]

    def composite(df: float) -> float:
        by_asset, loglik = whole.at(df).T, 0.0
        for part, own, profile in zip(parts, within, profiles, strict=True):
            scores = by_asset[part].T
            joint = float(joint_log_density(scores, own, df).sum()) if held else profile.joint(scores, df)
            loglik += joint - marginal_loglik(scores, df)
        return loglik

    return _best_df(composite, start)[0]
