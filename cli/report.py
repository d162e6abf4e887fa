"""`tailwatch report`"""

from pathlib import Path

from tailwatch.cli.options import CONFIG, AsOf, Config, KnownAt, check_output
from tailwatch.cli.output import line
from tailwatch.config import InputError, load_settings
from tailwatch.config.bucket import Bucket
from tailwatch.config.locations import Location, locate
from tailwatch.storage import open_views


def report(
    *,
    output: str | None = None,
    as_of: AsOf = None,
    known_at: KnownAt = None,
    portfolio: str | None = None,
    config: Config = CONFIG,
) -> None:
    """Write the morning report, as one HTML file that works offline.

    Parameters
    ----------
    output
        The file or s3:// address to write; by default the settings' report.
    portfolio
        Only this portfolio.
    """
    # Imported here, so that --help need not load the numerics.
    from tailwatch.analysis.report import gather
    from tailwatch.portfolios.portfolio_set import PortfolioSet
    from tailwatch.report.page import write_page

    settings = load_settings(config)
    if (page := locate(output) if output else settings.report) is None:
        raise InputError("name the file to write, such as --output report.html")
    check_output(page, settings.store)
    if page.suffix.lower() not in (".html", ".htm") and _exists(page):
        raise InputError(f"{page} exists and is not a page, so it is kept; name a file that ends in .html")
    names = list(settings.portfolios) if portfolio is None else [settings.chosen(portfolio)]
    views = open_views(settings.store, known_at)
    write_page(gather(views, PortfolioSet.read(views, settings), as_of, names), page)
    line(f"Wrote {page}")


def _exists(page: Location) -> bool:
    return page.exists() if isinstance(page, Path) else Bucket(page).get(limit=0) is not None
