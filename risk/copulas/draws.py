"""What samplers make of the points before any parameter enters, worked out once for all dates."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.copulas.tables import QuantileTable, logit
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.points import Points

Function = TypeVar("Function", bound=Callable[..., Any])


def per_points(function: Function) -> Function:
    """Keep the results of `function(points, *rest)` for as long as the points live. Never write to them."""
    kept: WeakKeyDictionary[Points, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(points: Points, *rest: Any) -> Any:
        results = kept.setdefault(points, {})
        if rest not in results:
            results[rest] = function(points, *rest)
        return results[rest]

    return cast(Function, remembered)


@per_points
def _ascending_logits(points: Points, column: int) -> tuple[Floats, NDArray[np.intp]]:
    return np.unique(logit(points.uniform[:, column]), return_inverse=True)


def inverted(table: QuantileTable, points: Points, column: int) -> Floats:
    """A draw from the table for each point, by inversion of one coordinate."""
    logits, position = _ascending_logits(points, column)
    return table.quantile(logits).take(position)


def _shares(points: Points, size: int) -> Floats:
    kept = np.log(points.uniform[:, 1:size]) / np.arange(size - 1, 0, -1)
    shares = np.ones((len(kept), size), order="F")
    shares[:, 1:] = np.exp(kept.cumsum(axis=1))
    shares[:, :-1] *= -np.expm1(kept)
    return shares


@per_points
def simplex(points: Points, size: int) -> Floats:
    """Uniform shares that sum to one, shaped (draws, size), from the coordinates after the first.

    These are independent exponentials divided by their sum. Each share is a Beta(1, k) part of the rest.
    """
    return _shares(points, size)


@per_points
def log_simplex(points: Points, size: int) -> tuple[Floats, float]:
    """The logarithms of the `simplex`, and the least of them."""
    logs = np.log(_shares(points, size))
    return logs, float(logs.min())


def facing(factor: NDArray[np.floating]) -> Floats:
    """A matrix A with AA' = FF', for which the sum of A z depends on z[0] alone.

    The first coordinate is the most evenly spread, and the sum is near what a long portfolio loses.
    One reflection does this, and it is continuous in a triangular F.
    """
    p, q = reflection(factor)
    return p[:, None] * q - factor


def reflection(factor: NDArray[np.floating]) -> tuple[Floats, Floats]:
    """The vectors p and q for which `facing` is p q' - F."""
    axis = factor.sum(axis=0)
    length = np.sqrt(axis @ axis)
    axis[0] += length
    return factor @ axis, axis / (length * axis[0])


def with_column(others: Floats, asset: int, value: float) -> Floats:
    """Scenarios for the other assets, with the given one put back."""
    return np.asfortranarray(np.insert(others, asset, value, axis=1))
