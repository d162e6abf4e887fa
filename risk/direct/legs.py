"""What today's exposure to each risk factor would have made on each date of the window."""

from dataclasses import dataclass
from functools import cached_property
from statistics import mode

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
    def traded(self) -> Flags:
        return self.days > 0

    @cached_property
    def closes(self) -> Floats:
        """The number of each factor's closes."""
        return np.asarray(self.traded.sum(axis=0, dtype=np.int32), np.float64)

    @cached_property
    def sizes(self) -> Floats:
        """Each factor's daily standard deviation, about zero."""
        return np.sqrt(np.vecdot(self.returns.T, self.returns.T) / np.maximum(self.closes, 1))

    @cached_property
    def shut(self) -> Flags:
        """The factors that had no close on some date."""
        return self.closes < len(self.days)

    def of_traded(self, amounts: Floats) -> Floats:
        """For each date, the sum of the amounts of the factors that had a close."""
        return np.asarray(np.einsum("ij,j", self.traded, amounts))

    @cached_property
    def shares(self) -> Floats:
        """Each factor's share of the risk that the book would run if nothing offset anything."""
        risks = np.abs(self.exposures) * self.sizes
        return risks / (risks.sum() or 1)

    @cached_property
    def variances(self) -> Floats:
        """Each factor's recent variance over an ordinary day."""
        return np.asarray(np.vecdot(self._deviations.T, self._deviations.T))

    @cached_property
    def variance(self) -> float:
        """That of the book's P&L over an ordinary day. Rounding sets a least value for a perfect hedge."""
        gross = np.abs(self.exposures) @ np.sqrt(self.variances)
        return float(max(self.exposures @ self._with_book, 1e-14 * gross**2, 1e-300))

    def covariances(self, factors: list[int], days: Floats) -> Floats:
        """Some factors' rows of the covariance of returns which end together, so that two overlap by the
        shorter one's `days`."""
        return self._deviations[:, factors].T @ self._deviations * np.minimum.outer(days[factors], days)

    def with_book(self, days: Floats) -> Floats:
        """The product of that whole covariance and the exposures."""
        if (days == days[0]).all():
            return np.asarray(self._with_book * days[0])
        lengths, own = np.unique(days, return_inverse=True)
        books = self._deviations @ (self.exposures[:, None] * np.minimum.outer(days, lengths))
        return (self._deviations.T @ books)[np.arange(len(days)), own]

    def variance_ratios(self) -> Floats:
        """For each date, the variance of the P&L over an ordinary day's, given the markets that closed."""
        usual, alike = self._usual_calendar
        ratios = usual.copy()
        if alike.all():
            return ratios
        # The factors on the usual calendar are shut together, so they count as one leg.
        legs = np.vstack([self._deviations @ (self.exposures * alike), self._deviations.T[~alike]])
        legs[1:] *= self.exposures[~alike, None]
        days, covariance = np.vstack([usual, self.days.T[~alike]]).T, legs @ legs.T
        uneven = np.flatnonzero((days != usual[:, None]).any(axis=1))
        days, below = days[uneven], np.zeros(len(uneven))
        ratios[uneven] = 0
        # Each pass adds the days that the factors with the next longest returns have in common.
        while (longer := days > below[:, None]).any():
            rows = longer.any(axis=1)
            uneven, days, below, longer = uneven[rows], days[rows], below[rows], longer[rows]
            reached = np.where(longer, days, np.inf).min(axis=1)
            ratios[uneven] += (reached - below) * _variances_of(longer, covariance) / self.variance
            below = reached
        return np.maximum(ratios, 0)

    @cached_property
    def _usual_calendar(self) -> tuple[Floats, Flags]:
        """The `days` of one factor, chosen as likely to be the most common, and the factors with the same."""
        totals = self.days.sum(axis=0).tolist()
        usual = self.days[:, totals.index(mode(totals))]
        return usual, (self.days == usual[:, None]).all(axis=0)

    @cached_property
    def _deviations(self) -> Floats:
        """The D for which D'D is the factors' recent covariance over an ordinary day.

        That matrix is never formed, since a wide book needs only its diagonal and a few products with it.
        """
        usual, alike = self._usual_calendar
        ordinary = (usual == 1) * (alike @ self.shares) + (self.days[:, ~alike] == 1) @ self.shares[~alike]
        weights = (ordinary**ORDINARY_POWER + 1e-12) * np.exp(np.arange(-len(ordinary), 0) / MEMORY)
        totals = np.maximum(np.einsum("i,ij", weights, self.traded), 1e-300)
        deviations = self.returns - weights @ self.returns / totals
        deviations *= self.traded
        deviations *= np.sqrt(weights)[:, None]
        deviations *= totals**-0.5
        return deviations

    @cached_property
    def _with_book(self) -> Floats:
        return self._deviations @ self.exposures @ self._deviations


def _variances_of(parts: Flags, covariance: Floats) -> Floats:
    """The variance of the sum of each row's legs, from the covariance of the legs' P&L."""
    shares, variances = parts.mean(axis=1), np.empty(len(parts))
    few = (np.minimum(shares, 1 - shares) < FEW) & (parts.shape[1] > WIDE)
    held = parts[~few].astype(np.float64)
    variances[~few] = np.vecdot(held @ covariance, held)
    if few.any():
        most, with_book = shares[few] > 0.5, covariance.sum(axis=0)
        visited = np.ascontiguousarray(parts[few] ^ most[:, None])
        rest = with_book.sum() - 2 * (visited @ with_book)
        variances[few] = most * rest + _sparse_forms(visited, covariance)
    return variances


@kernel
def _sparse_forms(parts: Flags, covariance: Floats) -> Floats:
    forms, columns = np.zeros(len(parts)), np.empty(len(covariance), np.uint32)
    for row in range(len(parts)):
        count = 0
        for i in range(len(covariance)):
            if parts[row, i]:
                across = 0.0
                for j in columns[:count]:
                    across += covariance[i, j]
                forms[row] += 2 * across + covariance[i, i]
                columns[count] = i
                count += 1
    return forms
