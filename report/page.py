"""Put the page together: one file, with its style, its script and plotly inside."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from numpy.typing import NDArray
from plotly.offline import get_plotlyjs

from tailwatch.config import Settings
from tailwatch.report import wording
from tailwatch.report.backtests import Backtests
from tailwatch.report.charts import refitted_charts, stored_charts
from tailwatch.report.concerns import concerns, failures
from tailwatch.report.headline import Headline, Split
from tailwatch.risk.diagnostics.fitted import Fitted
from tailwatch.storage.overview import Row, Standing
from tailwatch.storage.views import Views

_DAY = "portfolio = $portfolio AND as_of = $as_of"

_CONTRIBUTIONS = f"""
    SELECT model, horizon, level, asset, standalone_var, var_contribution, es_contribution
    FROM contributions WHERE {_DAY} ORDER BY abs(var_contribution) DESC, asset"""

_ORIGINS = f"""
    SELECT DISTINCT model, fingerprint, timing, reason, "commit", run_id
    FROM latest.forecasts WHERE {_DAY} AND list_contains($models, model)
    ORDER BY list_position($models, model), "commit" """


@dataclass(frozen=True, eq=False)
class Workings:
    """What the page needs from prices, for one portfolio. Text in place of a part says why it is missing.

    `model` is the headline or, if that has no scenarios, a member of it. `dates` end with the window's.
    """

    standing: Standing
    model: str
    split: Split | str
    fitted: Fitted | str
    dates: NDArray[np.datetime64] | None = None


def render(
    views: Views,
    settings: Settings,
    found: Sequence[Workings],
    as_of: date | None,
    versions: Mapping[str, str],
) -> str:
    """The page for the portfolios in `settings`, of which those in `found` have a forecast up to `as_of`."""
    warned = concerns(views, settings, [each.standing for each in found], as_of)
    portfolios = [_portfolio(views, settings, each, as_of or date.max) for each in found]
    origins = {origin["run_id"] for portfolio in portfolios for origin in portfolio["origins"]}
    return (
        _environment()
        .get_template("page.html")
        .render(
            portfolios=portfolios,
            absent=[name for name in settings.portfolios if name not in {p["name"] for p in portfolios}],
            concerns=warned,
            failures=[] if as_of else failures(views),
            date=max((portfolio["as_of"] for portfolio in portfolios), default=None),
            asked=as_of,
            snapshot=views.snapshot,
            runs=[run for run in views.rows("FROM runs ORDER BY started_at") if run["run_id"] in origins],
            versions=versions,
            plotly=Markup(get_plotlyjs()) if portfolios else "",
        )
    )


def _portfolio(views: Views, settings: Settings, workings: Workings, until: date) -> Row:
    standing, name = workings.standing, workings.standing.portfolio
    held, as_of = settings.portfolio(name), standing.forecasts[0]["as_of"]
    key = {"portfolio": name, "as_of": as_of}
    models = list(dict.fromkeys([standing.headline, *held.models]))
    tests = Backtests(views, standing, held, until)
    headline = Headline.of(views, standing, held, tests, workings.model, workings.split)
    money = wording.Money.like(headline.forecast["var"])
    exposures = {row["asset"]: row["exposure"] for row in views.rows(f"FROM holdings WHERE {_DAY}", **key)}
    contributions = defaultdict(list)
    for row in views.rows(_CONTRIBUTIONS, **key):
        contributions[row["model"], row["horizon"], row["level"]].append(row)
    charts = stored_charts(views, tests, name, as_of, models) | {
        "forecasts": [
            {k: row[k] for k in ("model", "horizon", "level", "var", "es")} for row in standing.forecasts
        ],
        "decimals": money.decimals,
        "member": workings.model,
    }
    if isinstance(workings.fitted, Fitted) and workings.dates is not None:
        charts |= refitted_charts(workings.fitted, workings.dates, exposures)
    else:
        charts |= {"assets": [], "pairs": [], "unfitted": f"Not refitted: {workings.fitted}."}
    return {
        "name": name,
        "as_of": as_of,
        "held": held,
        "models": models,
        "member": workings.model,
        "money": money,
        "headline": headline,
        "tests": tests,
        "forecasts": {(row["model"], row["horizon"], row["level"]): row for row in standing.forecasts},
        "exposures": exposures,
        "contributions": contributions,
        "origins": views.rows(_ORIGINS, models=models, **key),
        "charts": charts,
    }


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tailwatch.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (wording.percent, wording.p_value, wording.figure, wording.day, wording.sentence)
    environment.filters.update({function.__name__: function for function in filters})
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
