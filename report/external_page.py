"""The validation part of the report as a page of its own, for another system's VaR."""

from pathlib import Path

from markupsafe import Markup
from plotly.offline import get_plotlyjs

from tailwatch.analysis.external import ExternalBacktest
from tailwatch.report import wording
from tailwatch.report.page import environment, save


def write_backtest_page(result: ExternalBacktest, output: str | Path) -> None:
    """Write one HTML file that works offline."""
    template = environment().get_template("external.html")
    page = template.render(**vars(result), money_like=wording.Money.like, plotly=Markup(get_plotlyjs()))
    save(page, Path(output))
