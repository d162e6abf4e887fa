"""Models of one asset's returns."""

from tailwatch.risk.margins.base import Margin, ParametricMargin
from tailwatch.risk.margins.fitting import candidates, fit_margin, information
from tailwatch.risk.margins.inference import standard_errors
from tailwatch.risk.margins.tails import with_tails

__all__ = [
    "Margin",
    "ParametricMargin",
    "candidates",
    "fit_margin",
    "information",
    "standard_errors",
    "with_tails",
]
