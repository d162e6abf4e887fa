"""The measures of a book whose assets all move with one surprise."""

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.block import Risk
from tailwatch.risk.measures import NOT_FINITE, as_risk
from tailwatch.risk.models.forecasters import grow
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.rank_weights import ranks
from tailwatch.risk.numerics.revaluation import measure_pnl
from tailwatch.risk.numerics.sampling_error import FITTED, undrawn_losses

# So many assets are revalued at a time, which keeps their returns in the processor's cache.
AT_ONCE = 16


def measure_along(
    surprises: Floats, means: Floats, betas: Floats, exposures: Floats, levels: tuple[float, ...], drawn: bool
) -> Risk:
    """`Scenarios.risk` of the log returns mean + beta * surprise, of which only the worst are ever held.

    Surprises that were not `drawn` at random have no sampling error. An asset's stand-alone figures are
    its contributions, which is right only if no other asset moves.
    """
    pnl = np.zeros(len(surprises))
    for first in range(0, len(exposures), AT_ONCE):
        some = slice(first, first + AT_ONCE)
        pnl += exposures[some] @ _returns(surprises, means[some], betas[some])
    if not np.isfinite(pnl).all():
        raise FitError(NOT_FINITE)
    firsts, ends, weights, depth = ranks(len(pnl), levels, True)
    rows, n = pnl.argsort().astype(np.uint32), len(levels)
    ranked, worst = pnl[rows], _returns(surprises[rows[: max(depth, FITTED)]], means, betas)
    windows = [(firsts[m], weights[ends[m] : ends[m + 1]]) for m in range(2 * n)]
    shares = 0 - exposures * np.array([worst[:, first : first + len(own)] @ own for first, own in windows])
    undrawn = undrawn_losses(worst, exposures, ranked, np.arange(len(rows), dtype=np.uint32))
    losses, errors, quantiles = measure_pnl(ranked, rows, undrawn, n, firsts, ends, weights)
    return as_risk(losses, errors, quantiles, shares, shares, drawn)


def _returns(surprises: Floats, means: Floats, betas: Floats) -> Floats:
    """Simple returns, shaped (assets, surprises)."""
    returns = np.empty((len(means), len(surprises)))
    returns[:] = surprises
    grow(returns, means, betas)
    return returns
