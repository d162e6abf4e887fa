"""The task that stores the stress tests."""

from prefect import task

from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.storage.writer import Writer
from tailwatch.tasks.notices import Notice
from tailwatch.tasks.step import UNCACHED, log
from tailwatch.tasks.stress.record import record_stress_tests


@task(name="stress", **UNCACHED)
def stress(writer: Writer, portfolios: PortfolioSet) -> list[Notice]:
    before = writer.views().snapshot.commit
    notices = record_stress_tests(writer, portfolios)
    log("Stored stress tests" if writer.views().snapshot.commit > before else "No stress test is due")
    return notices
