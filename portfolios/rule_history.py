"""The years of data that a rule asks for are more returns if a portfolio is valued on all seven days."""

import numpy as np

from tailwatch.config import InputError, Settings
from tailwatch.config.limits import CALENDAR_YEAR, lack_of_history
from tailwatch.portfolios.periods import HoldingPeriod
from tailwatch.prices.panel import Dates


def check_history(settings: Settings, name: str, periods: list[HoldingPeriod]) -> None:
    """Refuse a window that would do only for a portfolio valued on five days a week."""
    lack = lack_of_history(settings.portfolios, name, CALENDAR_YEAR)
    if lack and on_every_day(periods[-1].panel.dates[-CALENDAR_YEAR:]):
        raise InputError(f"it is valued on every day of the week, so {lack}, or set weekends = false")


def on_every_day(dates: Dates) -> bool:
    """Whether the dates ever fill a week, as against five days that may include a Sunday."""
    return bool((dates[6:] - dates[:-6] == np.timedelta64(6, "D")).any())
