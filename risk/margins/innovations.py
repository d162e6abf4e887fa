"""The laws of a shock, each with mean 0 and variance 1: normal, Student's t and Hansen's skewed t."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tailwatch.risk.margins.density import hansen
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.ranges import clipped
from tailwatch.risk.numerics.special import NORMAL_DF, cdf_table, elementwise, ppf_table
from tailwatch.risk.numerics.t_tables import cdf, ppf

# Quantiles stop here. Power tails have no exponential moment, so exp(return) needs a limit to stay finite.
MAX_SHOCK = 100.0
# The nearest that a probability comes to 0 or 1, so that a copula's scores are finite.
MIN_PROBABILITY = 1e-15
# eta's bounds are arch's. At lambda = 1 one side of the density has no width.
MIN_ETA = 2.05
MAX_SKEW = 0.99


class Law(Protocol):
    """A continuous distribution."""

    def cdf(self, z: Floats) -> Floats: ...

    def ppf(self, u: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Innovations:
    """A family of laws. Its shape holds 1 / eta, in which the likelihood is far nearer to a parabola."""

    name: str
    names: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...]
    start: tuple[float, ...]


INNOVATIONS = {
    "normal": Innovations("normal", (), (), ()),
    "t": Innovations("t", ("eta",), ((1 / 500, 1 / MIN_ETA),), (1 / 7,)),
    "skewt": Innovations(
        "skewt", ("eta", "lambda"), ((1 / 300, 1 / MIN_ETA), (-MAX_SKEW, MAX_SKEW)), (1 / 7, 0)
    ),
}


def flipped(shape: list[float]) -> list[float]:
    """Turn eta into 1 / eta, or back."""
    return [1 / shape[0], *shape[1:]] if shape else []


def inside(u: Floats) -> Floats:
    """Probabilities moved strictly between 0 and 1."""
    return elementwise(clipped, u, MIN_PROBABILITY, 1 - MIN_PROBABILITY)


class HansenSkewT:
    """Hansen's skewed t: (b z + a) sqrt(eta / (eta - 2)) is a t, stretched by 1 - lambda below 0 and by
    1 + lambda above. lambda = 0 gives the t, and the default eta the normal."""

    def __init__(self, eta: float = NORMAL_DF, skew: float = 0.0) -> None:
        self.eta, self.skew = float(eta), float(skew)
        a, b, _ = hansen(self.eta, self.skew)
        # With the mode, and the scale of a side that is not stretched.
        self.terms = self.eta, self.skew, -a / b, math.sqrt(1 - 2 / eta) / b

    def cdf(self, z: Floats) -> Floats:
        return elementwise(_cdf, z, *self.terms, cdf_table(self.eta)[0])

    def ppf(self, u: Floats) -> Floats:
        return elementwise(_ppf, u, *self.terms, ppf_table(self.eta))


@kernel
def _cdf(z: Floats, eta: float, skew: float, mode: float, width: float, table: Floats) -> Floats:
    x, below, above = np.empty(len(z)), 1 / ((1 - skew) * width), 1 / ((1 + skew) * width)
    for i in range(len(z)):
        x[i] = (z[i] - mode) * (below if z[i] < mode else above)
    u = cdf(x, eta, table)
    for i in range(len(u)):
        u[i] = u[i] * (1 - skew) if u[i] < 0.5 else 1 - (1 - u[i]) * (1 + skew)
    return u


@kernel
def _ppf(u: Floats, eta: float, skew: float, mode: float, width: float, table: Floats) -> Floats:
    # The t's probability beyond each quantile, on whichever side of the mode it lies.
    shares, below, above = np.empty(len(u)), 1 / (1 - skew), 1 / (1 + skew)
    for i in range(len(u)):
        shares[i] = min(u[i] * below, (1 - u[i]) * above)
    x = ppf(shares, eta, table)
    for i in range(len(x)):
        z = mode + x[i] * width * (1 - skew if u[i] < (1 - skew) / 2 else -1 - skew)
        x[i] = min(max(z, -MAX_SHOCK), MAX_SHOCK)
    return x
