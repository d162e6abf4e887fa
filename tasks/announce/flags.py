"""Notices of forecasts that fell short, or that rest on prices which have since changed."""

from collections.abc import Collection, Iterator

from tailwatch.config.errors import listed, span
from tailwatch.storage.queries import forecasts
from tailwatch.storage.views import Views
from tailwatch.tasks.notices import Notice, note

# The flags that concern prices, not fits: the kind of notice for each, and what it means.
PRICE_FLAGS = {
    "carried": ("note", "a close is carried"),
    "late": ("note", "a close is missing though its exchange traded"),
    "mostly-carried": ("note", "most of the book has no fresh close"),
    "proxied": ("note", "a stand-in fills part of an asset's history"),
    "unpriced": ("note", "a holding is left out, as it had had no close yet or had lapsed,"),
    "split-terms": (
        "degraded",
        "a contract is held through a split (give its later terms a name of their own)",
    ),
    "suspended": ("stale", "a close is carried for more than max_carry_days"),
    "set-aside": ("degraded", "a doubtful close (see 'tailwatch findings') is set aside"),
}


def flag_notices(views: Views, run_id: str, since: int) -> Iterator[Notice]:
    """One for each flag on the forecasts that a run has made after commit `since`."""
    for found in forecasts.flagged_by(views, run_id, since):
        subject, when = f"portfolio {found.portfolio}", span(found.dates)
        if found.flag in PRICE_FLAGS:
            kind, meaning = PRICE_FLAGS[found.flag]
            yield Notice(kind, subject, f"{meaning} on {when}")
        else:
            yield Notice("degraded", subject, f"status '{found.flag}' for {listed(found.models)} on {when}")


def outdated_notices(views: Views, portfolios: Collection[str]) -> Iterator[Notice]:
    for name, found in forecasts.outdated(views).items():
        if name in portfolios:
            yield note(
                f"portfolio {name}",
                f"the forecasts of {span(found.dates)} rest on superseded prices of "
                f"{listed(found.assets)}. They stay as published; the view 'outdated_forecasts' lists them "
                "and 'backfill --restate' recomputes them",
            )
