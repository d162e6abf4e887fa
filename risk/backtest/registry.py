"""Every backtest, by its name in `coverage`. To add one, write its function and an entry here."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from tailwatch.risk.backtest import frequency, markov, supervisory
from tailwatch.risk.backtest.outcome import Outcome
from tailwatch.risk.backtest.sample import YEAR, Sample

# Picks the periods that a test sees, or None where the test does not apply.
View = Callable[[Sample], Sample | None]


def _complete(sample: Sample) -> Sample:
    return sample.complete


def _hypothetical(sample: Sample) -> Sample:
    return sample


def _actual(sample: Sample) -> Sample | None:
    return None if sample.actual_pnl is None else sample.actual


def _worse(sample: Sample) -> Sample:
    return max(sample, sample.actual, key=lambda each: each.exceptions)


def _last_year(levels: Collection[float], view: View) -> View:
    """Confine a rule to one-day forecasts of the last 250 days, at these levels."""
    return lambda s: view(s) if (s.horizon, s.span) == (1, str(YEAR)) and s.level in levels else None


@dataclass(frozen=True)
class Backtest:
    """`title` names the test for a reader. `rejection` says what it means to fail it, as a clause."""

    run: Callable[[Sample], Outcome]
    title: str
    rejection: str
    view: View = _complete

    @property
    def supervisory(self) -> bool:
        """Whether this is a rule with zones or limits, as against a test with a p-value."""
        return self.view is not _complete


_COUNT = "the number of exceptions does not fit the level"

TESTS = {
    "kupiec": Backtest(frequency.kupiec, "Kupiec's proportion of failures", _COUNT),
    "independence": Backtest(
        markov.independence, "Christoffersen's independence", "an exception changes the odds of one next day"
    ),
    "conditional_coverage": Backtest(
        markov.conditional_coverage,
        "Christoffersen's conditional coverage",
        "exceptions are wrong in number or follow one another",
    ),
    "binomial": Backtest(frequency.binomial, "Exact binomial", _COUNT),
    "first_failure": Backtest(
        frequency.first_failure, "Time until first failure", "the first exception came too soon or too late"
    ),
    "zone": Backtest(supervisory.zone, "Basel zone", "there are too many exceptions", _hypothetical),
    "zone_actual": Backtest(
        supervisory.zone, "Basel zone, actual P&L", "actual losses exceed the VaR too often", _actual
    ),
    "multiplier": Backtest(
        supervisory.multiplier,
        "Basel capital multiplier",
        "exceptions raise the capital charge",
        _last_year([supervisory.MULTIPLIER_LEVEL], _worse),
    ),
    "desk_limit": Backtest(
        supervisory.desk_limit,
        "Desk limit",
        "the desk has too many exceptions to keep its model",
        _last_year(supervisory.DESK_LIMITS, _hypothetical),
    ),
    "desk_limit_actual": Backtest(
        supervisory.desk_limit,
        "Desk limit, actual P&L",
        "the desk has too many actual exceptions to keep its model",
        _last_year(supervisory.DESK_LIMITS, _actual),
    ),
}
