"""`tailwatch models`"""

from tailwatch.cli.options import Format
from tailwatch.cli.output import show
from tailwatch.config.catalogue import BUILT_IN


def models(*, format: Format = "table") -> None:
    """List the built-in models."""
    show([{"model": name, "description": summary} for name, (summary, _) in BUILT_IN.items()], format)
