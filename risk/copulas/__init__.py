"""Models of the dependence between assets."""

from tailwatch.risk.copulas.base import Copula, ParametricCopula
from tailwatch.risk.copulas.fitting import family, fit_copula

__all__ = ["Copula", "ParametricCopula", "family", "fit_copula"]
