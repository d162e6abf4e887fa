"""`tailwatch verify`"""

from dataclasses import asdict

from tailwatch.cli.options import CONFIG, Config, Format
from tailwatch.cli.output import line, show
from tailwatch.config import TailwatchError, load_settings
from tailwatch.storage import verify as checks
from tailwatch.storage.store import Store


def verify(*, head: str | None = None, config: Config = CONFIG, format: Format = "table") -> None:
    """Check the store's files, its hash chain and its ledger, and print the head hash.

    Parameters
    ----------
    head
        A head hash that was kept elsewhere. The chain must still hold it.
    """
    show_verification(checks.verify(Store(load_settings(config).store), head), format)


def show_verification(found: checks.Verification, format: str) -> None:
    """Print what was found, and fail if that includes a problem."""
    if format != "table":
        show([asdict(found)], format)
    elif found.problems:
        line("\n".join(found.problems))
    else:
        line(f"The store is intact: {found.commits:,} commits, {found.files:,} files.")
        line(f"Head hash, to keep elsewhere: {found.head}")
    if found.problems:
        raise TailwatchError(f"the store fails {len(found.problems)} of its checks")
