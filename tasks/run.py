"""A run's row in `runs`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

import pyarrow as pa

from tailwatch.config import Settings
from tailwatch.config.processes import this_process
from tailwatch.config.versions import versions, who
from tailwatch.storage.tables import RUNS
from tailwatch.tasks.notices import Notice
from tailwatch.tasks.request import Request


@dataclass(frozen=True)
class Run:
    id: str
    request: Request
    settings: Settings
    scheduled_on: date
    prefect_run_id: str | None = None
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))

    def row(self, outcome: str, notices: Sequence[Notice]) -> pa.Table:
        """Written when the run starts and again when it ends, so a run that is killed stays `started`."""
        row = {
            "id": self.id,
            "started_at": self.started_at,
            "finished_at": None if outcome == "started" else datetime.now(UTC),
            "who": who(),
            "command": self.request.command_line,
            "reason": self.request.reason,
            "versions": versions(),
            "settings": self._stated_settings(),
            "prefect_run_id": self.prefect_run_id,
            "process": this_process(),
            "outcome": outcome,
            "messages": [f"{notice.kind}: {notice}" for notice in dict.fromkeys(notices)],
        }
        return RUNS.rows([row])

    def _stated_settings(self) -> str:
        """As JSON, without secrets: the keys set, and those whose default the store decides."""
        stated = self.settings.model_dump(mode="json", exclude_unset=True)
        for name, portfolio in self.settings.portfolios.items():
            stated["portfolios"][name]["holidays"] = portfolio.holidays
            stated["portfolios"][name]["models"] = portfolio.models
            stated["portfolios"][name]["numerics"] = portfolio.numerics
        return json.dumps(stated, separators=(",", ":"), ensure_ascii=False)
