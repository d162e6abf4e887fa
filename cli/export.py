"""`tailwatch export`"""

from tailwatch.cli.options import CONFIG, Config, KnownAt
from tailwatch.cli.output import line
from tailwatch.config import InputError, load_settings
from tailwatch.config.locations import locate
from tailwatch.storage import open_views
from tailwatch.storage.export import export_views


def export(*, output: str | None = None, known_at: KnownAt = None, config: Config = CONFIG) -> None:
    """Write the current views as tables that a BI tool can read.

    Parameters
    ----------
    output
        A file that ends in .duckdb, or a folder for Parquet files; by default the settings' export.
    """
    settings = load_settings(config)
    if (location := locate(output) if output else settings.export) is None:
        raise InputError("name a file or a folder to write, such as --output risk.duckdb")
    views = open_views(settings.store, known_at)
    names = export_views(views, location)
    line(f"Wrote {len(names)} tables to {location}, as of commit {views.snapshot.commit}")
