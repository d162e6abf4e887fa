"""Quasi-random points, from which every scenario is made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.sobol import scrambled_net
from tailwatch.risk.numerics.special import normal_ppf

# Beyond one coordinate per asset, a family may use two for mixing or frailty variables.
EXTRA_DIMENSIONS = 2
# Sets of points to keep: those of one year serve many blocks, and then no more.
CACHED_PATHS = 4
# The same for pools. A portfolio needs one for its assets, and one for its own P&L.
CACHED_POOLS = 2
# A path's points are kept up to this many numbers (64 MB; samplers keep a few times that beside them).
CACHED_NUMBERS = 2**23


@dataclass(frozen=True, eq=False)
class Points:
    """Points in the open unit cube, shaped (draws, assets + EXTRA_DIMENSIONS), in column order.

    The first columns are the most evenly spread, so a sampler spends them on what moves the
    portfolio most: the common factor and the mixing variable. The same object serves date after date.

    If they are `mirrored`, every second point is one minus the point before, bar its first coordinate.
    The two are neighbours so that the batches which estimate sampling error keep them together.
    """

    uniform: Floats
    mirrored: bool = False

    @cached_property
    def normal(self) -> Floats:
        """The standard normal quantile of each coordinate."""
        return normal_ppf(np.asfortranarray(self.uniform))

    @cached_property
    def originals(self) -> NDArray[np.floating]:
        """The rows of `normal` that mirror no other. Those of mirrored points are in single precision."""
        if not self.mirrored:
            return self.normal
        return normal_ppf(np.asfortranarray(self.uniform[::2])).astype(np.float32)


def sobol_points(draws: int, assets: int, seed: int, day: int = 0) -> Points:
    """Sobol points under Owen's scrambling, for one day of a path, counted from 0.

    Each point is uniform on the unit cube, as a random one is, but together they cover it more evenly,
    most of all when `draws` is a power of two. Each seed's and each day's points are independent.

    Of eight points, one falls in each eighth of every coordinate:

    >>> points = sobol_points(8, assets=1, seed=0)
    >>> points.uniform.shape
    (8, 3)
    >>> np.sort(np.floor(8 * points.uniform[:, 0]))
    array([0., 1., 2., 3., 4., 5., 6., 7.])
    """
    if day * draws * (assets + EXTRA_DIMENSIONS) > CACHED_NUMBERS:
        return _made(draws, assets, seed, day)
    kept = _kept(draws, assets, seed)
    if day not in kept:
        kept[day] = _made(draws, assets, seed, day)
    return kept[day]


@lru_cache(maxsize=CACHED_PATHS)
def _kept(draws: int, assets: int, seed: int) -> dict[int, Points]:
    return {}


def _made(draws: int, assets: int, seed: int, day: int) -> Points:
    random = np.random.PCG64([seed, assets, day])
    cube = scrambled_net(draws, assets + EXTRA_DIMENSIONS, random)
    if day:
        # Two scramblings of one net share its pattern of rows, which would tie a path's days together.
        cube = np.asfortranarray(cube[np.argsort(random.random_raw(draws), kind="stable")])
    return Points(cube)


@lru_cache(maxsize=CACHED_PATHS)
def mirrored_points(draws: int, assets: int, seed: int) -> Points:
    """The first day's points, with antithetic pairs in every coordinate but the first."""
    return Points(_in_pairs(_made(draws, assets, seed, day=0).uniform), mirrored=True)


def _in_pairs(cube: Floats) -> Floats:
    rest = cube[:, 1:]
    rest[::2] = rest[: len(rest[::2])].copy("F")
    rest[1::2] = 1 - rest[:-1:2]
    return cube


@lru_cache(maxsize=CACHED_POOLS)
def pool_points(paths: int, assets: int, seed: int, mirrored: bool) -> Points:
    """Sobol points in a random order, from which every day of every pooled path is taken."""
    if not mirrored:
        return _made(paths, assets, seed, day=1)
    random = np.random.PCG64([seed, assets, 1])
    cube = _in_pairs(scrambled_net(paths, assets + EXTRA_DIMENSIONS, random))
    # Pairs stay together. Either may come first, or a row's parity would tell which half it lies in.
    raw = random.random_raw(paths // 2)
    firsts = 2 * np.argsort(raw, kind="stable") + (raw % 2).astype(np.intp)
    return Points(np.asfortranarray(cube[np.column_stack([firsts, firsts ^ 1]).ravel()]), mirrored=True)


@lru_cache(maxsize=CACHED_PATHS)
def pool_offsets(paths: int, seed: int) -> NDArray[np.intp]:
    """On day d, path p takes the pool's row (p + offsets[d]) modulo its size.

    So each day uses every row once. No two offsets are neighbours, so no path meets a row twice, or a row
    and its mirror image.
    """
    raw = np.random.PCG64([seed, paths]).random_raw(paths // 4)
    return 4 * np.argsort(raw, kind="stable") + (raw % 2).astype(np.intp)


@dataclass(frozen=True)
class PathPoints(Sequence[Points]):
    """The points of each day of a path. Those too many to keep are made again whenever they are read."""

    draws: int
    assets: int
    seed: int
    days: int

    def __len__(self) -> int:
        return self.days

    def __getitem__(self, index: Any) -> Any:
        day = range(self.days)[index]
        if isinstance(day, range):
            return [self[each] for each in day]
        return sobol_points(self.draws, self.assets, self.seed, day)
