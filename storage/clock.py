"""The times of commits, when some were made under a wrong clock."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

# How far the clocks of sound machines may differ.
SKEW = timedelta(minutes=5)


def commit_time(previous: datetime | None) -> datetime:
    """The clock's time. It waits for a commit that is slightly ahead, but not for one that is far ahead."""
    now = datetime.now(UTC)
    return previous if previous and now < previous <= now + SKEW else now


def is_future(time: datetime) -> bool:
    return time > datetime.now(UTC) + SKEW


def known_from(times: Sequence[datetime]) -> list[datetime]:
    """For each commit, a time by which it was surely made. These never decrease.

    A commit's own time is trusted if it is not in the future and belongs to the longest series that is in
    order. Any other commit takes the time of the next trusted one, or else the present.
    """
    trusted = _longest_in_order({n: time for n, time in enumerate(times) if not is_future(time)})
    bound, bounds = max([datetime.now(UTC), *(times[n] for n in trusted)]), []
    for n in reversed(range(len(times))):
        bound = times[n] if n in trusted else bound
        bounds.append(bound)
    return bounds[::-1]


def _longest_in_order(times: dict[int, datetime]) -> set[int]:
    """Patience sorting, from the last commit back, so that a tie goes to the earlier commits."""
    starts: list[int] = []  # For each length, the commit with the latest time that starts such a series.
    following: dict[int, int | None] = {}
    for n in reversed(times):
        length = bisect_right(starts, -times[n].timestamp(), key=lambda start: -times[start].timestamp())
        following[n] = starts[length - 1] if length else None
        starts[length : length + 1] = [n]
    series, member = set(), starts[-1] if starts else None
    while member is not None:
        series.add(member)
        member = following[member]
    return series
