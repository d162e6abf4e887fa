"""The least VaR that is published.

A VaR below zero would promise a gain, and every day that earned less would be an exception although
nothing was lost. A VaR equal to a certain loss, such as the interest on a loan, would be exceeded by
rounding on half of all days.
"""

from dataclasses import replace

import numpy as np

from tailwatch.risk.block import RevaluedRisk, Risk
from tailwatch.risk.distribution import MEDIAN, ROUNDING
from tailwatch.risk.numerics.arrays import Floats

# The flag of a forecast whose model gave a VaR below zero.
FLOORED = "floored"


def floored(risk: Risk) -> Risk:
    """The risk as it is published: VaR' = max(VaR, 0, (1 + ROUNDING) * median loss) and ES' = max(ES, VaR').

    Contributions are scaled with their totals, so those to a figure of zero are zero. No stand-alone figure
    is below zero either. The quantiles and the sampling errors stay the model's own.

    >>> from tailwatch.risk.measures import measure
    >>> deposit = measure(np.full((100, 1), 0.0001), np.array([1e6]), [0.99], simulated=False)
    >>> deposit.var.round(), floored(deposit).var
    (array([-100.]), array([0.]))
    """
    least = least_var(risk)
    if min(risk.var.tolist()) >= least and risk.standalone_var.min() >= 0:
        return risk
    var = np.maximum(risk.var, least)
    es = np.maximum(risk.es, var)
    if isinstance(risk, RevaluedRisk):
        risk = replace(
            risk,
            var_by_factor=_rescaled(risk.var_by_factor, risk.var, var),
            es_by_factor=_rescaled(risk.es_by_factor, risk.es, es),
        )
    return replace(
        risk,
        var=var,
        es=es,
        standalone_var=np.maximum(risk.standalone_var, 0),
        standalone_es=np.maximum(risk.standalone_es, 0),
        var_contribution=_rescaled(risk.var_contribution, risk.var, var),
        es_contribution=_rescaled(risk.es_contribution, risk.es, es),
    )


def least_var(risk: Risk) -> float:
    """Zero, or just over the median loss if that is more."""
    return max(0.0, -(1 + ROUNDING) * float(risk.quantiles[MEDIAN]))


def promises_gain(risk: Risk) -> bool:
    """Whether the model's own VaR is below zero at some level, so that the forecast is flagged `FLOORED`."""
    return min(risk.var.tolist()) < 0


def _rescaled(contributions: Floats, before: Floats, after: Floats) -> Floats:
    """Contributions shaped (levels, assets) that summed to `before`, made to sum to `after`."""
    scaled = contributions.copy()
    for level in np.flatnonzero(after != before):
        if before[level] > 0:
            scaled[level] *= after[level] / before[level]
        else:
            scaled[level] = after[level] / contributions.shape[1]
    return scaled
