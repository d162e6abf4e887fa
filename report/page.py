"""Put the page together: one file, with its style, its script and plotly inside."""

from functools import cache
from pathlib import Path
from uuid import uuid4

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from tailwatch.analysis.report import ReportFigures
from tailwatch.report import wording


def write_page(figures: ReportFigures, output: Path) -> None:
    save(render(figures), output)


def save(page: str, output: Path) -> None:
    """A reader never sees half a page."""
    output.parent.mkdir(parents=True, exist_ok=True)
    draft = output.with_name(f".{uuid4().hex}.html")
    try:
        draft.write_text(page, encoding="utf-8")
        draft.replace(output)
    finally:
        draft.unlink(missing_ok=True)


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
