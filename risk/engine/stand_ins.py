"""Returns that stand in for the history which a series lacks.

    return = beta * guide + peer_beta * peer + own_volatility * heat * noise

The guide is the series' proxy, or else an index of the other prices. The peer is the one other series,
if any, that clearly explains what the guide leaves. Heat rises and falls with the guide's volatility.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tailwatch.risk.engine.noise import normal_noise
from tailwatch.risk.factors import Factors, Ints
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.numerics.special import t_ppf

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
# A peer needs so many returns, and a squared t statistic this far above the best that luck would give.
PEER_DAYS, PEER_MARGIN = 20, 6.0
NOISE_DF = 5.0
# The weights of past days in the guide's recent variance, as in RiskMetrics.
RECENT = 0.94 ** np.arange(75)
# The shares of own variance that are steady, that follow the guide's recent variance, and that follow its
# move of the same day. The last makes wild days coincide, as they do in a t copula.
STEADY, FOLLOWING, SAME_DAY = 0.375, 0.375, 0.25

_Peer = tuple[int, float, float, Floats]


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
    rows = np.arange(len(seen))[:, None]
    before = np.maximum.accumulate(np.where(seen, rows, -1))
    after = np.minimum.accumulate(np.where(seen, rows, len(seen))[::-1])[::-1]
    return (before < 0) | (after - before > LONG_GAP + 1)


def lacking(seen: Flags, window: int) -> Flags:
    """The entries of the last `window` rows that need a stand-in. `seen` flags all the rows' returns."""
    needed = np.zeros((window, seen.shape[1]), bool)
    short = np.flatnonzero(seen.sum(axis=0) < (1 - MOST_LACKING) * window)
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
    returns, shares, found = np.array(returns, order="F"), needed.mean(axis=0), dict[int, StandIn]()
    rates = {column for route in factors.positions.routes for column, _ in route}
    others = {*rates, *factors.fixed, *factors.derived}
    prices = np.array([column not in others for column in range(len(shares))])
    if not shares.any():
        return returns, {}
    index = _index(returns[:, prices & (shares <= MOST_LACKING)])
    owns = {
        c: np.where(spans[:, c] <= LONGEST_SPAN, returns[:, c], np.nan)
        for c in np.flatnonzero(shares).tolist()
    }
    peers, index_heat = _Peers(returns, owns, index), _heat(index)
    # Proxies come before the series that they guide, and longer histories before shorter ones.
    for column in sorted(owns, key=lambda c: (c in factors.proxies, shares[c])):
        proxy = factors.proxies.get(column)
        if proxy is not None and np.isfinite(returns[needed[:, column], proxy]).mean() > 0.5:
            name, guide = factors.names[proxy], returns[:, proxy]
            usual = PROXY_MULTIPLE * _size(guide) or USUAL_VOLATILITY
        else:
            name, guide, usual = INDEX, index, max(USUAL_VOLATILITY, _size(index))
        own, heat = owns[column], index_heat if guide is index else _heat(guide)
        best = peers.best(column, own, guide)
        betas, explained, volatility = _fitted(own, guide, heat, USUAL_BETA * prices[column], usual, best)
        rows = needed[:, column] & np.isfinite(guide)
        noise = _noise(factors.names[column], dates[rows], heat[rows], explained[rows])
        returns[rows, column] = explained[rows] + volatility * noise
        named = {name if peer is None else factors.names[peer]: beta for peer, beta in betas.items()}
        found[column] = StandIn(float(shares[column]), named if _size(guide) else {}, volatility)
        peers.add(column, returns[:, column])
        if prices[column] and not _size(index):
            index = _index(returns[:, [column]])
            index_heat = _heat(index)
    return returns, found


class _Peers:
    """The series that have no more gaps to fill.

    Most had none to begin with. Their products with all the `owns`, the returns of the columns that are to
    be filled, are found at once for the usual `guide`, which is far quicker than column by column.
    """

    def __init__(self, returns: Floats, owns: dict[int, Floats], guide: Floats) -> None:
        self._returns, self._guide = np.nan_to_num(returns), guide
        self._returns[:, list(owns)] = 0
        self._squares, self._added = self._returns**2, list[int]()
        self._filled, self._filled_squares = np.empty((2, len(owns), len(returns)))
        own, guided, seen = _where_both(np.array(list(owns.values())), guide)
        sums = np.stack([own @ self._returns, guided @ self._returns, seen @ self._squares], axis=1)
        self._sums = dict(zip(owns, sums, strict=True))

    def add(self, column: int, returns: Floats) -> None:
        own = np.nan_to_num(returns)
        self._returns[:, column] = self._filled[len(self._added)] = own
        self._squares[:, column] = self._filled_squares[len(self._added)] = own**2
        self._added.append(column)

    def best(self, column: int, own: Floats, guide: Floats) -> _Peer | None:
        """The peer that clearly explains what the guide leaves of a column's `own` returns: its column,
        the slope on it, the slope that this takes from the guide, and the part explained."""
        own, x, seen = _where_both(own, guide)
        if seen.sum() < PEER_DAYS or not (x @ x > 0 and own @ own > 0):
            return None
        if guide is self._guide:
            sums, count = self._sums[column], len(self._added)
            filled, squares = self._filled[:count], self._filled_squares[:count]
            sums[:, self._added] = filled @ own, filled @ x, squares @ seen
        else:
            sums = np.array([own @ self._returns, x @ self._returns, seen @ self._squares])
        y, on_guide, whole = own - x * (x @ own) / (x @ x), sums[1] / (x @ x), sums[2]
        left, products = whole - on_guide**2 * (x @ x), sums[0] - on_guide * (x @ own)
        slopes = np.divide(products, left, out=np.zeros(len(left)), where=left > 1e-6 * whole)
        peer = int((slopes * products).argmax())
        gain = slopes[peer] * products[peer]
        if not gain > 0 or seen.sum() * gain <= (2 * math.log(len(left)) + PEER_MARGIN) * (y @ y - gain):
            return None
        part = slopes[peer] * (self._returns[:, peer] - on_guide[peer] * guide)
        return peer, float(slopes[peer]), float(slopes[peer] * on_guide[peer]), part


