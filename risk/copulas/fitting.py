"""Fit any family to a window, and always come back with a usable fit."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from tailwatch.config.catalogue import FAMILIES, resolve
from tailwatch.config.errors import FitError, InputError, unknown
from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas.base import Copula, inside
from tailwatch.risk.copulas.ranks import pseudo_observations
from tailwatch.risk.copulas.standard_errors import standard_errors
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.ranges import is_within
from tailwatch.risk.record import Record, joined

RESTARTED = "restarted"
ROUGH = "fallback:ranks"

# A shock beyond this comes from a stale price, and would swamp a correlation matrix to rounding.
MAX_SHOCK = 100.0


@cache
def family(name: str) -> type[Copula]:
    """The class of the copula that settings call `name`. It is imported when it is first asked for.

    An instance is a copula with the parameters given. docs/copulas.md has each family's formula.
    Clayton's copula has a lower tail dependence of 2^(-1 / theta), and none in the upper tail:

    >>> family("clayton")(theta=1.0, assets=2).tail_dependence()
    (0.5, 0.0)
    """
    if name not in FAMILIES:
        raise InputError(unknown("copula", name, FAMILIES))
    return resolve(f"tailwatch.risk.copulas.{FAMILIES[name].target}")


def fit_copula(
    data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None = None
) -> Copula:
    """Fit `spec.copula` to data shaped (days, assets). The result depends on the arguments alone.

    The data are each margin's probabilities u, between 0 and 1; for the `mv-` families, its shocks. By
    default the parameters maximise the sum over days of ln c(u), for the copula's density c. That is the
    second step of inference functions for margins (IFM), as in Li (2012).

    The search starts from `previous`. If it fails it starts from scratch, with the status `restarted`.
    If that fails too, rank correlations give the parameters, with the status `fallback:ranks`.

    >>> from tailwatch.risk.points import sobol_points
    >>> u = family("gumbel")(theta=2.0, assets=2).sample(sobol_points(4096, 2, seed=0))
    >>> record = fit_copula(u, ModelSpec(copula="gumbel"), ["A", "B"]).record
    >>> record.status, round(record.params["theta"], 1), round(record.params["tau"], 2)
    ('ok', 2.0, 0.5)
    """
    kind = family(str(spec.copula))
    data = _prepared(data, kind, assets)
    if spec.estimator == "cml":
        data = pseudo_observations(data)
    if previous is not None and (ROUGH in previous.status or previous.params.get("assets") != len(assets)):
        previous = None

    # A search may try parameters that overflow. Its result is checked instead.
    with np.errstate(all="ignore"):
        fitted = _attempt(kind, data, spec, assets, previous)
        if fitted is None and previous is not None:
            fitted = _attempt(kind, data, spec, assets, None)
            if fitted is not None:
                fitted = replace(fitted, status=joined(RESTARTED, fitted.status))
        if fitted is None:
            rough = kind.rough(data, spec).scored(data)
            return replace(rough, status=joined(ROUGH, rough.status))
        if spec.standard_errors:
            return replace(fitted, errors=standard_errors(fitted, data, spec, assets))
    return fitted


def _prepared(data: Floats, kind: type[Copula], assets: Sequence[str]) -> Floats:
    # One memory layout, because the order of a sum, and so its last bit, depends on it.
    data = np.asfortranarray(data, dtype=np.float64)
    if data.ndim != 2 or data.shape[1] != len(assets) or min(data.shape) < 2:
        raise InputError(
            f"found data shaped {data.shape} for {len(assets)} assets; "
            "a copula needs a column for each asset, two or more assets and two or more days"
        )
    if not is_within(data.ravel("F"), sys.float_info.max):
        row, column = np.argwhere(~np.isfinite(data))[0]
        raise InputError(f"{assets[column]}, row {row}: found {data[row, column]}; give finite numbers")
    return data.clip(-MAX_SHOCK, MAX_SHOCK) if kind.on_shocks else inside(data)


def _attempt(
    kind: type[Copula], data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None
) -> Copula | None:
    try:
        fitted = kind.fit(data, spec, assets, previous)
    except (FitError, ArithmeticError, KeyError, ValueError):  # The last two: an unusable `previous`.
        return None
    return fitted if math.isfinite(fitted.loglik) else None
