"""A running backtest keeps the definition that it started with, even where a default has since changed."""

import shlex
from collections import defaultdict
from collections.abc import Collection

from tailwatch.config import Settings
from tailwatch.config.portfolios import DEFAULT_MODELS, FIRST_HOLIDAYS, FIRST_MODELS, FIRST_NUMERICS
from tailwatch.storage.queries import forecasts, holdings, runs
from tailwatch.storage.views import Views


def with_kept_defaults(settings: Settings, views: Views, renewed: Collection[str] = ()) -> Settings:
    """The settings that each portfolio's backtest runs under. Those in `renewed` take today's defaults."""
    portfolios, published = dict(settings.portfolios), _published(views)
    for name in set(_keeping_holidays(settings, views)) - set(renewed):
        portfolios[name] = portfolios[name].with_defaults(holidays=FIRST_HOLIDAYS)
    for name in set(_keeping_models(settings, published)) - set(renewed):
        portfolios[name] = portfolios[name].with_defaults(models=FIRST_MODELS)
    for name in set(_keeping_numerics(settings, views)) - set(renewed):
        portfolios[name] = portfolios[name].with_defaults(numerics=FIRST_NUMERICS)
    for name in _gaining_direct(settings, published, renewed):
        portfolios[name] = portfolios[name].with_direct()
    return settings.model_copy(update={"portfolios": portfolios})


def understated(settings: Settings, views: Views) -> list[tuple[str, str]]:
    """Each portfolio whose definition is known to understate risk, with a warning that gives the remedy."""
    settings, carrying, found = with_kept_defaults(settings, views), holdings.ever_carried(views), []
    for name in _keeping_holidays(settings, views):
        if name in carrying:
            text = (
                f'this backtest keeps holidays = "{FIRST_HOLIDAYS}", which counts a shut market as a return '
                "of zero and so understates risk. To restate it with each series on its own calendar: "
            )
            found.append((name, text + _restatement(name, "own calendars")))
    for name, held in holdings.latest(views).items():
        if name in settings.portfolios and len(held.assets) > 1 and _copulas_lead(settings, name):
            text = (
                "the headline has no direct member, so it understates the risk of a wide book, and that of "
                "markets in several time zones over more than a day. To restate it with one: "
            )
            found.append((name, text + _restatement(name, "direct member")))
    return found


def _restatement(name: str, reason: str) -> str:
    return f"tailwatch backfill --portfolio {shlex.quote(name)} --restate --new-defaults --reason '{reason}'"


def _copulas_lead(settings: Settings, name: str) -> bool:
    """Whether the headline is the built-in `calibrated`, without a direct member."""
    return settings.headline(name) == "calibrated" and settings.lacks_direct(name)


def _keeping_holidays(settings: Settings, views: Views) -> list[str]:
    published = holdings.last_holidays(views)
    return [
        name
        for name, portfolio in settings.portfolios.items()
        if not {"holidays", "weekends"} & portfolio.model_fields_set and published.get(name) == FIRST_HOLIDAYS
    ]


def _keeping_numerics(settings: Settings, views: Views) -> list[str]:
    """Those whose latest forecast was made under the first numerics, and that do not state any."""
    latest = {
        span.portfolio: span.run_id for span in sorted(forecasts.spans(views), key=lambda span: span.last)
    }
    unstated = {
        name: latest[name]
        for name, portfolio in settings.portfolios.items()
        if name in latest and "numerics" not in portfolio.model_fields_set
    }
    made_under = {run_id: runs.settings_of(views, run_id) for run_id in set(unstated.values())}
    return [
        name
        for name, run_id in unstated.items()
        if made_under[run_id].portfolio(name).numerics == FIRST_NUMERICS
    ]


def _keeping_models(settings: Settings, published: dict[str, set[str]]) -> list[str]:
    """Those that have published all the first default copulas and never `direct`, and do not ask for it."""
    return [
        name
        for name, portfolio in settings.portfolios.items()
        if "models" not in portfolio.model_fields_set
        and not (portfolio.predictors or portfolio.headline == "direct")
        and (published[name] | {"calibrated"}) & set(DEFAULT_MODELS) == set(FIRST_MODELS)
    ]


def _gaining_direct(
    settings: Settings, published: dict[str, set[str]], renewed: Collection[str]
) -> list[str]:
    """Those that list `calibrated` without `direct`, unless their backtest is running that way."""
    running = {
        name for name, models in published.items() if "calibrated" in models and "direct" not in models
    }
    return [
        name
        for name, portfolio in settings.portfolios.items()
        if settings.lacks_direct(name) and (name in renewed or portfolio.predictors or name not in running)
    ]


def _published(views: Views) -> dict[str, set[str]]:
    """The models that each portfolio has forecasts of."""
    published = defaultdict(set)
    for span in forecasts.spans(views):
        published[span.portfolio].add(span.model)
    return published
