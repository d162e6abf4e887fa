"""Every backtest, by its name in `coverage`. To add one, write its function and an entry here."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from operator import attrgetter

from tailwatch.risk.backtest import distribution, durations, frequency, markov, shortfall, supervisory
from tailwatch.risk.backtest.dynamic_quantile import dynamic_quantile
from tailwatch.risk.backtest.outcome import NOT_COMPUTABLE, NotComputableError, Outcome, require
from tailwatch.risk.backtest.sample import YEAR, Sample

# Picks the periods that a test sees, or None where the test does not apply.
View = Callable[[Sample], Sample | None]


_COMPLETE: View = attrgetter("complete")
_WITH_ES: View = attrgetter("with_es")
_WITH_PROBABILITY: View = attrgetter("with_probability")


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
    view: View = _COMPLETE

    @property
    def supervisory(self) -> bool:
        """Whether this is a rule with zones or limits, as against a test with a p-value."""
        return self.view not in (_COMPLETE, _WITH_ES, _WITH_PROBABILITY)

    def outcome(self, seen: Sample) -> Outcome:
        """Run the test on the periods that `view` picked."""
        try:
            require(seen.n, "no period has the forecast and the P&L that this test needs")
            return self.run(seen)
        except NotComputableError as reason:
            return Outcome(NOT_COMPUTABLE, str(reason))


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
    "time_between_failures": Backtest(
        durations.time_between_failures,
        "Haas's time between failures",
        "the waits between exceptions are too short or too long",
    ),
    "duration": Backtest(
        durations.duration, "Christoffersen-Pelletier duration", "exceptions come in bursts or too evenly"
    ),
    "dynamic_quantile": Backtest(
        dynamic_quantile,
        "Engle-Manganelli dynamic quantile",
        "exceptions are wrong in number or can be foreseen",
    ),
    "acerbi_szekely": Backtest(
        shortfall.acerbi_szekely,
        "Acerbi-Székely",
        "tail losses are too many or too large for the ES",
        _WITH_ES,
    ),
    "mcneil_frey": Backtest(
        shortfall.mcneil_frey, "McNeil-Frey", "losses beyond the VaR exceed the ES on average", _WITH_ES
    ),
    "du_escanciano": Backtest(
        distribution.du_escanciano,
        "Du-Escanciano",
        "the forecast tail is too thin or too thick",
        _WITH_PROBABILITY,
    ),
    "du_escanciano_conditional": Backtest(
        distribution.du_escanciano_conditional,
        "Conditional Du-Escanciano",
        "tail losses cluster",
        _WITH_PROBABILITY,
    ),
    "berkowitz": Backtest(
        distribution.berkowitz,
        "Berkowitz",
        "the whole distribution is off centre, of the wrong width or slow to follow the P&L",
        _WITH_PROBABILITY,
    ),
    "berkowitz_tail": Backtest(
        distribution.berkowitz_tail,
        "Berkowitz in the tail",
        "the forecast tail has the wrong size or shape",
        _WITH_PROBABILITY,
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
