"""The task that stores the stress tests."""

from prefect import task

from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.storage.writer import Writer
from tailwatch.tasks.notices import Notice
from tailwatch.tasks.step import UNCACHED
from tailwatch.tasks.stress.record import record_stress_tests


@task(name="stress", **UNCACHED)
def stress(writer: Writer, portfolios: PortfolioSet) -> list[Notice]:
    return record_stress_tests(writer, portfolios)
