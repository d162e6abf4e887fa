"""The backtest's tasks. Each reads the store and adds what is missing, while holding the writers' lock."""

import numpy as np
import pyarrow.compute as pc
from prefect import task

from tailwatch.config.errors import listed, span
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.portfolios.published import Published
from tailwatch.storage.queries import coverage, holdings, ledger
from tailwatch.storage.queries.ledger import Scope
from tailwatch.storage.tables import ASSESSMENTS, LEDGER
from tailwatch.storage.writer import Writer
from tailwatch.tasks.backtest.calibrate import calibrated_rows
from tailwatch.tasks.backtest.coverage import coverage_rows
from tailwatch.tasks.backtest.limits import store_limit_checks
from tailwatch.tasks.backtest.settle import settle
from tailwatch.tasks.notices import Notice, isolated, note
from tailwatch.tasks.request import Request
from tailwatch.tasks.step import UNCACHED, counted, log


@task(name="settle", **UNCACHED)
def settle_ledger(writer: Writer, portfolios: PortfolioSet) -> list[Notice]:
    """Append each outcome that has become known, and supersede each P&L that has been corrected."""
    with writer.commit("settle") as commit:
        rows, corrected = settle(commit.views, portfolios.at(commit.views))
        commit.add(LEDGER, rows)
    log(f"Settled {counted(len(rows), 'ledger row')}, {len(corrected):,} of them corrected")
    notices = []
    for name in corrected["portfolio"].unique().to_pylist():
        dates = np.unique(corrected.filter(pc.field("portfolio") == name)["target_date"].to_numpy())
        notices.append(note(f"portfolio {name}", f"the ledger's P&L is corrected for {span(dates)}"))
    return notices


@task(name="calibrate", **UNCACHED)
def calibrate(writer: Writer, portfolios: PortfolioSet, request: Request) -> tuple[list[Notice], bool]:
    """Forecast with the models that learn from the ledger. Also returns whether any forecast was added."""
    settings = portfolios.settings
    learners = [
        (name, model)
        for name in portfolios
        for model in settings.portfolio(name).models
        if model not in settings.fitted_models(name)
    ]
    if not learners:
        log("No model learns from the ledger")
        return [], False
    notices: list[Notice] = []
    with writer.commit("calibrate") as commit:
        views = commit.views
        portfolios, published = portfolios.at(views), Published.read(views, settings)
        for name, model in learners:
            with isolated(f"portfolio {name}, model {model}", notices):
                batches, waits = calibrated_rows(views, portfolios, request, published, name, model)
                notices += waits
                for batch in batches:
                    commit.add_batch(batch)
    models = listed(f"{model} of {name}" for name, model in learners)
    log(f"Forecast with {models}" if commit.published else f"Nothing is due from {models}")
    return notices, commit.published


@task(name="test coverage", **UNCACHED)
def recompute_coverage(writer: Writer, portfolios: PortfolioSet) -> list[Notice]:
    """Run every backtest over each portfolio's tested ledger."""
    notices: list[Notice] = []
    with writer.commit("test coverage") as commit:
        views, settings = commit.views, portfolios.settings
        portfolios, published = portfolios.at(views), Published.read(views, settings)
        last, before = holdings.latest(views), coverage.last_runs(views)
        scopes = [Scope.of(settings, name) for name in portfolios if name in last]
        tested = ledger.in_scope(views, scopes)
        rows_of = tested.groupby("portfolio").indices
        for scope in scopes:
            name = scope.portfolio
            with isolated(f"portfolio {name}", notices):
                rows = coverage_rows(
                    portfolios, scope, tested.take(rows_of.get(name, [])), published, last[name]
                )
                if name not in before or before[name].digest != rows[ASSESSMENTS]["digest"][0].as_py():
                    for table, found in rows.items():
                        commit.add(table, found)
        for name, count in ledger.under_other_settings(views, scopes).items():
            text = f"the backtests leave out {count:,} ledger rows made under earlier settings"
            notices.append(note(f"portfolio {name}", text))
    log(f"Tested {counted(len(tested), 'ledger row')} of {counted(len(scopes), 'portfolio')}")
    return notices


@task(name="check limits", **UNCACHED)
def check_limits(writer: Writer, portfolios: PortfolioSet, request: Request) -> list[Notice]:
    """Hold each portfolio's headline forecasts against its limits."""
    before = writer.views().snapshot.commit
    notices = store_limit_checks(writer, portfolios, request)
    log(
        "Stored checks of limits" if writer.views().snapshot.commit > before else "No check of a limit is due"
    )
    return notices
