"""The market on one date, in one scenario or many."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from tailwatch.config.curves import Curve
from tailwatch.config.errors import FitError, InputError, listed, unknown
from tailwatch.risk.instruments.curve import DiscountCurve, from_par, from_zero
from tailwatch.risk.numerics.arrays import Floats

PERCENT = 0.01
BASIS_POINT = 0.0001
PAR_FREQUENCY = 2


@dataclass(frozen=True, eq=False)
class State:
    """Each series' quote as stored (percent for yields and volatilities), with an entry for each scenario.

    A tenor whose series is absent from `levels` is left out of its curve.
    """

    day: date
    levels: Mapping[str, Floats]
    curves: Mapping[str, Curve]
    _built: dict[tuple[str, float], DiscountCurve] = field(default_factory=dict, init=False, repr=False)

    @property
    def scenarios(self) -> int:
        return max(map(len, self.levels.values()), default=1)

    def quotes(self, names: list[str]) -> Floats:
        """The levels of some series, shaped (series, scenarios)."""
        found = np.empty((len(names), self.scenarios))
        for row, name in enumerate(names):
            if name not in self.levels:
                raise InputError(f"{name} has no quote on {self.day}, and an instrument is valued from it")
            found[row] = self.levels[name]
        if not np.isfinite(found).all():
            name = names[np.isfinite(found).all(axis=1).argmin()]
            raise FitError(f"a quote of {name} on {self.day} is not a finite number")
        return found

    def curve(self, name: str, shift: float = 0.0) -> DiscountCurve:
        """A curve's discount factors, with `shift`, a fraction, added to every quoted yield."""
        if (name, shift) not in self._built:
            self._built[name, shift] = self._build(name, shift)
        return self._built[name, shift]

    def _build(self, name: str, shift: float) -> DiscountCurve:
        if name not in self.curves:
            raise InputError(unknown("curve", name, self.curves))
        curve = self.curves[name]
        quoted = {years: series for years, series in curve.tenors if series in self.levels}
        if not quoted:
            wanted = listed(series for _, series in curve.tenors)
            raise InputError(f"curve {name} has no yield on {self.day}; it needs one of {wanted}")
        yields = self.quotes(list(quoted.values())) * PERCENT + shift
        if curve.par:
            return from_par(self.day, tuple(quoted), yields, curve.frequency or PAR_FREQUENCY)
        return from_zero(self.day, tuple(quoted), yields, curve.frequency)
