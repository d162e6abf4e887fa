"""Put the page together: one file, with its style, its script and plotly inside."""

from dataclasses import replace
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from tailwatch.analysis.abridged import abridged
from tailwatch.analysis.report import ReportFigures
from tailwatch.config.locations import Location
from tailwatch.config.whole_files import write_whole
from tailwatch.report import wording

# What most mail servers let through.
MOST_BYTES = 10_000_000


def write_page(figures: ReportFigures, output: Location) -> None:
    """A reader never sees half a page."""
    page = render(figures)
    if len(page.encode()) > MOST_BYTES and len(figures.portfolios) > 1:
        page = render(replace(figures, portfolios=[abridged(each) for each in figures.portfolios]))
    write_whole(output, page.encode())


def render(figures: ReportFigures) -> str:
    template = environment().get_template("page.html")
    return template.render(
        **vars(figures),
        date=max((portfolio.as_of for portfolio in figures.portfolios), default=None),
        money_like=wording.Money.like,
        plotly=Markup(get_plotlyjs()) if figures.portfolios else "",
    )


@cache
def environment() -> Environment:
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
