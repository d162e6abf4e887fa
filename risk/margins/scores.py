"""Shocks from normal scores x: each margin's quantile at the probability Φ(x)."""

from collections.abc import Callable
from functools import partial

from tailwatch.risk.margins.base import Margin
from tailwatch.risk.margins.fitted import FittedMargin
from tailwatch.risk.margins.innovations import HansenSkewT
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.special import normal_cdf, within_reach

# Overwrites a contiguous array of scores with shocks.
ScoreReader = Callable[[Floats], None]


def score_reader(margin: Margin) -> ScoreReader:
    """A table where the margin's law is smooth enough for one, and otherwise its quantile function."""
    law = margin.filtered.law if isinstance(margin, FittedMargin) else None
    if isinstance(law, HansenSkewT) and law.has_table:
        return law.replace_scores
    return partial(_through_probabilities, margin)


def _through_probabilities(margin: Margin, scores: Floats) -> None:
    scores[:] = margin.shocks(normal_cdf(within_reach(scores)))
