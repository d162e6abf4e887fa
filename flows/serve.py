"""Run the daily flow on its schedule, and offer the backfill beside it."""

from pathlib import Path
from typing import Any

import prefect
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from tailwatch.config import Settings
from tailwatch.flows.pipeline import backfill, daily


def serve(config: Path, settings: Settings, name: str) -> None:
    """Serve both deployments under `name`, until interrupted."""
    # Flow runs start in another folder, so the path must be absolute and the flows found by module.
    given = {"config": str(config.resolve())}
    shared: dict[str, Any] = {
        "name": name,
        "entrypoint_type": EntrypointType.MODULE_PATH,
        "tags": ["tailwatch"],
    }
    cron = Cron(settings.schedule.cron, timezone=settings.schedule.timezone)
    deployments: list[Any] = [
        daily.to_deployment(
            schedules=[cron], parameters=given | {"wait_for_late": True}, concurrency_limit=1, **shared
        ),
        backfill.to_deployment(parameters=given, **shared),
    ]
    prefect.serve(*deployments, pause_on_shutdown=False, print_starting_message=False)
