"""What the Archimedean copulas share: C(u) = ψ(Σ φ(u[i])), for a generator ψ and its inverse φ.

ψ is the Laplace transform of a frailty V, and a scenario is u[i] = ψ(E[i] / V) for independent
exponentials E. That is ψ(r s[i]), where the shares s = E / ΣE are independent of r = ΣE / V.
Drawing r in one piece puts nearly all that moves a portfolio in the first coordinate of the points.
It also makes scenarios continuous in θ, even for a frailty that is a whole number.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas.base import ParametricCopula, inside
from tailwatch.risk.copulas.correlation import pair_mean
from tailwatch.risk.copulas.draws import inverted, log_simplex, with_column
from tailwatch.risk.copulas.ranks import kendall, spearman
from tailwatch.risk.copulas.search import maximise_scalar
from tailwatch.risk.copulas.tables import QuantileTable, even_nodes
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.elementary import total
from tailwatch.risk.numerics.piecewise import Piecewise
from tailwatch.risk.numerics.special import normal_ppf
from tailwatch.risk.points import Points
from tailwatch.risk.record import OK, Record

INDEPENDENT = "fallback:independence"
BOUNDED = "bounded"

# Searches move ln(1 + θ), whose standard error is 0.005 to 0.05 in usual windows.
STEP = 0.002
# The table of r leaves out probabilities smaller than this, which no point reaches.
TAIL = 1e-11
# Given one asset at φ(u) = t, the others' sum lies within this many e-folds of t or in its usual range.
SPREAD = 25.0

Likelihood = Callable[[float], Floats]


@dataclass(frozen=True, eq=False)
class Archimedean(ParametricCopula):
    """One parameter θ sets the same dependence for every pair of assets."""

    # From next to independence up to a Kendall's tau of 0.98.
    limits: ClassVar[tuple[float, float]]

    theta: float
    assets: int

    @classmethod
    @abstractmethod
    def likelihood(cls, u: Floats) -> Likelihood:
        """Each row's log density as a function of θ, with what does not depend on θ done once."""

    @abstractmethod
    def generator(self, log_t: Floats) -> Floats:
        """ψ(t)."""

    @abstractmethod
    def log_inverse(self, u: Floats) -> Floats:
        """ln φ(u)."""

    @abstractmethod
    def log_derivative(self, log_t: Floats, order: int) -> Floats:
        """ln |ψ⁽ᵒʳᵈᵉʳ⁾(t)|."""

    @abstractmethod
    def tau(self) -> float:
        """Kendall's tau of each pair."""

    def rho(self) -> float:
        """Spearman's rho of each pair: 24 ∫∫ C(u, v) - 3 over v < u, by Gauss-Legendre."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        u = (nodes + 1) / 2
        joint = self.generator(np.logaddexp(self.log_inverse(u)[:, None], self.log_inverse(np.outer(u, u))))
        return float(6 * (weights * u) @ joint @ weights - 3)

    @classmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        if spec.estimator in ("tau", "rho"):
            return cls._matching(data, spec.estimator).scored(data)
        rows = cls.likelihood(data)
        low, high = map(math.log1p, cls.limits)
        start = math.log1p(abs(previous.params["theta"])) if previous else low + 0.25
        best, loglik = maximise_scalar(lambda x: total(rows(math.expm1(x))), start, STEP, low, high)
        status = INDEPENDENT if best == low else BOUNDED if best == high else OK
        return cls(math.expm1(best), data.shape[1], status=status, loglik=loglik)

    @classmethod
    def rough(cls, data: Floats, spec: ModelSpec) -> Self:
        return cls._matching(data, "rho")

    @classmethod
    def _matching(cls, data: Floats, measure: str) -> Self:
        """The member whose `tau` or `rho` is the data's mean over pairs."""
        from scipy.optimize import brentq

        wanted = pair_mean(kendall(data) if measure == "tau" else spearman(data))
        size, (low, high) = data.shape[1], cls.limits

        def excess(theta: float) -> float:
            return getattr(cls(theta, size), measure)() - wanted

        if excess(low) >= 0:
            return cls(low, size, status=INDEPENDENT)
        if excess(high) <= 0:
            return cls(high, size, status=BOUNDED)
        return cls(brentq(excess, low, high), size)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(record.params["theta"], int(record.params["assets"]))._with_outcome(record)

    @property
    def record(self) -> Record:
        return self._record({"assets": float(self.assets), "theta": self.theta, "tau": self.tau()}, {})

    @property
    def size(self) -> int:
        return self.assets

    @property
    def parameters(self) -> int:
        return 1

    def log_density(self, data: Floats) -> Floats:
        return self.likelihood(inside(data))(self.theta)

    def sample(self, points: Points) -> Floats:
        u = self._scenarios(inverted(self._sums, points, 0)[:, None], points, self.assets)
        return inside(u, out=u)

    def normal_scores(self, points: Points) -> Floats:
        """Every asset's score is the same function of ln r + ln s, so one table serves them all."""
        log_sums, (log_shares, least) = inverted(self._sums, points, 0), log_simplex(points, self.assets)
        # The table's far corners may overflow on the way to a probability of zero.
        with np.errstate(over="ignore"):
            table = Piecewise.of(
                lambda log_t: normal_ppf(inside(self.generator(log_t))),
                log_sums.min() + least,
                log_sums.max(),
            )
        return table.at_sums(log_shares.T, log_sums).T

    def sample_given(self, asset: int, value: float, points: Points) -> Floats:
        """Knowing φ(u) = t reweights the frailty's law by V exp(-tV)."""
        table = self._sum_table(float(self.log_inverse(inside(np.array([value])))[0]))
        others = self._scenarios(inverted(table, points, 0)[:, None], points, self.assets - 1)
        return with_column(inside(others), asset, value)

    @abstractmethod
    def _scenarios(self, log_sums: Floats, points: Points, size: int) -> Floats:
        """ψ(r s), for a column of ln r and the points' `simplex` of shares s."""

    @cached_property
    def _sums(self) -> QuantileTable:
        return self._sum_table()

    def _sum_table(self, log_given: float | None = None) -> QuantileTable:
        """The law of ln r, for r = Σ E[i] / V over the k assets that are not given.

        The frailty integrates out, to a density in r proportional to r^(k-1) |ψ⁽ᵈ⁾(given + r)|.
        """
        low, high = self.log_inverse(np.array([1 - TAIL, TAIL])).tolist()
        high += math.log(self.assets)
        spacing = 0.25 / math.sqrt(self.assets + 3)
        if log_given is None:
            nodes = even_nodes(low, high, spacing)
            return QuantileTable.of(nodes, self.assets * nodes + self.log_derivative(nodes, self.assets))
        nodes = even_nodes(min(low, log_given - SPREAD), max(high, log_given + SPREAD), spacing)
        derivative = self.log_derivative(np.logaddexp(log_given, nodes), self.assets)
        return QuantileTable.of(nodes, (self.assets - 1) * nodes + derivative)

    def vector(self) -> Floats:
        return np.array([self.theta]).clip(*self.bounds().T)

    def bounds(self) -> Floats:
        return np.array([self.limits])

    def at(self, vector: Floats) -> Self:
        return replace(self, theta=float(vector[0]))
