"""Write the morning report."""

from datetime import date
from pathlib import Path

from jinja2 import Environment, PackageLoader

from tailwatch.config import Settings
from tailwatch.storage.overview import standings
from tailwatch.storage.views import Views


def write_report(views: Views, settings: Settings, output: Path, as_of: date | None = None) -> None:
    """Write the page for the last date up to `as_of`."""
    template = Environment(loader=PackageLoader("tailwatch.report"), autoescape=True).get_template(
        "page.html"
    )
    draft = output.with_name(f".{output.name}.draft")
    draft.write_text(template.render(standings=standings(views, settings, as_of or date.max)), "utf-8")
    draft.replace(output)
