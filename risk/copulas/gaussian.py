"""The Gaussian copula."""

from collections.abc import Sequence
from typing import Self

from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas.correlation import conditioned, unit_diagonal
from tailwatch.risk.copulas.elliptical import MANY_ASSETS, Elliptical, wants_likelihood
from tailwatch.risk.copulas.ranks import implied_correlation
from tailwatch.risk.copulas.scoring import most_likely, normal_loglik
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.special import normal_ppf
from tailwatch.risk.record import OK, Record


class Gaussian(Elliptical):
    """ln c(u) = -(ln|R| + x'(R⁻¹ - I)x) / 2, at x = Φ⁻¹(u)."""

    @classmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        """Today's moments are as good a start as `previous`, so it goes unused."""
        days, size = data.shape
        scores = normal_ppf(data)
        moments = scores.T @ scores / days
        by_ranks = spec.estimator in ("tau", "rho")
        estimate = implied_correlation(data, spec.estimator) if by_ranks else unit_diagonal(moments)
        correlation, status = conditioned(estimate, days, semidefinite=not by_ranks)
        if status == OK and wants_likelihood(spec, size):
            correlation = most_likely(moments, correlation, days)[0]
        if size > MANY_ASSETS:
            return cls(correlation, status=status).with_loglik(scores)
        loglik = days * (normal_loglik(moments, correlation) + float(moments.trace()) / 2)
        return cls(correlation, status=status, loglik=loglik)

    @classmethod
    def rough(cls, data: Floats, spec: ModelSpec) -> Self:
        correlation, status = conditioned(implied_correlation(data, "rho"), len(data))
        return cls(correlation, status=status)
