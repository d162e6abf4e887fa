"""Settle the ledger: the P&L of each forecast whose target date has a close."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.portfolios.data_quality import relying_on, shares
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.portfolios.valuations import instrument_returns, unit_exposures
from tailwatch.prices.panel import Dates
from tailwatch.prices.universe import Universe
from tailwatch.risk.distribution import probability
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.storage.queries import settlement
from tailwatch.storage.tables import LEDGER, matrix_of
from tailwatch.storage.views import Views

# Rounding, as a share of gross exposure. It is no loss to a perfect hedge, nor a correction after rescaling.
PNL_NOISE = 1e-11


def settle(views: Views, portfolios: PortfolioSet) -> tuple[pa.Table, pa.Table]:
    """The ledger rows that are missing or out of date, and those among them whose P&L was corrected."""
    held = settlement.forecast_holdings(views, list(portfolios))
    outcomes = [
        _outcomes(held.filter(pc.field("universe") == universe), Universe.from_json(universe), portfolios)
        for universe in held["universe"].unique().to_pylist()
    ]
    unsettled = settlement.unsettled(views, pa.concat_tables(outcomes)) if outcomes else held
    if not len(unsettled):
        return LEDGER.rows([]), LEDGER.rows([])
    rows = settlement.with_probabilities(views, unsettled, _probabilities(views, unsettled))
    return LEDGER.columns(rows), LEDGER.columns(rows.filter(rows["corrected"]))


def _outcomes(held: pa.Table, universe: Universe, portfolios: PortfolioSet) -> pa.Table:
    """Revalue holdings of one universe at their target dates, where those are known and trusted."""
    market, settings = portfolios.market, portfolios.settings
    # A doubt that only a later close raised is no part of the ledger, which then matches a daily run's.
    doubts = tuple(
        finding for finding in market.set_aside(universe, date.max) if finding.known == finding.date
    )
    panel, as_of, exposures = (
        market.panel(universe, doubts),
        held["as_of"].to_numpy(),
        matrix_of(held["exposures"]),
    )
    start = np.searchsorted(panel.dates, as_of)
    end = start + held["horizon"].to_numpy()
    known = end < len(panel.dates)
    start, end = start * known, end * known
    limits = np.array([settings.portfolio(name).max_doubt for name in held["portfolio"].to_pylist()])
    known &= ~_awaits_user(universe, market, exposures, limits, as_of, panel.dates[end])

    # Units were valued at the close as it then stood, which may since have been corrected, rescaled or split.
    valued_at = matrix_of(held["closes"]) * market.rescaled_since(universe, held["known_commit"].to_numpy())
    in_units, linear = (
        pc.equal(held["held_as"], "units").to_numpy(),
        np.isin(universe.assets, list(universe.linear)),
    )
    before, after = panel.closes[start], panel.closes[end]
    paid = valued_at[:, linear] * (before / market.closes(universe, doubts)[start])
    pnl = (
        np.ascontiguousarray(
            exposures[:, linear] / np.where(in_units[:, None], paid, before) * (after - before)
        )
    ).sum(axis=1)
    for row in np.flatnonzero(known) if universe.instruments else ():
        money = exposures[row]
        if in_units[row]:
            money = money / valued_at[row] * unit_exposures(panel, panel.closes, [start[row]])[0]
        pnl[row] += money[~linear] @ instrument_returns(panel, start[row], end[row])
    noise = PNL_NOISE * np.abs(exposures).sum(axis=1)
    outcomes = held.select(["portfolio", "as_of", "basis", "horizon"])
    outcomes = outcomes.append_column("target_date", pa.array(panel.dates[end]))
    outcomes = outcomes.append_column("pnl", pa.array(np.where(np.abs(pnl) > noise, pnl, 0.0)))
    return outcomes.append_column("noise", pa.array(noise)).filter(known)


def _awaits_user(
    universe: Universe, market: Market, exposures: Floats, limits: Floats, first: Dates, last: Dates
) -> Flags:
    """Which periods span a doubtful close that cannot be set aside, or that concerns too much money."""
    doubted = np.zeros(exposures.shape, bool)
    for finding in (finding for name in universe.series for finding in market.holds.get(name, ())):
        day = np.datetime64(finding.date)
        concerned = (
            relying_on(universe, finding.asset) | (universe.holidays != "own") | (finding.known is None)
        )
        doubted |= np.outer((first <= day) & (day <= last), concerned)
    return (shares(exposures) * doubted).sum(axis=1) > limits


def _probabilities(views: Views, unsettled: pa.Table) -> pa.Table:
    """Each forecast's probability of a P&L at most the one that came."""
    found = settlement.distributions(views, unsettled)
    parts = []
    for count in found["count"].unique():
        rows = found.filter(pc.field("count") == count)
        chance = probability(
            matrix_of(rows["quantiles"]),
            rows["pnl"].to_numpy(),
            matrix_of(rows["tails"]),
            matrix_of(rows["thresholds"]),
        )
        parts.append(rows.select(settlement.DISTRIBUTION_KEY).append_column("probability", pa.array(chance)))
    return pa.concat_tables(parts)
