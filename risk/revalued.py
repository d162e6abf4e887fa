"""Scenarios of a book with instruments, whose risk is split by factor as well as by position."""

from dataclasses import asdict
from functools import cached_property

import numpy as np

from tailwatch.risk.block import RevaluedRisk
from tailwatch.risk.measures import Scenarios
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.valuation import Valuation, on_the_way

# What follows the factors in a split by factor.
OTHER_CAUSES = ("(time)", "(joint moves)")
# The moves, in standard deviations, at which the book is revalued for each factor alone.
STEPS = np.sinh(np.linspace(-3.2, 3.2, 17))


class RevaluedScenarios(Scenarios):
    """Every holding is fully revalued under each row of `moves`, which is shaped (scenarios, factors)."""

    def __init__(self, valuation: Valuation, moves: Floats, horizon: int, simulated: bool = True) -> None:
        super().__init__(valuation.returns(moves, horizon), simulated)
        self._valuation, self._moves, self._horizon = valuation, moves, horizon

    def risk(self, exposures: Floats, levels: tuple[float, ...]) -> RevaluedRisk:
        """A scenario's P&L is the sum of what each factor's move would do alone, what the passing of time
        would do alone, and the rest. Each of those contributes as a position does."""
        causes = self._by_cause(exposures)
        split = Scenarios(causes.T, self._simulated).risk(np.ones(len(causes)), levels)
        risk = super().risk(exposures, levels)
        return RevaluedRisk(
            **asdict(risk), var_by_factor=split.var_contribution, es_by_factor=split.es_contribution
        )

    def _by_cause(self, exposures: Floats) -> Floats:
        """Each scenario's P&L, shaped (factors and `OTHER_CAUSES`, scenarios)."""
        contracts, moves = self._valuation.contracts, self._moves
        causes = np.zeros((moves.shape[1] + len(OTHER_CAUSES), len(moves)))
        for asset, exposure in enumerate(exposures[~contracts.derived]):
            for column, power in contracts.linear.terms(asset):
                causes[column] += exposure * np.expm1(power * moves[:, column])
        grid, returns = self._alone
        profiles = (exposures[contracts.derived] @ returns).reshape(grid.shape)
        causes[-2] = time = profiles[0, len(STEPS) // 2]
        for column, steps, pnl in zip(self._valuation.columns, grid, profiles, strict=True):
            causes[column] += np.interp(moves[:, column], steps, pnl - time)
        causes[-1] = exposures @ self._columns - causes.sum(axis=0)
        return causes

    @cached_property
    def _alone(self) -> tuple[Floats, Floats]:
        """Some moves for each factor of the instruments, and their returns under each of those alone."""
        columns = self._valuation.columns
        grid = np.outer(np.sqrt((self._moves[:, columns] ** 2).mean(axis=0)), STEPS)
        moves = np.zeros((grid.size, self._moves.shape[1]))
        moves[np.arange(grid.size), np.repeat(columns, len(STEPS))] = grid.ravel()
        return grid, self._valuation.instrument_returns(on_the_way(moves, self._horizon), self._horizon)
