"""The interface of a dependence model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

from tailwatch.config.models import ModelSpec
from tailwatch.risk.arrays import Floats
from tailwatch.risk.points import Points
from tailwatch.risk.record import Record


class Copula(ABC):
    """The dependence between assets, fitted to a window. Subclasses are frozen dataclasses.

    Data and samples are shaped (rows, assets) and hold probabilities, except in a family with
    `on_shocks`, which models the margins' standardised shocks directly.
    """

    on_shocks: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        """Estimate from `previous`, or select and estimate from scratch. Raises `FitError`."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Record) -> Self:
        """Rebuild a stored fit, which then samples exactly as the original does."""

    @property
    @abstractmethod
    def record(self) -> Record: ...

    @abstractmethod
    def log_density(self, data: Floats) -> Floats:
        """The log density of each row."""

    @abstractmethod
    def sample(self, points: Points) -> Floats:
        """Tomorrow's scenarios, one for each point, in column order."""

    @abstractmethod
    def sample_given(self, asset: int, value: float, points: Points) -> Floats:
        """Tomorrow's scenarios, given that column `asset` takes `value`."""

    def paths(self, days: Sequence[Points]) -> Iterator[Floats]:
        """Scenarios for successive days. Row i of each belongs to path i."""
        return map(self.sample, days)
