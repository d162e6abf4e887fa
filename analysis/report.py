"""Gather every figure of the morning report. What the store does not keep is refitted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import product

from tailwatch.analysis.abridged import HOLDINGS, NOT_REFITTED, SENSITIVITIES, abridged
from tailwatch.analysis.backtests import Backtests, Row
from tailwatch.analysis.change import Change, split_change
from tailwatch.analysis.charts import refitted_charts, stored_charts
from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.analysis.headline import Headline
from tailwatch.analysis.largest import largest, worst_positions
from tailwatch.analysis.latest import LatestForecasts, latest_forecasts
from tailwatch.analysis.stress_tests import reported_stress_tests
from tailwatch.analysis.warnings import current_warnings, dated_warnings, degraded
from tailwatch.config import InputError, Settings, TailwatchError
from tailwatch.config.portfolios import Portfolio
from tailwatch.config.versions import versions
from tailwatch.portfolios.factor_layout import as_fractions
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.risk.diagnostics.fitted import USUAL_MARGINS, Fitted
from tailwatch.storage.queries import coverage, forecasts, instruments, ledger, runs
from tailwatch.storage.queries.forecasts import Contribution, PartContribution, StoredForecast
from tailwatch.storage.queries.ledger import Scope
from tailwatch.storage.queries.runs import StoredRun
from tailwatch.storage.queries.stress import StressTest
from tailwatch.storage.store import Store
from tailwatch.storage.views import Views

# A model, a horizon and a level.
Choice = tuple[str, int, float]
# With more portfolios than this, the detail of each is abridged.
MOST_IN_FULL = 6


@dataclass(frozen=True)
class Validation:
    """`recomputed` says that the tests are not the stored ones; `left_out` counts rows of other settings."""

    rankings: dict[tuple[int, float], list[Row]]
    verdicts: dict[Choice, list[Row]]
    exceptions: dict[Choice, list[Row]]
    recomputed: bool
    left_out: int


@dataclass(frozen=True)
class PortfolioFigures:
    """`member` is the headline or, if that has no scenarios, the member through which its change is split."""

    name: str
    as_of: date
    held: Portfolio
    models: list[str]
    member: str
    headline: Headline
    forecasts: dict[Choice, StoredForecast]
    exposures: dict[str, float]
    shares: dict[str, float]
    not_fresh: str
    contributions: dict[Choice, list[Contribution]]
    parts: list[PartContribution]
    factors: list[instruments.FactorContribution]
    sensitivities: list[instruments.HoldingSensitivities]
    stress: list[StressTest]
    validation: Validation
    origins: list[StoredForecast]
    charts: Row
    abridged: bool = False


@dataclass(frozen=True)
class ReportFigures:
    """`absent` names the portfolios with no forecast up to the date `asked` for."""

    portfolios: list[PortfolioFigures]
    absent: list[str]
    warnings: dict[str, list[str]]
    failures: list[str]
    asked: date | None
    commit: int
    commit_hash: str
    written_at: datetime | None
    runs: list[StoredRun]
    versions: dict[str, str]


def gather(views: Views, portfolios: PortfolioSet, as_of: date | None, names: Sequence[str]) -> ReportFigures:
    """The figures of each named portfolio's last forecast up to `as_of`."""
    settings, snapshot = portfolios.settings, views.snapshot
    latest = [
        each for each in latest_forecasts(views, settings, as_of or date.max) if each.portfolio in names
    ]
    scopes = coverage.scopes(views, settings)
    found, in_full = [], len(latest) <= MOST_IN_FULL
    for each in latest:
        figures = _portfolio(views, portfolios, each, scopes[each.portfolio], as_of or date.max, in_full)
        found.append(figures if in_full else abridged(figures))
    warnings = (
        dated_warnings(views, latest, as_of) if as_of else current_warnings(views, settings, _today(views))
    )
    for each in latest:
        warnings[each.portfolio] += degraded(views, each, settings.portfolio(each.portfolio).models)
        warnings[each.portfolio] += each.unfit
    last_run = None if as_of else runs.last(views)
    return ReportFigures(
        portfolios=found,
        absent=[name for name in names if name not in {each.portfolio for each in latest}],
        warnings=warnings,
        failures=last_run.failures if last_run else [],
        asked=as_of,
        commit=snapshot.commit,
        commit_hash=snapshot.hash,
        written_at=snapshot.head.written_at if snapshot.head else None,
        runs=runs.named(views, {origin.run_id for each in found for origin in each.origins}),
        versions=versions(),
    )


