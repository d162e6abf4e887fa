"""The search for the peaks of a `Kinked` model's likelihood."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.margins.density import log_density
from tailwatch.risk.margins.garch_kernel import chained
from tailwatch.risk.margins.mean_search import Kinks, best_move, blunted
from tailwatch.risk.margins.newton import SUFFICIENT, step
from tailwatch.risk.margins.window import Window, mean_slopes
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import kernel
from tailwatch.risk.numerics.elementary import dot, exp, total
from tailwatch.risk.numerics.products import mirror

if TYPE_CHECKING:
    from tailwatch.risk.margins.kinked import Kinked

# A step that promises less log-likelihood than this is the last.
TOLERANCE = 2e-5
MAX_STEPS = 80
MAX_HALVINGS = 20
# A step that moves the mean has met a kink if it must be halved so often, or until it promises this little.
KINK_HALVINGS = 7
KINK_PROMISE = 1e-3
# A miss that is this near a right angle to the move, by its squared cosine, would teach only noise.
LEAST_ALIGNMENT = 1e-8
# The mean moves among the kinks so many times at most, while each move promises this much.
MAX_MOVES = 6
LEAST_GAIN = 1e-3
# Under a lower power of |e|, each error of zero is a spike in the likelihood, and the highest is the mean of
# zero that fits every holiday exactly. No search goes looking for those. Above the other, kinks are smooth.
SPIKY_POWER = 0.25
SMOOTH_POWER = 1.3
# A growth above EDGE costs PENALTY / 2 times the square of the excess. At a growth of 0 the penalty pushes
# back with MAX_FORCE, which is more than the likelihood pulls. Steps allow for it from NEAR_EDGE below,
# and a climb gives up as far above.
EDGE = -0.5
PENALTY = 4.0
MAX_FORCE = -EDGE * PENALTY
NEAR_EDGE = 20.0
# A start with a larger excess moves towards the model's first start, by each of these shares in turn.
MAX_START_EXCESS = 1.0
RETREATS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
# Where a peak beats a constant variance by less log-likelihood than this, there are often others.
WEAK_CLUSTERING = 15.0
# A climb ends at a peak already found once it aims this near it, in log-likelihood.
SAME_PEAK = 0.05


class _Slopes(NamedTuple):
    """The log-likelihood's derivatives by the vector and by each day's log h.

    `outward` is the gradient of the growth, where that is near its edge.
    """

    gradient: Floats
    hessian: Floats
    by_log: Floats
    outward: Floats | None


@dataclass(eq=False, slots=True)
class _Point:
    """A vector and its series. `excess` is its growth less `EDGE`, and `height` its penalised `loglik`."""

    x: Floats
    theta: Floats
    errors: Floats
    logs: Floats
    loglik: float
    excess: float
    height: float
    slopes: _Slopes | None = None


class PeakSearch:
    """The peaks of one window's likelihood."""

    def __init__(self, model: "Kinked", window: Window) -> None:
        self._model, self._window, self._de = model, window, mean_slopes(window.y, window.ar)
        self.peaks: list[_Point] = []

    def start(self, theta: list[float]) -> Floats:
        """The vector from which to climb."""
        model = self._model
        return model.join(self._window.least_squares.tolist(), theta, list(model.innovations.start))

    def add_peak(self, start: Floats, least_power: float = 0.0) -> None:
        """Climb from `start`. Raises `FitError` if that finds no peak, or leads below `least_power`.

        If the mean comes to rest on a kink, it is held there while the other parameters finish.
        """
        point, settled = self._climb(self._invertible(start), least_power, hold_mean=False)
        if point in self.peaks:
            return
        smooth = settled and self._model.power(point.theta) > SMOOTH_POWER
        if not settled:
            point, settled = self._climb(point, least_power, hold_mean=True)
        for _ in range(0 if smooth else MAX_MOVES):
            if (x := self._better_mean(point)) is None:
                break
            moved, rested = self._climb(self._at(x), SPIKY_POWER, hold_mean=True)
            if not (rested and moved.height > point.height):
                break
            point, settled = moved, True
        if not settled:
            raise FitError("Newton's method did not converge")
        if point.excess + EDGE > 0:
            raise FitError("the recursion is not invertible")
        self.peaks.append(point)

    def is_in_doubt(self, peak: _Point) -> bool:
        """Whether the likelihood may well have a higher peak elsewhere."""
        level = np.full(len(peak.logs), total(peak.logs) / len(peak.logs))
        constant = _loglik(peak.errors, level, self._model.split(peak.x)[2])
        return peak.loglik - constant < WEAK_CLUSTERING or self._model.is_unusual(peak.theta)

    def _invertible(self, start: Floats) -> _Point:
        """Estimates from the edge of invertibility may be far beyond it in the next day's window."""
        x = self._model.region.clip(start)
        point = self._at(x)
        for share in RETREATS:
            if point.excess <= MAX_START_EXCESS:
                break
            point = self._at(x + share * (self.start(self._model.starts()[0]) - x))
        return point

    def _climb(self, point: _Point, least_power: float, hold_mean: bool) -> tuple[_Point, bool]:
        """The highest point that Newton steps reach, and whether it is a peak."""
        bounds, held = self._model.region.bounds, len(self._de) if hold_mean else 0
        if hold_mean:
            bounds = bounds.copy()
            bounds[:held] = point.x[:held, None]
        learned, last = np.zeros((len(bounds), len(bounds))), None
        for _ in range(MAX_STEPS):
            if self._model.power(point.theta) < least_power or point.excess > NEAR_EDGE:
                break
            if last:
                _learn(
                    learned, self._slopes(point).hessian, point.x - last.x, self._change(last, point), held
                )
            trial, promise, concave = self._step(point, point.excess, learned, bounds)
            if last and not concave:
                learned[:] = 0
                trial, promise, concave = self._step(point, point.excess, learned, bounds)
            if not math.isfinite(promise + point.height):
                break
            if promise < TOLERANCE:
                return point, True
            if concave and not hold_mean and (known := self._known_peak(point, trial, promise)):
                return known, True
            reached, outward = self._at(trial), self._slopes(point).outward
            if outward is not None and reached.excess > 0 and not _delivers(point, reached, promise):
                # The edge curves, so a straight step along it ends outside. Aim as far inside.
                excess = reached.excess - dot(outward, trial - point.x)
                reached = self._at(self._step(point, excess, learned, bounds)[0])
            if not _delivers(point, reached, promise):
                if not (shorter := self._shortened(point, trial, promise, hold_mean)):
                    break
                reached = shorter
            last, point = point, reached
        return point, False

    def _step(
        self, point: _Point, excess: float, learned: Floats, bounds: Floats
    ) -> tuple[Floats, float, bool]:
        """`newton.step`, with the penalty on an excess that is linear in the move."""
        x, region, slopes = point.x, self._model.region, self._slopes(point)
        trial, promise, concave = step(
            x, slopes.gradient.copy(), slopes.hessian + learned, bounds, region.a, region.b
        )
        if slopes.outward is None:
            return trial, promise, concave
        if not concave or excess + dot(slopes.outward, trial - x) > 0:
            gradient, hessian = _penalised(slopes, excess)
            along, gain, stiff = step(x, gradient, hessian + learned, bounds, region.a, region.b)
            if excess + dot(slopes.outward, along - x) > 0:
                return along, gain - PENALTY * min(excess, 0) ** 2 / 2, stiff
        return trial, promise + point.loglik - point.height, concave

    def _shortened(self, point: _Point, trial: Floats, promise: float, hold_mean: bool) -> _Point | None:
        """The end of the step to `trial`, halved until it delivers."""
        for _ in range(MAX_HALVINGS if hold_mean else KINK_HALVINGS):
            trial, promise = (point.x + trial) / 2, promise / 2
            if promise < KINK_PROMISE and not hold_mean:
                break
            if _delivers(point, reached := self._at(trial), promise):
                return reached
        return None

    def _known_peak(self, point: _Point, trial: Floats, promise: float) -> _Point | None:
        """The peak at which the step to `trial` aims, if it has been found before."""
        for peak in self.peaks:
            if abs(point.height + promise - peak.height) < SAME_PEAK:
                gap = trial - peak.x
                if abs(gap @ self._slopes(point).hessian @ gap) / 2 < SAME_PEAK:
                    return peak
        return None

    def _change(self, last: _Point, point: _Point) -> Floats:
        """The change in the gradient, with the penalty pushing equally hard at both points."""
        old, new = self._slopes(last), self._slopes(point)
        change = new.gradient - old.gradient
        if point.excess > 0 and old.outward is not None and new.outward is not None:
            change -= min(PENALTY * point.excess, MAX_FORCE) * (new.outward - old.outward)
        return change

    def _better_mean(self, point: _Point) -> Floats | None:
        """The vector with its mean moved by `best_move`, if that promises a gain."""
        power = self._model.power(point.theta)
        if power < SPIKY_POWER:
            return None
        slopes = self._slopes(point) if power == 1 else self._differentiate(point, blunted(point.errors))
        gradient, hessian = _penalised(slopes, point.excess) if point.excess > 0 else slopes[:2]
        kinks = Kinks(*self._model.kink_weights(point.theta, point.errors, point.logs, slopes.by_log), power)
        bounds, x = self._model.region.bounds, point.x.copy()
        free = (bounds[:, 0] < x) & (x < bounds[:, 1])
        move, gain = best_move(point.errors, self._de, kinks, gradient, hessian, free)
        x[: len(move)] += move
        return x if gain > LEAST_GAIN else None

    def _at(self, x: Floats) -> _Point:
        mean, theta, shape = self._model.split(x)
        errors = self._window.errors(mean)
        logs = self._model.log_variances(theta, errors, self._window.backcast)
        loglik, excess = _loglik(errors, logs, shape), self._model.growth(theta, errors, logs) - EDGE
        return _Point(x, theta, errors, logs, loglik, excess, loglik - PENALTY * max(excess, 0) ** 2 / 2)

    def _slopes(self, point: _Point) -> _Slopes:
        if point.slopes is None:
            point.slopes = self._differentiate(point, point.errors)
        return point.slopes

    def _differentiate(self, point: _Point, errors: Floats) -> _Slopes:
        """The slopes of log h are taken at `errors`, which are the point's own or those blunted."""
        model, de, outward = self._model, self._de, None
        slopes = model.log_slopes(point.theta, errors, de, point.logs, self._window.backcast)
        if point.excess > -NEAR_EDGE:
            outward = np.zeros(len(point.x))
            outward[: len(slopes)] = model.growth_slopes(point.theta, point.errors, de, point.logs, slopes)
        return _Slopes(*_derivatives(point.x, point.errors, de, point.logs, slopes), outward)


