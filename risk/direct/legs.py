"""What today's exposure to each risk factor would have made on each date of the window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailwatch.risk.block import WIDE
from tailwatch.risk.numerics.arrays import Flags, Floats
from tailwatch.risk.numerics.compiled import kernel

# The covariance forgets over this many dates.
MEMORY = 100
# A date counts toward it by this power of the share of the book that had an ordinary day. A date on which
# one side of a hedge was shut must count for nothing, or the hedge would look loose.
ORDINARY_POWER = 16
# Where under this share of a wide book is left out, or left in, it is quicker to visit just those legs.
FEW = 0.1


@dataclass(frozen=True, eq=False)
class Legs:
    """`returns` are log returns scaled to one ordinary day, and `days` the ordinary days' worth of variance
    that each had. Both are shaped (dates, factors), and are 0 where there was no close."""

    returns: Floats
    days: Floats
    exposures: Floats

    @cached_property
    def moves(self) -> Floats:
        """The log returns as they were observed."""
        return self.returns * np.sqrt(self.days)

    @cached_property
    def sizes(self) -> Floats:
        """Each factor's daily standard deviation, about zero."""
        return np.sqrt((self.returns**2).sum(axis=0) / np.maximum((self.days > 0).sum(axis=0), 1))

    @cached_property
    def shares(self) -> Floats:
        """Each factor's share of the risk that the book would run if nothing offset anything."""
        risks = np.abs(self.exposures) * self.sizes
        return risks / (risks.sum() or 1)

    @cached_property
    def covariance(self) -> Floats:
        """The factors' recent covariance over an ordinary day."""
        ordinary = ((self.days == 1) @ self.shares) ** ORDINARY_POWER + 1e-12
        weights = ordinary * np.exp(np.arange(-len(ordinary), 0) / MEMORY)
        totals = np.maximum(weights @ (self.days > 0), 1e-300)
        centred = (self.returns - weights @ self.returns / totals) * (self.days > 0)
        scaled = centred * np.sqrt(weights[:, None] / totals)
        return scaled.T @ scaled

    @cached_property
    def variance(self) -> float:
        """That of the book's P&L over an ordinary day. Rounding sets a least value for a perfect hedge."""
        gross = np.abs(self.exposures) @ np.sqrt(self.covariance.diagonal())
        return float(max(self.exposures @ self.covariance @ self.exposures, 1e-14 * gross**2, 1e-300))

    def covariance_over(self, days: Floats) -> Floats:
        """That of returns which end together, so that two overlap by the shorter one's `days`."""
        if (days == days[0]).all():
            return self.covariance if days[0] == 1 else self.covariance * days[0]
        return self.covariance * np.minimum.outer(days, days)

    def variance_ratios(self) -> Floats:
        """For each date, the variance of the P&L over an ordinary day's, given the markets that closed."""
        ratios = self.days[:, 0].copy()
        uneven = np.flatnonzero((self.days != ratios[:, None]).any(axis=1))
        days, below = self.days[uneven], np.zeros(len(uneven))
        ratios[uneven] = 0
        # Each pass adds the days that the factors with the next longest returns have in common.
        while (longer := days > below[:, None]).any():
            rows = longer.any(axis=1)
            uneven, days, below, longer = uneven[rows], days[rows], below[rows], longer[rows]
            reached = np.where(longer, days, np.inf).min(axis=1)
            ratios[uneven] += (reached - below) * self._variances_of(longer) / self.variance
            below = reached
        return np.maximum(ratios, 0)

    def _variances_of(self, parts: Flags) -> Floats:
        """The variance of each row's part of the book."""
        shares, variances = parts.mean(axis=1), np.empty(len(parts))
        few = (np.minimum(shares, 1 - shares) < FEW) & (parts.shape[1] > WIDE)
        held = parts[~few] * self.exposures
        variances[~few] = (held @ self.covariance * held).sum(axis=1)
        if few.any():
            most, with_book = shares[few] > 0.5, self.covariance @ self.exposures
            visited = parts[few] ^ most[:, None]
            rest = self.exposures @ with_book - 2 * visited @ (self.exposures * with_book)
            variances[few] = most * rest + _sparse_forms(
                np.ascontiguousarray(visited), self.exposures, self.covariance
            )
        return variances


@kernel
def _sparse_forms(parts: Flags, exposures: Floats, covariance: Floats) -> Floats:
    forms, columns = np.zeros(len(parts)), np.empty(len(exposures), np.uint32)
    for row in range(len(parts)):
        count = 0
        for i in range(len(exposures)):
            if parts[row, i]:
                across = 0.0
                for j in columns[:count]:
                    across += covariance[i, j] * exposures[j]
                forms[row] += exposures[i] * (2 * across + covariance[i, i] * exposures[i])
                columns[count] = i
                count += 1
    return forms
