"""A name for a project's deployments that no other project on the same Prefect server has."""

import hashlib
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound

from tailwatch.config import InputError

# A `serve` asks for its runs every ten seconds.
SERVED_WITHIN = timedelta(minutes=1)


def deployment_name(client: SyncPrefectClient, config: Path, given: str | None) -> str:
    """The name given, or else that of the settings' folder, with a suffix if another project has that."""
    name = re.sub(r"[/%&><]", "-", given or config.parent.name or "tailwatch")
    suffixed = f"{name}-{hashlib.sha256(bytes(config)).hexdigest()[:6]}"
    if not given and _daily(client, suffixed):
        return suffixed
    found = _daily(client, name)
    if found is None or (theirs := settings_file(found)) == config:
        return name
    is_served = found.last_polled is not None and datetime.now(UTC) - found.last_polled < SERVED_WITHIN
    if given and (is_served or found.work_pool_name):
        raise InputError(f"tailwatch-daily/{name} is in use for {theirs}; give another --name")
    # A project whose settings are gone, and which nobody serves, has moved here or been given up.
    is_taken = is_served or found.work_pool_name or _may_exist(theirs)
    return suffixed if is_taken and not given else name


def settings_file(deployment: DeploymentResponse) -> Path:
    return Path(str(deployment.parameters.get("config", "")))


def _daily(client: SyncPrefectClient, name: str) -> DeploymentResponse | None:
    try:
        return client.read_deployment_by_name(f"tailwatch-daily/{name}")
    except ObjectNotFound:
        return None


def _may_exist(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # It is in another user's folder.
        return True
