"""Fits that this process has made before, for portfolios that hold different sets of the same assets."""

from functools import lru_cache
from hashlib import sha256
from typing import Any

from tailwatch.config.margins import MarginSpec
from tailwatch.risk.margins.base import Margin
from tailwatch.risk.margins.fitted import FittedMargin
from tailwatch.risk.margins.fitting import fit_margin
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.record import Record

# A month of 3,000 assets, in about 60 MB.
KEPT_FITS = 2**16


def shared_fit(returns: Floats, spec: MarginSpec, previous: Record | None, *, by_arch: bool) -> Margin:
    """`fit_margin` to the bit, with no search if it has been given the same arguments before.

    `returns` must be contiguous. Only the estimates are kept, and the window is filtered again.
    """
    start = previous and (previous.status, previous.structure, tuple(sorted(previous.params.items())))
    slot = _slot(sha256(returns.tobytes() + repr(start).encode()).digest(), spec, by_arch)
    if slot:
        model, *estimates = slot
        return FittedMargin(model, model.window(returns), *estimates)
    margin = fit_margin(returns, spec, previous, by_arch=by_arch)
    if isinstance(margin, FittedMargin):
        slot[:] = margin.model, margin.x, margin.height, margin.status, margin.structure
    return margin


@lru_cache(KEPT_FITS)
def _slot(digest: bytes, spec: MarginSpec, by_arch: bool) -> list[Any]:
    return []
