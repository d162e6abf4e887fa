"""Volatility models that the arch package can fit. It is slow to import, so only their methods import it."""

import math
import warnings
from abc import abstractmethod
from typing import Any

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.margins.density import LOG_ROOT_2PI
from tailwatch.risk.margins.innovations import flipped
from tailwatch.risk.margins.volatility import Recursion
from tailwatch.risk.margins.window import Window
from tailwatch.risk.numerics.arrays import Floats

MAX_ITERATIONS = 500
# SLSQP sometimes reports success far from any peak. These models all but nest independent normal
# returns, so a fit whose log-likelihood is this far below theirs has failed.
MAX_SHORTFALL = 5.0


class ArchRecursion(Recursion):
    """A recursion whose theta is that of one of arch's volatility processes."""

    @abstractmethod
    def process(self) -> Any:
        """A new instance of arch's process."""

    def estimate_with_arch(self, window: Window, start: Floats | None) -> tuple[Floats, float]:
        model = self.arch_model(window.y)
        given = None if start is None else self._flip_eta(self.region.clip(start))
        with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
            try:
                options = {"maxiter": MAX_ITERATIONS}
                result = model.fit(disp="off", starting_values=given, show_warning=False, options=options)
            except (ValueError, ArithmeticError) as error:
                raise FitError(f"arch failed: {error}") from error
        floor = -window.days * (LOG_ROOT_2PI + 0.5) - MAX_SHORTFALL
        if result.convergence_flag or not floor < result.loglikelihood < math.inf:
            raise FitError("arch did not converge")
        return self.region.clip(self._flip_eta(result.params.to_numpy())), float(result.loglikelihood)

    def arch_model(self, y: Floats) -> Any:
        """The same model of the series y, in arch."""
        from arch.univariate import ARX, Normal, SkewStudent, StudentsT

        laws: dict[str, Any] = {"normal": Normal, "t": StudentsT, "skewt": SkewStudent}
        law = laws[self.innovations.name]()
        return ARX(y, lags=self.ar or None, volatility=self.process(), distribution=law, rescale=False)

    def _flip_eta(self, vector: Floats) -> Floats:
        mean, theta, shape = self.split(vector)
        return np.array([*mean, *theta, *flipped(shape.tolist())])
