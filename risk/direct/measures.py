"""The measures of a book whose assets all move with one surprise."""

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.block import Risk
from tailwatch.risk.models.forecasters import grow
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.rank_weights import ranks
from tailwatch.risk.numerics.sampling_error import FITTED, batch_errors, evenness_gains, undrawn_losses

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
        raise FitError("the P&L of some scenarios is not a finite number")
    firsts, ends, weights, depth = ranks(len(pnl), levels, True)
    rows, n = pnl.argsort().astype(np.uint32), len(levels)
    ranked, worst = pnl[rows], _returns(surprises[rows[: max(depth, FITTED)]], means, betas)
    places = np.arange(len(weights)) + np.repeat(firsts - ends[:-1], np.diff(ends))
    sums = np.add.reduceat(weights * ranked[places], ends[:-1])
    windows = [(firsts[m], weights[ends[m] : ends[m + 1]]) for m in range(2 * n)]
    shares = 0 - exposures * np.array([worst[:, first : first + len(own)] @ own for first, own in windows])
    losses, errors = 0 - sums[: 2 * n], np.zeros(2 * n)
    if drawn:
        errors = np.array([batch_errors(ranked, rows, *window)[0] for window in windows])
        errors *= np.array(evenness_gains(ranked, rows)).repeat(n)
        undrawn = undrawn_losses(worst, exposures, ranked, np.arange(len(rows), dtype=np.uint32))
        errors[n:] = np.hypot(errors[n:], weights[ends[n : 2 * n]] * undrawn)
    return Risk(
        var=losses[:n],
        es=losses[n:],
        var_error=errors[:n],
        es_error=errors[n:],
        # Rounding must not let the quantiles of tied scenarios fall.
        quantiles=np.maximum.accumulate(sums[2 * n :]),
        standalone_var=shares[:n],
        standalone_es=shares[n:],
        var_contribution=shares[:n],
        es_contribution=shares[n:],
    )


def _returns(surprises: Floats, means: Floats, betas: Floats) -> Floats:
    """Simple returns, shaped (assets, surprises)."""
    returns = np.empty((len(means), len(surprises)))
    returns[:] = surprises
    grow(returns, means, betas)
    return returns
