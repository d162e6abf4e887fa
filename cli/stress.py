"""`tailwatch stress`"""

from typing import Annotated

from cyclopts import Parameter

from tailwatch.analysis import stress as analysis
from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.cli.dated import dated_portfolio, named_amounts
from tailwatch.cli.options import CONFIG, AsOf, Config, FittedModel, Format, MaybeDay, Portfolio
from tailwatch.cli.output import line, number, remark, show_figures
from tailwatch.cli.stress_tests import show_period, show_scenario, show_scenarios
from tailwatch.config import InputError
from tailwatch.config.scenarios import Shock

Signed = Parameter(allow_leading_hyphen=True)


def stress(
    asset: str | None = None,
    shock: Annotated[str | None, Signed] = None,
    *more: Annotated[str, Signed],
    stay: bool = False,
    scenario: str | None = None,
    first: Annotated[MaybeDay, Parameter(name="--from")] = None,
    last: Annotated[MaybeDay, Parameter(name="--to")] = None,
    portfolio: Portfolio = None,
    model: FittedModel = None,
    as_of: AsOf = None,
    config: Config = CONFIG,
    format: Format = "table",
) -> None:
    """Show the next day's loss distribution given some shocks or, with none, the P&L of every scenario.

    Parameters
    ----------
    asset
        The series or the curve that is shocked, held or not. The others follow.
    shock
        A return, such as -0.1 or -10%. For a yield or a volatility, percentage points, such as 0.5 or 50bp.
    more
        Further shocks, each as ASSET SHOCK or ASSET=SHOCK.
    stay
        Keep the factors that are not shocked where they are.
    scenario
        Show one scenario by position.
    first
        Replay the period from this close.
    last
        The close at which that period ends.
    """
    words = [word for word in (asset, shock, *more) if word is not None]
    pairs = named_amounts(words, "SP500=-10%")
    shocks = {name: Shock.read(size) for name, size in pairs}
    if len(shocks) < len(pairs):
        raise InputError("a series is shocked twice; keep one of its shocks")
    if bool(shocks) + bool(scenario) + bool(first or last) > 1 or bool(first) != bool(last):
        raise InputError("give either shocks, or --scenario, or both --from and --to")
    if (stay or model) and not shocks:
        raise InputError("--stay and --model go with shocks, such as: tailwatch stress SP500 -10%")
    dated = dated_portfolio(config, portfolio, as_of)
    if shocks:
        _show_shocks(dated, dated.model_name(model), shocks, stay, format)
    elif first and last:
        show_period(dated, first, last, format)
    elif scenario:
        show_scenario(dated, scenario, format)
    else:
        show_scenarios(dated, format)


def _show_shocks(
    dated: DatedPortfolio, model: str, shocks: dict[str, Shock], stay: bool, format: str
) -> None:
    result = analysis.stress(dated, model, shocks, stay)
    risk, usual, mean_pnl, flags = result.shocked, result.usual, result.mean_pnl, result.flags
    rows = [
        {
            "level": level,
            "var": risk.var[i],
            "es": risk.es[i],
            "usual_var": usual.var[i],
            "usual_es": usual.es[i],
        }
        for i, level in enumerate(dated.held.levels)
    ]
    asset, doubt = ", ".join(shocks), ""
    if result.historical_pnl is not None:
        doubt = f" (NOT TO BE TRUSTED: history gives {number(result.historical_pnl)})"
        flags = flags | {
            "untrusted-hedge": f"{model} cannot be trusted for this hedge. Its mean P&L is "
            f"{number(mean_pnl.sum())}, but the holdings' past moves with {asset} give "
            f"{number(result.historical_pnl)}. Try --model variance-covariance"
        }
    for text in flags.values():
        remark(f"degraded: {text}")
    if format != "table":
        given = {
            "portfolio": dated.name,
            "model": model,
            "as_of": dated.as_of,
            "asset": asset,
            "shock": result.size,
        }
        outcome = {"mean_pnl": mean_pnl.sum(), "status": ",".join(flags) or "ok"}
        show_figures([given | row | outcome for row in rows], format)
        return
    line(f"{dated.name} as of {dated.as_of}, {result.words} the next day ({model})")
    line(f"Mean P&L: {number(mean_pnl.sum())}{doubt}\n")
    show_figures(rows, format)
    line()
    by_asset = zip(dated.assets, result.mean_returns, mean_pnl, strict=True)
    # An instrument's P&L over its exposure is no return on its value.
    terms = dated.period.panel.universe.terms
    show_figures(
        [
            {"asset": a, "mean return": "" if a in terms else f"{r:+.2%}", "mean P&L": pnl}
            for a, r, pnl in by_asset
        ],
        format,
    )
