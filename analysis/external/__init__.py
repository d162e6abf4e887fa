"""Backtest another system's VaR, with no settings and no store."""

from tailwatch.analysis.external.battery import ExternalBacktest, backtest

__all__ = ["ExternalBacktest", "backtest"]
