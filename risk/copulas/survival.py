"""Survival copulas: the law of 1 - u, which swaps the tails."""

from typing import cast

from tailwatch.risk.copulas.archimedean import Archimedean, Likelihood
from tailwatch.risk.copulas.clayton import Clayton
from tailwatch.risk.copulas.gumbel import Gumbel
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.points import Points


class Survival(Archimedean):
    """Turns over the family that follows it among a class's bases. Tau and rho are unchanged."""

    @classmethod
    def likelihood(cls, u: Floats) -> Likelihood:
        return super().likelihood(1 - u)

    def sample(self, points: Points) -> Floats:
        return 1 - super().sample(points)

    def normal_scores(self, points: Points) -> Floats:
        scores = super().normal_scores(points)
        scores *= -1
        return scores

    def sample_given(self, asset: int, value: float, points: Points) -> Floats:
        u = 1 - super().sample_given(asset, 1 - value, points)
        u[:, asset] = value
        return u

    def tail_dependence(self) -> tuple[float, float]:
        lower, upper = cast(tuple[float, float], super().tail_dependence())
        return upper, lower


class SurvivalClayton(Survival, Clayton):
    """Dependent in rises."""


class SurvivalGumbel(Survival, Gumbel):
    """Dependent in falls."""