def _portfolio(
    views: Views, portfolios: PortfolioSet, latest: LatestForecasts, scope: Scope, until: date, in_full: bool
) -> PortfolioFigures:
    name, as_of, now = latest.portfolio, latest.as_of, latest.leading
    held, member = portfolios.settings.portfolio(name), _member(portfolios.settings, name, now.model)
    models = list(dict.fromkeys([now.model, *held.models]))
    tests, before = Backtests(views, scope, until), forecasts.previous(views, now)
    exposures = latest.held.by_asset
    change, charts = _refitted(views, portfolios, member, exposures, before, now, in_full)
    zones = tests.zones(now.model, now.horizon, now.level)
    outcome = ledger.settled_at_close(views, scope, now)
    contributions = defaultdict(list)
    for row in forecasts.contributions(views, name, as_of):
        contributions[row.model, row.horizon, row.level].append(row)
    factors = instruments.factor_contributions(views, now) if latest.held.unit_value else []
    sensitivities = instruments.sensitivities(views, name, as_of) if latest.held.unit_value else []
    kept = None if in_full else HOLDINGS
    return PortfolioFigures(
        name=name,
        as_of=as_of,
        held=held,
        models=models,
        member=portfolios.settings.direct_behind(name, now.model) or member,
        headline=Headline(now, before, change.parts, change.unsplit, outcome, zones, latest.limits),
        forecasts={(row.model, row.horizon, row.level): row for row in latest.forecasts},
        exposures=exposures,
        shares=latest.shares,
        not_fresh=latest.not_fresh,
        contributions={
            key: largest(rows, "asset", ["var_contribution"], kept) for key, rows in contributions.items()
        },
        parts=forecasts.part_contributions(views, now) if held.parts else [],
        factors=largest(factors, "factor", ["var_contribution"], kept),
        sensitivities=largest(sensitivities, "asset", SENSITIVITIES, kept),
        stress=worst_positions(reported_stress_tests(views, portfolios, latest.held), kept),
        validation=_validation(views, tests, scope, held),
        origins=list({(row.model, row.commit, row.timing): row for row in latest.forecasts}.values()),
        charts=stored_charts(views, tests, latest, models) | charts | {"member": member},
    )


def _member(settings: Settings, name: str, headline: str) -> str:
    if settings.spec(headline).method != "calibrated":
        return headline
    members = settings.members(name, headline)
    return "t" if "t" in members else members[0]


def _refitted(
    views: Views,
    portfolios: PortfolioSet,
    member: str,
    exposures: dict[str, float],
    before: StoredForecast | None,
    now: StoredForecast,
    with_charts: bool,
) -> tuple[Change, Row]:
    """The change and the charts that need a refit. Without one, the stored figures still stand."""
    try:
        dated = DatedPortfolio.of(views, portfolios, now.portfolio, now.as_of)
        if (dated.as_of, set(dated.assets)) != (now.as_of, set(exposures)):
            raise InputError("the portfolio's assets or dates have changed since the forecast")
        charts = _charts(dated, member) if with_charts else NOT_REFITTED
    except TailwatchError as error:
        return Change(unsplit=str(error)), {"assets": [], "pairs": [], "unfitted": f"Not refitted: {error}."}
    try:
        through = dated.settings.direct_behind(dated.name, now.model) or member
        return split_change(dated, through, before, now) if before else Change(), charts
    except TailwatchError as error:
        return Change(unsplit=str(error)), charts


def _charts(dated: DatedPortfolio, member: str) -> Row:
    models = {name: dated.model(name) for name in dated.settings.fitted_models(dated.name)}
    margins = models[member] if models[member].margins else dated.model(USUAL_MARGINS)
    fitted = Fitted.of(dated.block(list(models)), margins, models)
    return refitted_charts(fitted, dated.dates, dated.exposures, as_fractions(dated.period.panel, dated.day))


def _validation(views: Views, tests: Backtests, scope: Scope, held: Portfolio) -> Validation:
    choices = list(product(held.models, held.horizons, held.levels))
    return Validation(
        rankings={key: tests.ranking(*key) for key in product(held.horizons, held.levels)},
        verdicts={key: list(tests.verdicts(*key)) for key in choices},
        exceptions={key: tests.exceptions(*key) for key in choices},
        recomputed=tests.recomputed and not tests.settled.empty,
        left_out=ledger.under_other_settings(views, [scope]).get(scope.portfolio, 0),
    )


def _today(views: Views) -> date:
    """For the store as it stood at an earlier commit, the day of that commit."""
    snapshot = views.snapshot
    earlier = snapshot.commit < Store(snapshot.root).last_commit()
    return snapshot.head.written_at.date() if earlier and snapshot.head else date.today()
