"""What a run must say: prices that have not arrived or have changed, and fits that fell short."""

from datetime import date

from tailwatch.config.errors import listed, span
from tailwatch.storage.overview import STALE_AFTER_DAYS
from tailwatch.storage.views import Views
from tailwatch.tasks.market import Market
from tailwatch.tasks.run import Run
from tailwatch.tasks.timeline import timeline

PRICE_FLAGS = {"carried": "a close is carried", "late": "a close is missing though its exchange traded"}


def report_stale(run: Run, market: Market) -> None:
    """Note the closes that are late by their exchange's calendar or, with none, behind the others."""
    until = run.request.last or date.max
    for name in run.portfolios:
        stretch = timeline(run.settings, name, market)[-1]
        if stretch.holding.end <= stretch.panel.dates[-1]:
            run.say(f"portfolio {name}", f"it has held nothing since {stretch.holding.end}")
            continue
        subject, last = f"portfolio {name}", stretch.dates[-1]
        series = stretch.panel.universe.series
        for asset in series:
            if late := [day for day in market.late(asset) if day <= until]:
                run.waiting = True
                fails = run.settings.schedule.late == "fail" and not run.request.patient
                text = f"the close of {asset} is late: {market.exchanges[asset]} traded on {span(late)}"
                run.say(subject, text, "stale")
                if fails:
                    run.fail(subject, f'no forecast from {late[0]} on, as {asset} is late and late = "fail"')
        if until < last.item():
            continue
        if behind := [s for s in series if s not in market.exchanges and market.history[s].dates[-1] < last]:
            run.say(subject, f"no close on {last} for {listed(behind)}; the last one is carried", "stale")
        if run.request.last is None and (age := (run.now.date() - last.item()).days) > STALE_AFTER_DAYS:
            run.say(subject, f"the latest close, of {last}, is {age:,} days old", "stale")


def report_outdated(run: Run, views: Views) -> None:
    sql = """SELECT portfolio, list_sort(list(DISTINCT as_of)) AS dates,
            list_sort(list_distinct(flatten(list(DISTINCT changed_assets)))) AS assets
        FROM outdated_forecasts GROUP BY portfolio ORDER BY portfolio"""
    for row in views.rows(sql):
        if row["portfolio"] in run.portfolios:
            run.say(
                f"portfolio {row['portfolio']}",
                f"the forecasts of {span(row['dates'])} rest on superseded prices of "
                f"{listed(row['assets'])}. They stay as published; the view 'outdated_forecasts' lists them "
                "and 'backfill --restate' recomputes them",
            )


def report_flags(run: Run, views: Views) -> None:
    """A line for each flag on the forecasts that this run made."""
    sql = """SELECT portfolio, flag, list_sort(list(DISTINCT as_of)) AS dates,
            list_sort(list(DISTINCT model)) AS models
        FROM (
            SELECT portfolio, model, as_of, unnest(string_split(status, ',')) AS flag
            FROM stored.forecasts WHERE "commit" > $since AND run_id = $run_id AND status <> 'ok'
        ) GROUP BY portfolio, flag ORDER BY portfolio, flag"""
    for row in views.rows(sql, since=run.before.commit, run_id=run.id):
        subject, when = f"portfolio {row['portfolio']}", span(row["dates"])
        if row["flag"] in PRICE_FLAGS:
            run.say(subject, f"{PRICE_FLAGS[row['flag']]} on {when}")
        else:
            run.say(subject, f"status '{row['flag']}' for {listed(row['models'])} on {when}", "degraded")
