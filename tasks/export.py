"""The export that follows each run."""

from tailwatch.config import Settings
from tailwatch.storage.export import export_views
from tailwatch.storage.writer import Writer
from tailwatch.tasks.notices import Notice, isolated


def export_after_run(writer: Writer, settings: Settings) -> list[Notice]:
    """Export the views, if the settings ask for that. Returns the failure, if there is one."""
    notices: list[Notice] = []
    if settings.export:
        with isolated("export", notices):
            export_views(writer.views(), settings.export)
    return notices
