"""The task that checks the limits."""

from prefect import task

from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.storage.writer import Writer
from tailwatch.tasks.backtest.limits import store_limit_checks
from tailwatch.tasks.notices import Notice
from tailwatch.tasks.request import Request
from tailwatch.tasks.step import UNCACHED


@task(name="check limits", **UNCACHED)
def check_limits(writer: Writer, portfolios: PortfolioSet, request: Request) -> list[Notice]:
    """Hold each portfolio's headline forecasts against its limits, while holding the writers' lock."""
    return store_limit_checks(writer, portfolios, request)
