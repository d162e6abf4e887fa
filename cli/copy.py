"""`tailwatch copy`"""

from tailwatch.cli.options import CONFIG, Config
from tailwatch.cli.output import line
from tailwatch.cli.verify import show_verification
from tailwatch.config import InputError, load_settings
from tailwatch.storage.copy import copy_commits
from tailwatch.storage.store import Store
from tailwatch.storage.verify import verify


def copy(source: str, destination: str | None = None, /, *, config: Config = CONFIG) -> None:
    """Copy a store between folders and s3:// addresses, and verify the copy.

    Parameters
    ----------
    source
        The store to copy. If no destination follows, this is the destination of the settings' store.
    destination
        A new place, or an earlier copy to bring up to date.
    """
    if not source or destination == "":
        raise InputError("a place is empty; name a folder or an s3:// address")
    if destination is None:
        settings = load_settings(config)
        original, twin = Store(settings.store), Store(source, settings.lock_wait_minutes)
    else:
        original, twin = Store(source), Store(destination)
    added, head = copy_commits(original, twin)
    line(f"Copied {added:,} commit{'' if added == 1 else 's'} from {original.root} to {twin.root}")
    show_verification(verify(Store(twin.root), head), "table")
