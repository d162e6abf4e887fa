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
    levels = sorted({level for name in units.models for level in settings.portfolio(name).levels})
    firm = joined(list(units.models), units.quantiles, units.history, levels, copula)
    risk = firm.joined
    rows = [
        {
            "level": level,
            "var": risk.var[i],
            "es": risk.es[i],
            "summed_var": firm.summed_var[i],
            "summed_es": firm.summed_es[i],
        }
        | {"diversification": firm.summed_var[i] - risk.var[i]}
        for i, level in enumerate(levels)
    ]
    if firm.fit and firm.fit.status != OK:
        remark(f"degraded: the {copula} copula has status '{firm.fit.status}'")
    if format != "table":
        show_figures([{"as_of": units.as_of, "copula": copula} | row for row in rows], format)
        return
    line(f"The firm as of {units.as_of}, by a {copula} copula fitted to {firm.days:,} days\n")
    show_figures(rows, format)
    line(f"\nThe units at {percent(levels[-1])}\n")
    figures = ("standalone_var", "standalone_es", "var_contribution", "es_contribution")
    by_unit = [
        {"portfolio": name, "model": own} | {figure: getattr(risk, figure)[-1, i] for figure in figures}
        for i, (name, own) in enumerate(units.models.items())
    ]
    show_figures(by_unit, format)
