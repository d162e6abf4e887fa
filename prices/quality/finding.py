"""What the gate hands back."""

import datetime
from dataclasses import dataclass
from typing import Literal

Kind = Literal["stale", "gap", "spike", "outside_bar", "unit_switch", "split", "future", "not_percent"]


@dataclass(frozen=True)
class Finding:
    """Something doubtful about a close. It keeps its date and kind as the series grows.

    `date` is that of the first close in doubt. `known` is the first date on which the finding can be seen to
    be grave, and None while it is not. `undone` is the date of the close that returns to the earlier level,
    if one of the next three does. `ratio` is the number of new shares for each old one, if the move looks
    like a split.
    """

    asset: str
    date: datetime.date
    kind: Kind
    grave: bool
    detail: str
    known: datetime.date | None = None
    undone: datetime.date | None = None
    ratio: float | None = None
