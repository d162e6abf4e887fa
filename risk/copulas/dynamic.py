"""Normal or t scores of unit variance, whose correlation is targeted and may follow the DCC recursion."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Self

import numpy as np

from tailwatch.config.models import ModelSpec
from tailwatch.risk.copulas import elliptical
from tailwatch.risk.copulas.base import Copula
from tailwatch.risk.copulas.correlation import (
    conditioned,
    groups,
    targeted,
    unit_diagonal,
)
from tailwatch.risk.copulas.draws import facing, with_column
from tailwatch.risk.copulas.elliptical import DF_BOX, FIXED_DF, starting_df, stored_matrix
from tailwatch.risk.copulas.ranks import implied_correlation
from tailwatch.risk.copulas.recursion import DccPath, DccRecursion
from tailwatch.risk.copulas.search import maximise
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.points import Points
from tailwatch.risk.record import Record

# The search moves ln a and ln(1 - b / (1 - a)), which keeps a + b below one and straightens their
# ridge. Each row is a low, a high and a step.
DCC_BOX = [(math.log(1e-5), math.log(0.5), 0.02), (math.log(1e-3), -0.03, 0.03)]
# The likelihood often has one peak at a short memory and another at a long one. An anchor tries each.
DCC_STARTS = ((0.03, 0.5), (0.015, 0.9), (0.005, 0.985))


def deviation(df: float) -> float:
    """The standard deviation of Student's t, √(df / (df - 2)); one for the normal."""
    return 1 / math.sqrt(1 - 2 / df)


