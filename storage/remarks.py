"""What people add to the store: notes on exceptions, and acceptances of findings."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import date

from tailwatch.config import InputError
from tailwatch.config.errors import listed
from tailwatch.prices.quality import Finding
from tailwatch.storage.queries import findings
from tailwatch.storage.store import Store
from tailwatch.storage.tables import ACCEPTANCES, NOTES
from tailwatch.storage.transaction import redone_on_conflict, transaction

NEAREST = 5


@redone_on_conflict
def annotate(store: Store, portfolio: str, target_date: date, model: str | None, note: str, who: str) -> int:
    """Attach a note to a day's exceptions, or to one model's. Returns the commit's number."""
    _check_text(note, "note")
    store.snapshot()  # Says so if there is no store.
    with transaction(store, "annotate", f"annotate {portfolio} {target_date}") as commit:
        sql = """SELECT DISTINCT target_date FROM latest.ledger l
            LEFT JOIN latest.actual_pnl a
                ON horizon = 1 AND l.portfolio = a.portfolio AND target_date = a.date
            WHERE (exception OR -a.pnl > var) AND l.portfolio = $portfolio AND model = coalesce($model, model)
            ORDER BY abs(target_date - $day), target_date LIMIT $most"""
        found = commit.views.rows(sql, portfolio=portfolio, model=model, day=target_date, most=NEAREST)
        dates = sorted(row["target_date"] for row in found)
        if target_date not in dates:
            near = (
                f"the nearest target dates that have one are {listed(dates)}"
                if dates
                else "it has none at all"
            )
            raise InputError(
                f"{portfolio} has no exception{f' of {model}' if model else ''} on {target_date}; {near}"
            )
        row = {"portfolio": portfolio, "target_date": target_date, "model": model, "note": note, "who": who}
        commit.add(NOTES, NOTES.rows([row]))
    return commit.number


@redone_on_conflict
def accept(
    store: Store, choose: Callable[[list[Finding]], dict[Finding, float | None]], reason: str, who: str
) -> dict[Finding, float | None]:
    """Accept the open grave findings that `choose` picks, each with the ratio of its split or None."""
    _check_text(reason, "reason")
    store.snapshot()
    with transaction(store, "accept", "accept findings") as commit:
        chosen = choose(findings.unaccepted(commit.views))
        rows = [
            asdict(found) | {"reason": reason, "who": who, "split": split} for found, split in chosen.items()
        ]
        commit.add(ACCEPTANCES, ACCEPTANCES.rows(rows))
    return chosen


def _check_text(text: str, name: str) -> None:
    if not text.strip():
        raise InputError(f"the {name} is empty; it goes on the record, so say something")
