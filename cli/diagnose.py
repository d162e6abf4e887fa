"""`tailwatch diagnose`"""

from tailwatch.cli.options import CONFIG, AsOf, Config, Format, Portfolio
from tailwatch.cli.output import show_figures
from tailwatch.config import load_settings
from tailwatch.risk.diagnostics.series import moments
from tailwatch.storage import open_views
from tailwatch.tasks.study import Study


def diagnose(
    *, portfolio: Portfolio = None, as_of: AsOf = None, config: Config = CONFIG, format: Format = "table"
) -> None:
    """Show the evidence for and against a portfolio's margins and copulas."""
    settings = load_settings(config)
    study = Study.of(open_views(settings.store), settings, settings.chosen(portfolio), as_of)
    block = study.block(study.model_name())
    series = zip(study.assets, block.returns[-block.window :].T, strict=True)
    show_figures([{"asset": asset} | moments(returns) for asset, returns in series], format)
