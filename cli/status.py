"""`tailwatch status`"""

from datetime import date

from tailwatch.cli.options import CONFIG, Config, Format
from tailwatch.cli.output import line, number, percent, show
from tailwatch.cli.summary import show_standing, show_standings
from tailwatch.config import load_settings
from tailwatch.storage import open_views
from tailwatch.storage.overview import RECENT_DAYS, Row, recent_exceptions, standings, warnings


def status(*, config: Config = CONFIG, format: Format = "table") -> None:
    """Show tomorrow's VaR and ES, the zones, recent exceptions, stale data and gaps."""
    settings = load_settings(config)
    views = open_views(settings.store)
    if format != "table":
        show_standings(views, settings, format)
        return
    found = {standing.portfolio: standing for standing in standings(views, settings)}
    exceptions, concerns = recent_exceptions(views), warnings(views, date.today())
    for name, portfolio in settings.portfolios.items():
        if name in found:
            show_standing(found[name], portfolio)
            _show_exceptions([row for row in exceptions if row["portfolio"] == name], found[name].headline)
        else:
            line(f"{name} has no forecast yet")
        if concerns.get(name):
            line()
        for concern in concerns.get(name, ()):
            line(f"! {concern}")
        line()
    (last,) = views.rows("SELECT * FROM runs ORDER BY started_at DESC LIMIT 1")
    outcome = "is under way or was killed" if last["outcome"] == "started" else last["outcome"]
    line(f"The last run ({last['command']}, {last['started_at']:%Y-%m-%d %H:%M} UTC) {outcome}.")
    for message in last["messages"]:
        if message.startswith("failure: "):
            line(f"! {message.removeprefix('failure: ')}")


def _show_exceptions(rows: list[Row], headline: str) -> None:
    line()
    line(f"Exceptions of {headline} in the last {RECENT_DAYS} days of the ledger:")
    own = [row for row in rows if row["model"] == headline]
    if not own:
        line("none")
    table = [
        {
            "date": row["target_date"],
            "days": row["horizon"],
            "P&L": number(row["pnl"]),
            "beyond": f"VaR {percent(row['level'])}",
            "of": number(row["var"]),
        }
        for row in own
    ]
    show(table, "table")
