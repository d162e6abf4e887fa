"""`tailwatch report`"""

from pathlib import Path

from tailwatch.cli.options import CONFIG, AsOf, Config, KnownAt, check_output
from tailwatch.cli.output import line
from tailwatch.config import InputError, load_settings
from tailwatch.storage import open_views


def report(
    *,
    output: Path | None = None,
    as_of: AsOf = None,
    known_at: KnownAt = None,
    portfolio: str | None = None,
    config: Config = CONFIG,
) -> None:
    """Write the morning report, as one HTML file that works offline.

    Parameters
    ----------
    output
        The file to write; by default the settings' report.
    portfolio
        Only this portfolio.
    """
    from tailwatch.tasks.morning import write_report  # Here, so that --help need not load the numerics.

    settings = load_settings(config)
    if (output := output or settings.report) is None:
        raise InputError("name the file to write, such as --output report.html")
    check_output(output, settings.store)
    if output.exists() and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} exists and is not a page, so it is kept; name a file that ends in .html")
    if portfolio is not None:
        settings = settings.model_copy(update={"portfolios": {portfolio: settings.portfolio(portfolio)}})
    write_report(open_views(settings.store, known_at), settings, output, as_of)
    line(f"Wrote {output}")
