"""Tests of forecasts against what happened."""

from tailwatch.risk.backtest.battery import coverage
from tailwatch.risk.backtest.registry import TESTS

__all__ = ["TESTS", "coverage"]
