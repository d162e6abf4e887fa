"""Returns that stand in for the history which a series lacks.

    return = beta * guide + peer_beta * peer + own_volatility * heat * noise

The guide is the series' proxy, or else an index of the other prices. The peer is the one other series,
if any, that clearly explains what the guide leaves. Heat rises and falls with the guide's volatility.
"""

import math
from dataclasses import dataclass

import numpy as np

from tailwatch.risk.engine.noise import student_noise
from tailwatch.risk.engine.peers import Peer, PeerSearch
from tailwatch.risk.engine.runs import runs
from tailwatch.risk.factors import Factors, Ints
from tailwatch.risk.numerics.arrays import Flags, Floats

PROXIED = "proxied"
INDEX = "index of the other series"

# A series that lacks less of the window than this is fitted on what it has.
MOST_LACKING = 0.1
# More valuation dates than this without a close are no holiday.
LONG_GAP = 20
# A return over more weekdays than this says little about how a series moves with another on one day.
LONGEST_SPAN = 3
# Before any return is seen, a price has this beta, give or take the spread, and this daily volatility of
# its own, which is high for a large company's shares. With a proxy, it is a multiple of the proxy's.
USUAL_BETA, BETA_SPREAD = 1.0, 0.4
USUAL_VOLATILITY, PROXY_MULTIPLE = 0.02, 1.5
# The weight of that volatility falls by a factor of e with every so many returns.
LEARNING_DAYS = 6
# Betas drift, so however many recent returns there are, they say no more about the past than so many.
# What drift leaves open is put at this multiple of the usual beta, since calm spells hide a beta.
STEADY_DAYS, CAUTION = 20, 1.35
NOISE_DF = 5.0
# The weights of past days in the guide's recent variance, as in RiskMetrics.
RECENT = 0.94 ** np.arange(75)
# The shares of own variance that are steady, that follow the guide's recent variance, and that follow its
# move of the same day. The last makes wild days coincide, as they do in a t copula.
STEADY, FOLLOWING, SAME_DAY = 0.375, 0.375, 0.25


@dataclass(frozen=True)
class StandIn:
    """`share` is that of the rows filled, `betas` the slope on each series that stood in, and
    `own_volatility` the daily standard deviation that was added to theirs."""

    share: float
    betas: dict[str, float]
    own_volatility: float

    @property
    def params(self) -> dict[str, float]:
        betas = {f"stand_in[{name}]": beta for name, beta in self.betas.items()}
        return {"stand_in_share": self.share, "stand_in_volatility": self.own_volatility} | betas


def absent(seen: Flags) -> Flags:
    """The rows before a column's first return, and those in its long gaps."""
    gaps, (columns, starts, ends) = np.zeros(seen.shape, bool, "F"), runs(~seen)
    for run in np.flatnonzero((starts == 0) | (ends - starts > LONG_GAP)):
        gaps[starts[run] : ends[run], columns[run]] = True
    return gaps


def lacking(seen: Flags, window: int) -> Flags:
    """The entries of the last `window` rows that need a stand-in. `seen` flags all the rows' returns."""
    needed = np.zeros((window, seen.shape[1]), bool, "F")
    short = np.flatnonzero(seen.sum(axis=0, dtype=np.int32) < (1 - MOST_LACKING) * window)
    if len(short):
        gaps = absent(seen[:, short])[-window:]
        needed[:, short] = gaps & (gaps.mean(axis=0) > MOST_LACKING)
    return needed


def stand_in(
    returns: Floats, needed: Flags, spans: np.ndarray, dates: Ints, factors: Factors
) -> tuple[Floats, dict[int, StandIn]]:
    """`returns`, each scaled to one day or NaN, with the `needed` entries filled; and how each column was.

    An entry stays NaN on a day when its guide has no return.
    """
    returns, found = np.array(returns, order="F"), dict[int, StandIn]()
    shares = needed.sum(axis=0, dtype=np.int32) / len(needed)
    if not shares.any():
        return returns, {}
    rates = {column for route in factors.positions.routes for column, _ in route}
    prices = np.ones(len(shares), bool)
    prices[[*rates, *factors.fixed, *factors.derived]] = False
    known = np.isfinite(returns)
    observed = np.where(known, returns, 0)
    index = _index(observed, known, prices & (shares <= MOST_LACKING))
    # Proxies come before the series that they guide, and longer histories before shorter ones.
    columns = sorted(np.flatnonzero(shares).tolist(), key=lambda c: (c in factors.proxies, shares[c]))
    short = np.where(spans[:, columns] <= LONGEST_SPAN, returns[:, columns], np.nan)
    owns = dict(zip(columns, short.T, strict=True))
    peers, index_heat, index_size = PeerSearch(observed, owns, index), _heat(index), _size(index)
    for column, own in owns.items():
        proxy, filling = factors.proxies.get(column), returns[:, column]
        if proxy is not None and np.isfinite(returns[needed[:, column], proxy]).mean() > 0.5:
            name, guide = factors.names[proxy], returns[:, proxy]
            heat, size = _heat(guide), _size(guide)
            usual = PROXY_MULTIPLE * size or USUAL_VOLATILITY
        else:
            name, guide, heat, size = INDEX, index, index_heat, index_size
            usual = max(USUAL_VOLATILITY, size)
        best, usual_beta = peers.best(column, own, guide), USUAL_BETA if prices[column] else 0.0
        betas, explained, volatility = _fitted(own, guide, heat, usual_beta, usual, best)
        rows = needed[:, column] & np.isfinite(guide)
        explained = explained[rows]
        values = explained + volatility * _noise(factors.names[column], dates[rows], heat[rows], explained)
        filling[rows] = values
        peers.add(column, rows, values)
        named = {name if peer is None else factors.names[peer]: beta for peer, beta in betas.items()}
        found[column] = StandIn(float(shares[column]), named if size else {}, volatility)
        if prices[column] and not index_size:
            index = filling.copy() if _size(filling) else np.zeros(len(filling))
            index_heat, index_size = _heat(index), _size(index)
    return returns, found


