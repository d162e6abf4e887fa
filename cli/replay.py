"""`tailwatch replay`"""

from collections import Counter
from dataclasses import asdict
from datetime import date
from typing import Annotated

from cyclopts import Parameter, validators

from tailwatch.analysis.replay import Replayed, Replayer, Selection, select, usual_tolerance
from tailwatch.cli.options import CONFIG, Config, Format, KnownAt, MaybeDay
from tailwatch.cli.output import line, remark, show
from tailwatch.config import InputError, TailwatchError, load_settings
from tailwatch.config.errors import listed, span
from tailwatch.config.versions import versions
from tailwatch.flows.runtime.progress import progress
from tailwatch.storage import Views, open_views
from tailwatch.storage.queries import runs

MOST_SHOWN = 20


def replay(
    *,
    as_of: MaybeDay = None,
    first: Annotated[MaybeDay, Parameter(name="--from")] = None,
    last: Annotated[MaybeDay, Parameter(name="--to")] = None,
    sample: Annotated[int, Parameter(validator=validators.Number(gte=1))] = 20,
    portfolio: str | None = None,
    model: str | None = None,
    tolerance: Annotated[float | None, Parameter(validator=validators.Number(gte=0))] = None,
    known_at: KnownAt = None,
    config: Config = CONFIG,
    format: Format = "table",
) -> None:
    """Recompute stored forecasts from what was known then, and report any difference.

    Parameters
    ----------
    as_of
        Replay this date.
    first
        Replay every date from this one.
    last
        Replay every date up to this one.
    sample
        How many dates to replay when none are given.
    portfolio
        Only this portfolio.
    model
        Only this model.
    tolerance
        The largest relative difference that passes: 1e-9, or 1e-5 if other code made the forecasts.
    """
    views = open_views(load_settings(config).store, known_at)
    dates = (as_of or first or date.min, as_of or last or date.max)
    groups = select(views, Selection(*dates, portfolio, model, None if as_of or first or last else sample))
    if not groups:
        raise InputError("no stored forecast matches; the view 'forecasts' lists them")
    if tolerance is None:
        tolerance = usual_tolerance(views, groups)
    replayer = Replayer(views)
    rows: list[Replayed] = []
    with progress("Replaying", len(groups)) as advance:
        for group in groups:
            rows += replayer.replay(group)
            advance()
    differing = [row for row in rows if row.difference is None or not row.difference <= tolerance]
    if format != "table":
        show([asdict(row) for row in rows], format)
    elif differing:
        show([asdict(row) for row in differing[:MOST_SHOWN]], format)
    else:
        days = span(sorted({row.as_of for row in rows}))
        largest = max(row.difference or 0 for row in rows)
        line(
            f"All {len(rows):,} forecasts of {days} match. The largest relative difference is {largest:.2g}."
        )
    if differing:
        for name, count in Counter(row.correction for row in differing if row.correction).items():
            remark(
                f"note: {count:,} differ by a correction to the code: {name}. 'backfill --restate' applies it"
            )
        _remark_on_versions(views, {group[0].run_id for group in groups})
        raise TailwatchError(f"{len(differing):,} of {len(rows):,} forecasts differ from what is stored")


def _remark_on_versions(views: Views, run_ids: set[str]) -> None:
    now = versions()
    changed = {
        f"{name} {then} (now {now.get(name)})"
        for run in runs.named(views, run_ids)
        for name, then in run.versions.items()
        if then != now.get(name)
    }
    if changed:
        remark(f"note: they were made with {listed(sorted(changed))}")
