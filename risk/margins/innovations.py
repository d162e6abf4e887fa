"""The laws of a shock, each with mean 0 and variance 1: normal, Student's t and Hansen's skewed t."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Protocol

import numpy as np

from tailwatch.risk.margins.density import hansen
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.piecewise import Piecewise, look_up
from tailwatch.risk.numerics.special import (
    MAX_SCORE,
    NORMAL_DF,
    cdf_table,
    elementwise,
    ppf_table,
    t_ppf,
)
from tailwatch.risk.numerics.t_tables import cdf, ppf

# Quantiles stop here. Power tails have no exponential moment, so exp(return) needs a limit to stay finite.
MAX_SHOCK = 100.0
# The nearest that a probability comes to 0 or 1, so that a copula's scores are finite.
MIN_PROBABILITY = 1e-15
# eta's bounds are arch's. At lambda = 1 one side of the density has no width.
MIN_ETA = 2.05
MAX_SKEW = 0.99
# With more skew than this, the short side of the law bends too sharply for a table.
MAX_TABLE_SKEW = 0.4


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
    return np.minimum(np.maximum(u, MIN_PROBABILITY), 1 - MIN_PROBABILITY)


class HansenSkewT:
    """Hansen's skewed t: (b z + a) sqrt(eta / (eta - 2)) is a t, stretched by 1 - lambda below 0 and by
    1 + lambda above. lambda = 0 gives the t, and the default eta the normal."""

    def __init__(self, eta: float = NORMAL_DF, skew: float = 0.0) -> None:
        a, b, _ = hansen(eta, skew)
        self._eta, self._skew, self._mode, self._width = eta, skew, -a / b, math.sqrt(1 - 2 / eta) / b

    def cdf(self, z: Floats) -> Floats:
        return elementwise(self._cdf, z)

    def ppf(self, u: Floats) -> Floats:
        return elementwise(self._ppf, u)

    @property
    def has_table(self) -> bool:
        return abs(self._skew) <= MAX_TABLE_SKEW

    def replace_scores(self, scores: Floats) -> None:
        """Overwrite flat normal scores x with `ppf` at Φ(x), to about 1e-10, if the law `has_table`."""
        _read_shocks(*self._table, scores)

    @cached_property
    def _table(self) -> Piecewise:
        joint, eta = NormalDist().inv_cdf((1 - self._skew) / 2), float(self._eta)
        law = eta, self._skew, self._mode, self._width, joint, cdf_table(NORMAL_DF)[0], ppf_table(eta)
        return Piecewise.of(lambda scores: _at_scores(scores, *law), -MAX_SCORE, MAX_SCORE, joint)

    def _cdf(self, z: Floats) -> Floats:
        x, eta = _to_t(z, self._skew, self._mode, self._width), float(self._eta)
        return _skewed(cdf(x, eta, cdf_table(eta)[0]), self._skew)

    def _ppf(self, u: Floats) -> Floats:
        tails = t_ppf(_tail_shares(u, self._skew), self._eta)
        return _from_t(tails, u, self._skew, self._mode, self._width)


@kernel
def _at_scores(
    scores: Floats,
    eta: float,
    skew: float,
    mode: float,
    width: float,
    joint: float,
    normal: Floats,
    t: Floats,
) -> Floats:
    """Unlimited shocks. `joint` is the mode's score, and the last two are the tables of Φ and of the t."""
    tails = np.empty(len(scores))
    for i in range(len(scores)):
        tails[i] = scores[i] if scores[i] < joint else -scores[i]
    tails, below, above = cdf(tails, NORMAL_DF, normal), 1 / (1 - skew), 1 / (1 + skew)
    for i in range(len(scores)):
        tails[i] *= below if scores[i] < joint else above
    shocks = ppf(tails, eta, t)
    for i in range(len(scores)):
        shocks[i] = mode + shocks[i] * width * (1 - skew if scores[i] < joint else -1 - skew)
    return shocks


@kernel
def _read_shocks(start: float, coefficients: Floats, x: Floats) -> None:
    look_up(start, coefficients, x)
    for i in range(len(x)):
        x[i] = min(max(x[i], -MAX_SHOCK), MAX_SHOCK)


@kernel
def _to_t(z: Floats, skew: float, mode: float, width: float) -> Floats:
    x, below, above = np.empty(len(z)), 1 / ((1 - skew) * width), 1 / ((1 + skew) * width)
    for i in range(len(z)):
        x[i] = (z[i] - mode) * (below if z[i] < mode else above)
    return x


@kernel
def _skewed(u: Floats, skew: float) -> Floats:
    """Overwrite the t's probabilities with the skewed t's."""
    for i in range(len(u)):
        u[i] = u[i] * (1 - skew) if u[i] < 0.5 else 1 - (1 - u[i]) * (1 + skew)
    return u


@kernel
def _tail_shares(u: Floats, skew: float) -> Floats:
    """The t's probability beyond each quantile, on whichever side of the mode it lies."""
    shares, below, above = np.empty(len(u)), 1 / (1 - skew), 1 / (1 + skew)
    for i in range(len(u)):
        shares[i] = min(u[i] * below, (1 - u[i]) * above)
    return shares


@kernel
def _from_t(x: Floats, u: Floats, skew: float, mode: float, width: float) -> Floats:
    """Overwrite the t's quantiles at `_tail_shares` with shocks."""
    for i in range(len(x)):
        z = mode + x[i] * width * (1 - skew if u[i] < (1 - skew) / 2 else -1 - skew)
        x[i] = min(max(z, -MAX_SHOCK), MAX_SHOCK)
    return x