@dataclass(frozen=True, eq=False)
class Dynamic(Copula):
    """The scores are the data themselves, unless a subclass maps them. `state` is tomorrow's Q."""

    has_df: ClassVar[bool]
    always_dcc: ClassVar[bool] = False

    recursion: DccRecursion
    state: Floats
    df: float = math.inf
    fixed_df: bool = False

    @classmethod
    def to_scores(cls, data: Floats, df: float) -> Floats:
        return data

    @classmethod
    def log_jacobian(cls, scores: Floats, df: float) -> Floats:
        """What `to_scores` adds to each row's log density."""
        return np.zeros(len(scores))

    def from_scores(self, scores: Floats) -> Floats:
        return scores

    @classmethod
    def fit(cls, data: Floats, spec: ModelSpec, assets: Sequence[str], previous: Record | None) -> Self:
        df = starting_df(spec, previous) if cls.has_df else math.inf
        a, b, df = cls._search(data, df, cls.has_df and spec.df is None, cls.always_dcc or spec.dcc, previous)
        scores = cls.to_scores(data, df)
        target, status = conditioned(targeted(scores), len(data))
        recursion = DccRecursion(target, a, b)
        filtered = recursion.filter(scores)
        loglik = float((_joint_log_density(filtered, df) + cls.log_jacobian(scores, df)).sum())
        fixed = cls.has_df and spec.df is not None
        return cls(recursion, filtered.state, df, fixed, status=status, loglik=loglik)

    @classmethod
    def _search(
        cls, data: Floats, df: float, free_df: bool, dcc: bool, previous: Record | None
    ) -> tuple[float, float, float]:
        """a, b and df, jointly. Many assets are taken in groups."""
        if not (free_df or dcc):
            return 0.0, 0.0, df
        days = len(data)
        parts = groups(targeted(cls.to_scores(data, df)), days)

        @lru_cache(3)
        def prepared(df: float) -> list[tuple[Floats, Floats, float]]:
            scores = [np.ascontiguousarray(cls.to_scores(data[:, part], df)) for part in parts]
            return [(z, conditioned(targeted(z), days)[0], cls.log_jacobian(z, df).sum()) for z in scores]

        def decoded(point: Floats) -> tuple[float, float, float]:
            a, b = (math.exp(point[0]), math.expm1(point[0]) * math.expm1(point[1])) if dcc else (0.0, 0.0)
            return a, b, 1 / float(point[-1]) if free_df else df

        def loglik(point: Floats) -> float:
            a, b, df = decoded(point)
            return sum(
                float(_joint_log_density(DccRecursion(target, a, b).filter(z), df).sum() + jacobian)
                for z, target, jacobian in prepared(df)
            )

        box = np.array(DCC_BOX * dcc + [DF_BOX] * free_df)
        starts = [np.array(start + [1 / df] * free_df) for start in (_dcc_starts(previous) if dcc else [[]])]
        peaks = [maximise(loglik, start, box) for start in starts]
        return decoded(max(peaks, key=lambda peak: peak[1])[0])

    @classmethod
    def rough(cls, data: Floats, spec: ModelSpec) -> Self:
        target, status = conditioned(implied_correlation(data, "rho"), len(data))
        df = starting_df(spec, None) if cls.has_df else math.inf
        return cls(DccRecursion(target), target, df, spec.df is not None, status=status)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        params = record.params
        recursion = DccRecursion(stored_matrix(record, "target"), params.get("a", 0.0), params.get("b", 0.0))
        df, fixed = params.get("df", math.inf), record.structure == FIXED_DF
        return cls(recursion, stored_matrix(record, "state"), df, fixed)._with_outcome(record)

    @property
    def record(self) -> Record:
        params = elliptical.summary(self.correlation, self.df)
        if self.recursion.a:
            params |= {"a": self.recursion.a, "b": self.recursion.b}
        matrices = {"correlation": self.correlation, "target": self.recursion.target, "state": self.state}
        arrays = {name: matrix.ravel() for name, matrix in matrices.items()}
        return self._record(params, arrays, FIXED_DF if self.fixed_df else "")

    @cached_property
    def correlation(self) -> Floats:
        """Tomorrow's correlation matrix."""
        return unit_diagonal(self.state)

    @property
    def size(self) -> int:
        return len(self.state)

    @property
    def parameters(self) -> int:
        count = math.comb(self.size, 2)
        if self.recursion.a > 0:
            count += 2
        if self.has_df and not self.fixed_df:
            count += 1
        return count

    def log_density(self, data: Floats) -> Floats:
        """Rows are successive days: each has the correlation that the rows before it imply."""
        scores = self.to_scores(data, self.df)
        return _joint_log_density(self.recursion.filter(scores), self.df) + self.log_jacobian(scores, self.df)

    def sample(self, points: Points) -> Floats:
        return self.from_scores(self._tomorrow(points))

    def sample_given(self, asset: int, value: float, points: Points) -> Floats:
        score = self.to_scores(np.array([value]), self.df)[0] * deviation(self.df)
        others = elliptical.draw_given(self.correlation, self.df, asset, score, points)
        return with_column(self.from_scores(others / deviation(self.df)), asset, value)

    @property
    def has_memory(self) -> bool:
        return bool(self.recursion.a)

    def paths(self, days: Sequence[Points]) -> Iterator[Floats]:
        """Each path's own scores drive its correlation on the days after."""
        if not self.has_memory or not days:
            yield from super().paths(days)
            return
        history = np.empty((len(days[0].uniform), len(days), self.size))
        for day, points in enumerate(days):
            scores = self._later(history[:, :day], points) if day else self._tomorrow(points)
            history[:, day] = scores
            yield self.from_scores(scores)

    def tail_dependence(self) -> tuple[float, float] | None:
        return elliptical.mean_tail_dependence(self.correlation, self.df)

    def _tomorrow(self, points: Points) -> Floats:
        factor = facing(np.linalg.cholesky(self.correlation)) / deviation(self.df)
        return elliptical.draw(factor, self.df, points)

    def _later(self, history: Floats, points: Points) -> Floats:
        noise = elliptical.draw(np.eye(self.size) / deviation(self.df), self.df, points)
        return self.recursion.step(self.state, history, noise, np.zeros(len(noise)), np.zeros(self.size), 0.0)


def _dcc_starts(previous: Record | None) -> list[list[float]]:
    starts = [(previous.params["a"], previous.params["b"])] if previous else DCC_STARTS
    return [[math.log(a), math.log1p(-b / (1 - a))] for a, b in starts]


def _joint_log_density(filtered: DccPath, df: float) -> Floats:
    size, scale = len(filtered.state), deviation(df)
    radial = elliptical.radial_log_density(filtered.distances * scale**2, df, size)
    return radial + size * math.log(scale) - filtered.log_determinants / 2
