"""What a run is asked to do."""

import shlex
from dataclasses import dataclass
from datetime import date

import numpy as np

from tailwatch.config import InputError, Settings
from tailwatch.config.errors import unknown
from tailwatch.prices.panel import Dates
from tailwatch.risk.numerics.arrays import Flags


@dataclass(frozen=True)
class Request:
    """The as_of dates to forecast, both ends included. A `reason` restates `models`, or all of them.

    A run that `will_retry` is tried again shortly, so it leaves alone any date whose close is late.
    One that is `scheduled` waits for late closes, or has waited.
    """

    command: str = "run"
    first: date | None = None
    last: date | None = None
    portfolios: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    reason: str | None = None
    will_retry: bool = False
    new_defaults: bool = False
    scheduled: bool = False

    def chosen(self, settings: Settings) -> list[str]:
        """The portfolios to run. Raises `InputError` for one, or a model, that the settings lack."""
        names = list(dict.fromkeys(self.portfolios or settings.portfolios))
        models = [model for name in names for model in settings.portfolio(name).models]
        if strangers := [model for model in self.models if model not in models]:
            raise InputError(unknown("model", strangers[0], models))
        return names

    def covers(self, dates: Dates) -> Flags:
        return (dates >= np.datetime64(self.first or date.min)) & (
            dates <= np.datetime64(self.last or date.max)
        )

    def restates(self, model: str) -> bool:
        return self.reason is not None and (not self.models or model in self.models)

    @property
    def restates_all(self) -> bool:
        return self.reason is not None and not self.models

    @property
    def command_line(self) -> str:
        """The command that would make this run, for its record."""
        words = [self.command]
        if self.first:
            words += ["--from", str(self.first)]
        if self.last:
            words += ["--as-of" if self.command == "run" else "--to", str(self.last)]
        if self.reason is not None:
            words.append("--restate")
        if self.new_defaults:
            words.append("--new-defaults")
        for flag, names in (("--portfolio", self.portfolios), ("--model", self.models)):
            for name in names:
                words += [flag, name]
        return shlex.join(words)
