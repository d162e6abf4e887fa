"""The form in which every fitted model is stored."""

from dataclasses import dataclass, field

from tailwatch.risk.numerics.arrays import Floats

OK = "ok"
# The flag of a fit to a price that has stopped moving.
STALE = "stale"


@dataclass(frozen=True)
class Record:
    """All that a fit passes on to the next date's fit. It round-trips through the store exactly.

    `status` is `ok`, or flags joined by commas that say how the fit fell short, such as `restarted`
    or `fallback:ewma`. `structure` holds, as text, what was selected at the anchor. `arrays` are flat.
    `errors` holds standard errors, where they were asked for.
    """

    status: str
    loglik: float
    params: dict[str, float]
    structure: str = ""
    arrays: dict[str, Floats] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)


def joined(*statuses: str) -> str:
    """The distinct flags among some statuses, in alphabetical order, or `ok`."""
    flags = {flag for status in statuses if status != OK for flag in status.split(",")}
    return ",".join(sorted(flags)) or OK
