"""`tailwatch aggregate`"""

from tailwatch.cli.options import CONFIG, AsOf, Config, Format
from tailwatch.cli.output import line, percent, remark, show_figures
from tailwatch.config import load_settings
from tailwatch.risk.aggregate import aggregate as joined
from tailwatch.risk.record import OK
from tailwatch.storage import open_views
from tailwatch.tasks.firm import gather


def aggregate(
    *portfolios: str,
    copula: str = "t",
    model: str | None = None,
    as_of: AsOf = None,
    config: Config = CONFIG,
    format: Format = "table",
) -> None:
    """Join portfolios, as business units, into a firm-wide next-day VaR and ES, beside their plain sum.

    Parameters
    ----------
    portfolios
        The units; by default every portfolio.
    copula
        The copula that joins them. It is fitted to their ledgers.
    model
        The model for each unit's own forecast; by default its headline.
    """
    settings = load_settings(config)
    units = gather(
        open_views(settings.store), settings, list(portfolios or settings.portfolios), model, as_of
    )
    levels = sorted({row["level"] for row in units.forecasts})
    firm = joined(list(units.models), units.quantiles, units.history, levels, copula)
    risk, rows = firm.joined, []
    for level, var, es in zip(levels, risk.var, risk.es, strict=True):
        own = [row for row in units.forecasts if row["level"] == level]
        sums = {f"summed_{name}": sum(row[name] for row in own) for name in ("var", "es")}
        rows.append(
            {"level": level, "var": var, "es": es, **sums, "diversification": sums["summed_var"] - var}
        )
    if firm.fit and firm.fit.status != OK:
        remark(f"degraded: the {copula} copula has status '{firm.fit.status}'")
    if format != "table":
        show_figures([{"as_of": units.as_of, "copula": copula} | row for row in rows], format)
        return
    line(f"The firm as of {units.as_of}, by a {copula} copula fitted to {firm.days:,} days\n")
    show_figures(rows, format)
    line(f"\nThe units at {percent(levels[-1])}\n")
    highest = {row["portfolio"]: row for row in own}
    by_unit = [
        {key: highest[name][key] for key in ("portfolio", "model", "var", "es")}
        | {"var_contribution": risk.var_contribution[-1, i], "es_contribution": risk.es_contribution[-1, i]}
        for i, name in enumerate(units.models)
    ]
    show_figures(by_unit, format)
