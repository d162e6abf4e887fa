"""Store the stress tests of each portfolio's last published date."""

from tailwatch.analysis.stress_tests import FAILED, published_stress_tests
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.storage.queries import holdings, stress
from tailwatch.storage.queries.stress import StressTest
from tailwatch.storage.tables import STRESS_RESULTS
from tailwatch.storage.writer import Writer
from tailwatch.tasks.notices import Notice, failure, isolated, note


def record_stress_tests(writer: Writer, portfolios: PortfolioSet) -> list[Notice]:
    """Only results that differ from the stored ones are written. What fails here stops nothing else."""
    notices: list[Notice] = []
    with isolated("stress tests", notices), writer.commit("stress") as commit:
        last = {name: held for name, held in holdings.latest(commit.views).items() if name in portfolios}
        stored = stress.on(commit.views, [(name, held.as_of) for name, held in last.items()])
        priced = PortfolioSet(portfolios.settings, last, portfolios.market.at(commit.views))
        for name, held in last.items():
            with isolated(f"portfolio {name}, stress tests", notices):
                tests = published_stress_tests(priced, held)
                rows = _changes([test for test in stored if test.portfolio == name], tests)
                commit.add(STRESS_RESULTS, STRESS_RESULTS.rows(rows))
                notices += [_notice(t) for t in tests if t.note and t.scenario in priced.settings.scenarios]
    return notices


def _changes(stored: list[StressTest], tests: list[StressTest]) -> list[dict[str, object]]:
    """The rows that are new or different, and one that withdraws each scenario that is tried no longer."""
    names = {test.scenario for test in tests}
    return [
        *(vars(test) | {"present": True} for test in tests if test not in stored),
        *(vars(test) | {"present": False} for test in stored if test.scenario not in names),
    ]


def _notice(test: StressTest) -> Notice:
    lacking = " has no figure" if test.pnl is None else ""
    tell = failure if test.status == FAILED else note
    return tell(f"portfolio {test.portfolio}", f"scenario {test.scenario}{lacking}: {test.note}")
