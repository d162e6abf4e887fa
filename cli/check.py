"""`tailwatch check`"""

from tailwatch.analysis import check as checks
from tailwatch.cli.options import CONFIG, Config, Format
from tailwatch.cli.output import line, show
from tailwatch.config import TailwatchError, load_settings


def check(*, strict: bool = False, config: Config = CONFIG, format: Format = "table") -> None:
    """Exit 0 if every portfolio has a sound forecast for its latest due date and the last run completed.

    Parameters
    ----------
    strict
        Count a forecast as sound only if its status is ok.
    """
    health = checks.check(load_settings(config), strict=strict)
    if format == "table":
        for reason in health.reasons:
            line(f"FAILED {reason}")
        for each in health.portfolios:
            if each.sold_on:
                line(f"ok {each.portfolio}: it has held nothing since {each.sold_on}")
            elif not each.reasons:
                line(f"ok {each.portfolio}: the forecast for {each.as_of} has the status {each.status}")
    else:
        rows = [
            _row(each.portfolio, each.reasons) | {"due": each.due, "as_of": each.as_of, "status": each.status}
            for each in health.portfolios
        ]
        show([*rows, _row(None, health.run_reasons)], format)
    if health.reasons:
        raise TailwatchError("the check failed")


def _row(portfolio: str | None, reasons: list[str]) -> dict[str, object]:
    """The row with no portfolio is that of the last run."""
    blank = dict.fromkeys(["due", "as_of", "status"])
    return {"portfolio": portfolio, "ok": not reasons, **blank, "reasons": reasons}
