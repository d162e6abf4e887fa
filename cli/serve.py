"""`tailwatch serve`"""

import signal
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from cyclopts import Parameter, validators

from tailwatch.analysis.due import last_scheduled
from tailwatch.cli.options import CONFIG, Config
from tailwatch.cli.output import remark
from tailwatch.config import interrupts, load_settings
from tailwatch.flows.runtime.api import prefect_api


def serve(
    *,
    name: str | None = None,
    port: Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65535))] = 4200,
    config: Config = CONFIG,
) -> None:
    """Run the daily flow on the schedule in the settings, and offer the backfill as a deployment.

    Parameters
    ----------
    name
        The deployments' name; by default that of the settings' folder, with a suffix if another
        project has it.
    port
        The port on 127.0.0.1 for the local Prefect server and its UI, if no Prefect API is configured.
    """
    settings = load_settings(config)
    last_scheduled(settings.schedule, datetime.now(UTC))  # Refuses a cron line that no date matches.
    interrupts.handle(signal.SIGINT, signal.SIGTERM)
    with suppress(KeyboardInterrupt), prefect_api(scheduling_port=port, quiet=False) as server:
        from tailwatch.flows import serve as deployments

        remark(f"Prefect's UI is at {server.address}" if server else "Using the configured Prefect API")
        deployments.serve(config.resolve(), settings, name, server, remark)
