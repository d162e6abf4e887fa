"""One portfolio's leading figure, why it moved, and whether anything needs attention."""

from dataclasses import dataclass

from tailwatch.analysis.backtests import Row
from tailwatch.analysis.limit_use import LimitUse
from tailwatch.storage.queries.forecasts import StoredForecast
from tailwatch.storage.queries.ledger import ScopedRow


@dataclass(frozen=True)
class Headline:
    """`outcome` is the ledger's row that the last close settled. `parts` and `unsplit` are a `Change`'s.

    `zones` are those on hypothetical and, if it is reported, on actual P&L: the greater count first.
    """

    forecast: StoredForecast
    before: StoredForecast | None
    parts: dict[str, float]
    unsplit: str
    outcome: ScopedRow | None
    zones: list[Row]
    limits: list[LimitUse]

    @property
    def tightest(self) -> LimitUse | None:
        """The limit that most needs attention: a breached one, else one not checked, else the most used."""
        return max(
            self.limits,
            key=lambda use: (bool(use.check.breached), use.check.breached is None, use.check.used or 0),
            default=None,
        )

    @property
    def zone(self) -> Row | None:
        return self.zones[0] if self.zones else None

    @property
    def change(self) -> float | None:
        return self.forecast.var - self.before.var if self.before else None

    @property
    def alarms(self) -> list[str]:
        found = []
        if over := {use.limit.measure for use in self.limits if use.check.breached}:
            found.append(f"{'VaR' if 'var' in over else 'ES'} is over its limit")
        if any(use.check.breached is None for use in self.limits):
            found.append("a limit is not checked")
        if rules := sorted({str(use.limit.rule) for use in self.limits if use.check.reportable}):
            found.append(f"a report is due under {' and '.join(rules)}")
        if self.outcome and self.outcome.passed:
            found.append("the last close was an exception")
        if self.zone and self.zone["verdict"] in ("amber", "red"):
            found.append(f"the backtest is in the {self.zone['verdict']} zone")
        return found