def _fitted(
    own: Floats, guide: Floats, heat: Floats, usual_beta: float, usual: float, best: Peer | None
) -> tuple[dict[int | None, float], Floats, float]:
    """The slopes on the guide (None) and on any peer, the returns that they explain, and own volatility."""
    left = own - best.part if best else own
    seen = np.isfinite(own - guide)
    y, x = (left / heat)[seen], (guide / heat)[seen]
    beta = _beta(y, x, usual_beta, usual)
    volatility = math.sqrt(_variance(y - beta * x, usual))
    if best:
        return {None: beta - best.taken, best.column: best.slope}, beta * guide + best.part, volatility
    return {None: beta}, beta * guide, volatility


def _beta(y: Floats, x: Floats, usual_beta: float, usual: float) -> float:
    """The posterior mean of the slope. It and the errors' variance depend on each other, and soon settle.

    Drift is allowed for only where it raises the slope, which is the cautious side.
    """
    beta, xx, xy = usual_beta, float(x @ x), float(x @ y)
    for _ in range(3):
        prior = _variance(y - beta * x, usual) / BETA_SPREAD**2
        drift, weight = prior * len(y) / STEADY_DAYS, prior + xx
        beta = (prior * usual_beta + xy) / weight
        beta += max(CAUTION * usual_beta - beta, 0) * drift / (weight + drift)
    return beta


def _variance(errors: Floats, usual: float) -> float:
    """The errors' mean square, raised for being an estimate, and blended with usual² while they are few."""
    if not len(errors):
        return usual**2
    weight = max(math.exp(-len(errors) / LEARNING_DAYS), 1e-12)
    return weight * usual**2 + (1 - weight) * float(errors @ errors) / len(errors) * (1 + 2 / len(errors))


def _index(observed: Floats, known: Flags, members: Flags) -> Floats:
    """The mean of each day's returns of the `members`. Quiet series, such as deposits, count for little."""
    squares = np.vecdot(observed.T, observed.T) / np.maximum(known.sum(axis=0, dtype=np.int32), 1)
    sizes = np.minimum(np.sqrt(squares), USUAL_VOLATILITY) * members
    if not sizes.any():
        return np.zeros(len(observed))
    weights = np.einsum("ij,j", known, sizes)
    return np.divide(observed @ sizes, weights, out=np.full(len(weights), np.nan), where=weights > 0)


def _heat(guide: Floats) -> Floats:
    """A multiple of own volatility for each day. Its mean square is about one."""
    if not (size := _size(guide)):
        return np.ones(len(guide))
    squares = np.concatenate([np.ones(len(RECENT) - 1), np.nan_to_num(guide / size, nan=1) ** 2])
    recent = np.convolve(squares, RECENT / RECENT.sum(), "valid")
    return np.sqrt(STEADY + FOLLOWING * recent + SAME_DAY * squares[-len(guide) :])


def _noise(name: str, dates: Ints, heat: Floats, explained: Floats) -> Floats:
    """Heavy-tailed noise of the size of `heat`. Luck neither shrinks it nor ties it to what is explained."""
    noise = heat * student_noise(name, dates, NOISE_DF)
    if len(noise) > 2:
        noise -= noise.sum() / len(noise)
        if squares := explained @ explained:
            noise -= explained * (noise @ explained / squares)
    return noise * math.sqrt(heat @ heat / (noise @ noise or 1))


def _size(values: Floats) -> float:
    """The root mean square of those that are known, or zero."""
    known = values[np.isfinite(values)]
    return math.sqrt(known @ known / len(known)) if len(known) else 0.0
