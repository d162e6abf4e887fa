"""How much of each limit is used on the latest date, in the words that `status` and the report share."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tailwatch.config import Settings
from tailwatch.config.limits import BUSINESS_YEAR, RULES, RiskLimit
from tailwatch.risk.record import OK
from tailwatch.storage.queries.forecasts import StoredForecast
from tailwatch.storage.queries.limits import LimitCheck

NO_FORECAST, NO_NAV, NO_REFERENCE = "no-forecast", "no-nav", "no-reference"
NAV_NOT_POSITIVE, NAV_CARRIED, REFERENCE_CARRIED = "nav-not-positive", "nav-carried", "reference-carried"
EARLIER_SETTINGS, NOT_RUN = "earlier-settings", "not-run"
CAUSES = {
    NO_FORECAST: "there is no forecast",
    NO_NAV: "there is no NAV",
    NAV_NOT_POSITIVE: "the NAV is not above zero (list the cash among the holdings, or set nav)",
    NO_REFERENCE: "the reference has no forecast or no value above zero",
    NOT_RUN: "no run has checked it under these settings",
}
CAVEATS = {NAV_CARRIED: "on an earlier day's NAV", REFERENCE_CARRIED: "on an earlier day's reference"}


@dataclass(frozen=True)
class LimitUse:
    limit: RiskLimit
    check: LimitCheck

    @property
    def why_unchecked(self) -> str:
        """Empty if the limit was checked."""
        return why_unchecked(self.check.status)

    @property
    def remarks(self) -> list[str]:
        """How long a breach has lasted, what is reportable, and what the check had to make do with."""
        check, rule = self.check, RULES.get(self.limit.rule or "")
        found = [f"in breach for {check.days_in_breach:,} days"] if check.days_in_breach > 1 else []
        if rule and check.reportable:
            if (check.overshootings or 0) > rule.most_overshootings:
                text = f"{check.overshootings} overshootings in the last {BUSINESS_YEAR} days"
                unknown = (
                    f", {check.missing} of them for want of a forecast or a P&L" if check.missing else ""
                )
                found.append(f"reportable: {text}{unknown}")
            else:
                found.append(f"reportable: it has lasted over {rule.most_days} business days")
        return found + [words for flag, words in CAVEATS.items() if flag in check.status.split(",")]


def why_unchecked(status: str) -> str:
    return " and ".join(words for flag, words in CAUSES.items() if flag in status.split(","))


def fingerprint(settings: Settings, name: str, limit: RiskLimit) -> str:
    """A short hash of the settings behind a limit's checks."""
    stated: list[object] = [limit.rule, limit.figure, limit.allowed, limit.in_money, limit.reference]
    for each in filter(None, (name, limit.reference)):
        nav = settings.portfolio(each).nav
        stated += [settings.headline(each), nav.name if isinstance(nav, Path) else nav]
    return hashlib.sha256(repr(stated).encode()).hexdigest()[:12]


def limit_uses(
    settings: Settings, forecasts: Sequence[StoredForecast], checks: Sequence[LimitCheck]
) -> list[LimitUse]:
    """One for each limit of the portfolio whose latest `forecasts` these are, given the latest `checks`.

    A stored check is shown only if it is of these settings and forecasts. Without one, a limit in money
    needs nothing but the forecast, and any other is not checked.
    """
    name, as_of, found = forecasts[0].portfolio, forecasts[0].as_of, []
    stored = {(check.name, check.fingerprint): check for check in checks if check.portfolio == name}
    by_series = {(row.model, row.horizon, row.level): row for row in forecasts}
    for limit in settings.portfolio(name).all_limits:
        forecast = by_series.get((settings.headline(name), limit.days, limit.level))
        risk, digest = getattr(forecast, limit.measure, None), fingerprint(settings, name, limit)
        check = stored.get((limit.label, digest))
        if check is None or not (check.as_of > as_of or (check.as_of, check.risk) == (as_of, risk)):
            value = risk if limit.in_money else None
            check = LimitCheck(
                name,
                as_of,
                limit.label,
                value,
                ceiling=None if limit.reference else limit.allowed,
                breached=None if value is None else value > limit.allowed,
                days_in_breach=0,
                reportable=False,
                status=NOT_RUN if value is None else OK,
                unit="money" if limit.in_money else "nav",
                fingerprint=digest,
            )
        found.append(LimitUse(limit, check))
    return found
