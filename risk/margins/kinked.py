"""Volatility models whose likelihood has a kink wherever an error is zero, as |e| has."""

import math
from abc import abstractmethod
from contextlib import suppress
from functools import cached_property

import numpy as np

from tailwatch.config.errors import FitError
from tailwatch.risk.margins.garch_kernel import Orders
from tailwatch.risk.margins.peaks import SPIKY_POWER, PeakSearch
from tailwatch.risk.margins.through_arch import ArchRecursion
from tailwatch.risk.margins.window import Window
from tailwatch.risk.numerics.arrays import Floats


class Kinked(ArchRecursion):
    """Fitted by Newton steps on the exact gradient, and a search for the mean among the kinks.

    The Hessian takes log h to be linear in the parameters, and learns the rest of the curvature from how the
    gradient changes along the way.
    """

    @cached_property
    def orders(self) -> Orders:
        return self.ar, self.spec.p, self.spec.p, self.spec.q

    @abstractmethod
    def log_variances(self, theta: Floats, errors: Floats, backcast: float) -> Floats:
        """log h for each day and for the next."""

    @abstractmethod
    def log_slopes(self, theta: Floats, errors: Floats, de: Floats, logs: Floats, backcast: float) -> Floats:
        """The derivative of log h by each parameter of the mean and the variance, for each day."""

    @abstractmethod
    def power(self, theta: Floats) -> float:
        """The power of |e| in the recursion."""

    @abstractmethod
    def kink_weights(
        self, theta: Floats, errors: Floats, logs: Floats, by_log: Floats
    ) -> tuple[Floats, Floats]:
        """`Kinks.rise` and `Kinks.fall`, given the derivative of each day's log density by its log h."""

    @abstractmethod
    def starts(self) -> list[list[float]]:
        """The values of theta from which a fit from scratch climbs. The first is the most usual."""

    @abstractmethod
    def is_unusual(self, theta: Floats) -> bool:
        """Whether a peak at theta is of a kind that a more usual one often overtakes."""

    def growth(self, theta: Floats, errors: Floats, logs: Floats) -> float:
        """The log of the factor by which a small change in the first day's log h reaches the last day's.

        A fit keeps it below 0, so that the recursion is invertible: it does not amplify its own errors. A
        model whose region ensures that need not compute it.
        """
        return -math.inf

    def growth_slopes(
        self, theta: Floats, errors: Floats, de: Floats, logs: Floats, slopes: Floats
    ) -> Floats:
        """The derivative of `growth` by each parameter of the mean and the variance, given `log_slopes`."""
        return np.zeros(len(slopes))

    def variances(self, theta: Floats, errors: Floats, backcast: float) -> Floats:
        return np.exp(self.log_variances(theta, errors, backcast))

    @np.errstate(all="ignore")  # A climb ends where its derivatives are not finite.
    def estimate(self, window: Window, start: Floats | None) -> tuple[Floats, float]:
        """A refit whose peak is in doubt also climbs from the first start, and keeps the higher peak."""
        search = PeakSearch(self, window)
        if start is None:
            for theta in self.starts():
                with suppress(FitError):
                    search.add_peak(search.start(theta))
        else:
            search.add_peak(start)
            if search.is_in_doubt(search.peaks[0]):
                with suppress(FitError):
                    search.add_peak(search.start(self.starts()[0]), least_power=SPIKY_POWER)
        if not search.peaks:
            raise FitError("Newton's method did not converge from any start")
        best = max(search.peaks, key=lambda peak: peak.height)
        return best.x, best.loglik