def _where_both(own: Floats, guide: Floats) -> tuple[Floats, Floats, Floats]:
    """Each with zeros wherever either is unknown, and ones where both are known."""
    seen = np.isfinite(own - guide)
    return np.where(seen, own, 0), np.where(seen, guide, 0), seen.astype(np.float64)


def _fitted(
    own: Floats, guide: Floats, heat: Floats, usual_beta: float, usual: float, best: _Peer | None
) -> tuple[dict[int | None, float], Floats, float]:
    """The slopes on the guide (None) and on any peer, the returns that they explain, and own volatility."""
    seen = np.isfinite(own - guide)
    y, x = (own / heat)[seen], (guide / heat)[seen]
    if best:
        peer, slope, taken, part = best
        beta = _beta(y - (part / heat)[seen], x, usual_beta, usual)
        betas, explained = {None: beta - taken, peer: slope}, beta * guide + part
    else:
        beta = _beta(y, x, usual_beta, usual)
        betas, explained = {None: beta}, beta * guide
    return betas, explained, math.sqrt(_variance(((own - explained) / heat)[seen], usual))


def _beta(y: Floats, x: Floats, usual_beta: float, usual: float) -> float:
    """The posterior mean of the slope. It and the errors' variance depend on each other, and soon settle.

    Drift is allowed for only where it raises the slope, which is the cautious side.
    """
    beta = usual_beta
    for _ in range(3):
        prior = _variance(y - beta * x, usual) / BETA_SPREAD**2
        drift, weight = prior * len(y) / STEADY_DAYS, prior + float(x @ x)
        beta = (prior * usual_beta + float(x @ y)) / weight
        beta += max(CAUTION * usual_beta - beta, 0) * drift / (weight + drift)
    return beta


def _variance(errors: Floats, usual: float) -> float:
    """The errors' mean square, raised for being an estimate, and blended with usual² while they are few."""
    if not len(errors):
        return usual**2
    weight = max(math.exp(-len(errors) / LEARNING_DAYS), 1e-12)
    return weight * usual**2 + (1 - weight) * _size(errors) ** 2 * (1 + 2 / len(errors))


def _index(returns: Floats) -> Floats:
    """The mean of each day's returns, in which quiet series such as deposits count for little."""
    sizes = np.array([min(_size(column), USUAL_VOLATILITY) for column in returns.T])
    if not sizes.any():
        return np.zeros(len(returns))
    weights = np.isfinite(returns) @ sizes
    return np.divide(
        np.nan_to_num(returns) @ sizes, weights, out=np.full(len(weights), np.nan), where=weights > 0
    )


def _heat(guide: Floats) -> Floats:
    """A multiple of own volatility for each day. Its mean square is about one."""
    if not (size := _size(guide)):
        return np.ones(len(guide))
    squares = np.concatenate([np.ones(len(RECENT) - 1), np.nan_to_num(guide / size, nan=1) ** 2])
    recent = np.convolve(squares, RECENT / RECENT.sum(), "valid")
    return np.sqrt(STEADY + FOLLOWING * recent + SAME_DAY * squares[-len(guide) :])


def _noise(name: str, dates: Ints, heat: Floats, explained: Floats) -> Floats:
    """Heavy-tailed noise of the size of `heat`. Luck neither shrinks it nor ties it to what is explained."""
    noise = heat * t_ppf(ndtr(normal_noise(name, dates)), NOISE_DF)
    if len(noise) > 2:
        noise -= noise.mean()
        if explained.any():
            noise -= explained * (noise @ explained) / (explained @ explained)
    return noise * _size(heat) / (_size(noise) or 1)


def _size(values: Floats) -> float:
    """The root mean square of those that are known, or zero."""
    known = values[np.isfinite(values)]
    return math.sqrt(known @ known / len(known)) if len(known) else 0.0
