"""Recognise rows that are not daily."""

import numpy as np

from tailwatch.prices.files.grid import Days

PERIODS = {"weekly": 7, "fortnightly": 14, "monthly": 30, "quarterly": 91, "yearly": 365}
# Holidays and month ends move a period's last trading day by a few days.
SLACK_DAYS = 3
# A few scattered rows are corrections; this many are a series.
SERIES_ROWS = 20
MAX_DAILY_STEP = 4


def frequency(days: Days) -> str | None:
    """Name the spacing of ascending, distinct dates, or return None if they may be daily."""
    steps = np.diff(days).astype(int)
    if len(steps) < 2 or np.count_nonzero(steps <= MAX_DAILY_STEP) * 2 >= len(steps):
        return None
    for name, period in PERIODS.items():
        if np.mean(np.abs(steps - period) <= SLACK_DAYS) > 0.6:
            return name
    return "sparse" if len(days) >= SERIES_ROWS else None
