"""The interface of a dependence model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from tailwatch.config.models import ModelSpec
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.ranges import clipped
from tailwatch.risk.numerics.special import elementwise
from tailwatch.risk.points import Points
from tailwatch.risk.record import OK, Record

# Probabilities stay this far from 0 and 1, so that 1 - u does too. It is 8.1 normal deviations.
EDGE = 2.0**-52


def inside(u: Floats, out: Floats | None = None) -> Floats:
    """Probabilities moved off the edges of the unit interval."""
    return elementwise(clipped, u, EDGE, 1 - EDGE) if out is None else u.clip(EDGE, 1 - EDGE, out=out)


@dataclass(frozen=True, eq=False, kw_only=True)
class Copula(ABC):
    """The dependence between assets, fitted to a window. Subclasses are frozen dataclasses.

    Data and samples are shaped (rows, assets) and hold probabilities, except in a family with
    `on_shocks`, which models the margins' standardised shocks directly.
    """

    on_shocks: ClassVar[bool] = False

    status: str = OK
    loglik: float = 0.0
    errors: dict[str, float] = field(default_factory=dict)

    @classmethod
    @abstractmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        """Estimate from `previous`, or select and estimate from scratch. Raises `FitError`."""

    @classmethod
    @abstractmethod
    def rough(cls, data: Floats, spec: ModelSpec) -> Self:
        """A member of the family with the data's rank correlation. It needs no search, so cannot fail."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Record) -> Self:
        """Rebuild a stored fit, which then samples exactly as the original does."""

    @property
    @abstractmethod
    def record(self) -> Record: ...

    def brief_record(self, spec: ModelSpec) -> Record:
        """`record`, less any array that the next day's fit does not read and a refit would give again."""
        return self.record

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of assets."""

    @property
    @abstractmethod
    def parameters(self) -> int:
        """How many parameters were estimated."""

    @abstractmethod
    def log_density(self, data: Floats) -> Floats:
        """The log density of each row."""

    @abstractmethod
    def sample(self, points: Points) -> Floats:
        """Tomorrow's scenarios, one for each point, in column order."""

    def normal_scores(self, points: Points) -> Floats | None:
        """Φ⁻¹ of `sample`, in column order, if the family has a way to them that is quicker than `sample`."""
        return None

    def shock_quantiles(self, u: Floats) -> Floats | None:
        """For a family `on_shocks`, each asset's quantiles at the probabilities u, if it has a formula."""
        return None

    @abstractmethod
    def sample_given(self, asset: int, value: float, points: Points) -> Floats:
        """Tomorrow's scenarios, given that column `asset` takes `value`."""

    @property
    def has_memory(self) -> bool:
        """Whether a day of `paths` depends on the days before."""
        return False

    def paths(self, days: Sequence[Points]) -> Iterator[Floats]:
        """Scenarios for successive days. Row i of each belongs to path i."""
        return map(self.sample, days)

    def tail_dependence(self) -> tuple[float, float] | None:
        """The lower and upper coefficients, averaged over pairs; None without a closed form."""
        return None

    def scored(self, data: Floats) -> Self:
        """The same parameters, with their log-likelihood on `data`."""
        return replace(self, loglik=float(self.log_density(data).sum()))

    def _with_outcome(self, record: Record) -> Self:
        return replace(self, status=record.status, loglik=record.loglik, errors=record.errors)

    def _record(self, params: dict[str, float], arrays: dict[str, Floats], structure: str = "") -> Record:
        return Record(self.status, self.loglik, params, structure, arrays, self.errors)


class ParametricCopula(Copula):
    """A copula whose parameters full maximum likelihood can move."""

    @abstractmethod
    def vector(self) -> Floats:
        """The free parameters, each of order one."""

    @abstractmethod
    def bounds(self) -> Floats:
        """The lowest and highest value of each, shaped (parameters, 2). All in between is valid."""

    @abstractmethod
    def at(self, vector: Floats) -> Self:
        """The copula at other parameters. Its `loglik` is out of date until it is `scored`."""