def _delivers(point: _Point, reached: _Point, promise: float) -> bool:
    return reached.height > point.height + SUFFICIENT * promise


def _penalised(slopes: _Slopes, excess: float) -> tuple[Floats, Floats]:
    """The gradient and Hessian with those of PENALTY / 2 times the square of the excess taken off."""
    gradient, hessian, _, outward = slopes
    assert outward is not None
    return gradient - PENALTY * excess * outward, hessian - PENALTY * np.outer(outward, outward)


@kernel
def _loglik(e: Floats, logs: Floats, shape: Floats) -> float:
    z = np.empty(len(e))
    for t in range(len(e)):
        z[t] = e[t] * exp(-logs[t] / 2)
    return total(log_density(z, shape)) - total(logs[:-1]) / 2


@kernel
def _derivatives(
    x: Floats, e: Floats, de: Floats, logs: Floats, slopes: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gradient, the Hessian less the second derivatives of log h, and each day's derivative by log h.

    `slopes` become those of h.
    """
    h, z = np.empty(len(e)), np.empty(len(e))
    for t in range(len(e)):
        h[t] = exp(logs[t])
        z[t] = e[t] / math.sqrt(h[t])
    for i in range(len(slopes)):
        row = slopes[i]
        for t in range(len(e)):
            row[t] *= h[t]
    gradient, hessian, by_log = chained(x, de, slopes, h, z, 1.0)
    mirror(hessian)
    for t in range(len(e)):
        by_log[t] *= h[t]
    return gradient, hessian, by_log


@kernel
def _learn(learned: Floats, hessian: Floats, move: Floats, change: Floats, held: int) -> None:
    """Add to `learned` the matrix of rank one with which it and `hessian` foresee the gradient's change.

    The first `held` parameters take no part.
    """
    miss = change.copy()
    for i in range(len(move)):
        miss[i] -= dot(hessian[i], move) + dot(learned[i], move)
    for i in range(held):
        miss[i] = 0.0
    along = dot(miss, move)
    if along * along > LEAST_ALIGNMENT * dot(miss, miss) * dot(move, move):
        for i in range(len(move)):
            for j in range(len(move)):
                learned[i, j] += miss[i] * miss[j] / along
