"""Seal's formula as a finite sum, over one table of the totals that the claims can have.

A path that is ruined by time T either ends below the ruin level, or has a last time at which it
climbs back through it. It can do that only when the claims so far total some a, at the time
s = (a - u) / c. So, from a height u,

    ψ(u, T) = P(S(T) > u + cT) + Σ P(S(s) = a) φ(T - s),   over the totals u < a ≤ u + cT,

where φ(t) = E[(ct - S(t))⁺] / (ct) is the chance of survival from the level itself, by the ballot
theorem. Every term is positive, so a tiny probability keeps its relative accuracy. The density of
the time of ruin is the derivative in T.

Here time is measured by the premium earned, so that c = 1.
"""

from collections.abc import Iterator
from functools import cached_property
from math import lgamma, log, sqrt
from typing import NamedTuple

import numpy as np

from ...numerics.claim_totals import Atoms, ClaimTotals, TooManyTotals

_EPSILON = float(np.finfo(float).eps)
#: Amounts that agree to this share are the same but for rounding.
TIE = 16 * _EPSILON
#: Smaller values are made of terms that underflow.
UNDERFLOW = 1e-280
#: The most totals times numbers of claims. One value takes about this many exponentials.
MOST_WORK_PER_VALUE = 12_000_000
#: The numbers of claims that matter at one time span this many standard deviations.
_DEVIATIONS = 20
#: The logarithm of a result is at most this large, and passes its rounding on to the result.
_LARGEST_LOGARITHM = 1000
#: The most pairs of a start and a total that are held at once.
_BLOCK = 500_000


class _Exposure(NamedTuple):
    """Step functions of t, for the total S of some number of claims and a next claim Y.

    `mass` is P(S ≤ t < S + Y) and `moment` is E[S; S ≤ t < S + Y], from each of the `corners` on.
    `cancelled` is the size of the terms that they are differences of.
    """

    corners: np.ndarray
    mass: np.ndarray
    moment: np.ndarray
    cancelled: np.ndarray


class SealSum:
    """ψ(u, T) or its derivative. Raises `TooManyTotals` if one value would be too much work.

    Attributes
    ----------
    length
        The number of pairs of a total and a number of claims.
    truncation
        A bound on what the paths that the table leaves out would add.
    """

    def __init__(
        self, totals: ClaimTotals, intensity: float, premium: float, time: float, is_density: bool
    ) -> None:
        from scipy.special import gammainc, gammaln

        self._totals = totals
        self._is_density = is_density
        self._intensity = intensity
        self._income = premium * time
        self._rate = intensity / premium
        if self._work_per_value() > MOST_WORK_PER_VALUE:
            raise TooManyTotals

        # One entry for each number of claims and total, in the order of the totals.
        laws = totals.laws
        numbers = np.arange(len(laws))
        positions = np.concatenate([law.positions for law in laws])
        order = np.argsort(positions, kind="stable")
        counts = np.repeat(numbers, [len(law.positions) for law in laws])[order]
        masses = np.concatenate([law.masses for law in laws])[order]
        self.length = len(counts)
        self._counts = counts.astype(float)
        self._owners = np.searchsorted(totals.values, positions[order])
        self._logarithms = np.log(masses) - gammaln(numbers + 1)[counts]

        # A total enters the first term if it stands at the horizon, or a claim follows it in time.
        mean_count = intensity * time
        if is_density:
            weights = intensity * np.exp(self._logarithms + counts * log(mean_count) - mean_count)
        else:
            weights = masses * gammainc(numbers + 1, mean_count)[counts]
        self._weights = np.bincount(self._owners, weights)

        # A path left out is missed once by the first term, and at most twice for each claim.
        left_out = totals.left_out + len(laws) * totals.negligible
        self.truncation = left_out * (2 * len(laws) + 1)
        if is_density:
            self.truncation *= intensity
        # The exponent of a Poisson weight is a difference of terms of the size n log n.
        in_exponent = 2 * len(laws) * log(len(laws) + 2)
        self._rounding = _EPSILON * (in_exponent + len(totals.claims.masses) + _LARGEST_LOGARITHM)

    def __call__(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, and bounds on their rounding."""
        pairs = len(heights) * len(self._totals.values)
        blocks = np.array_split(heights, min(len(heights), 1 + pairs // _BLOCK))
        values, errors = np.concatenate([self._at(block) for block in blocks], axis=1)
        return values, errors

    def _work_per_value(self) -> float:
        totals = self._totals.values
        climbed = np.searchsorted(totals, totals + self._income) - np.arange(len(totals))
        most_claims = len(self._totals.laws)
        return climbed.max() * min(most_claims, _DEVIATIONS * sqrt(most_claims))

    def _at(self, heights: np.ndarray) -> np.ndarray:
        """Where the end meets a total the density jumps, and takes the mean of its two sides."""
        results = self._beside(heights, 1)
        ends = heights + self._income
        before, after = np.searchsorted(self._totals.values, [ends * (1 - TIE), ends * (1 + TIE)])
        jumps = before < after
        if self._is_density and jumps.any():
            results[:, jumps] = (results[:, jumps] + self._beside(heights[jumps], -1)) / 2
        return results

    def _beside(self, heights: np.ndarray, side: int) -> np.ndarray:
        """Return values and errors for a horizon that is moved to a `side`, just past any rounding.

        Both terms jump when the end meets a total, so they must agree on which side of it that is.
        """
        totals = self._totals.values
        ends = (heights + self._income) * (1 + side * TIE)
        firsts = np.searchsorted(totals, heights, side="right")
        lasts = np.searchsorted(totals, ends, side="right")
        climbed = list(map(slice, firsts, lasts))
        times_left = [end - totals[span] for end, span in zip(ends, climbed, strict=True)]
        afterwards = self._from_level(times_left)

        results = np.empty((2, len(heights)))
        for i, span in enumerate(climbed):
            gaps = ends[i] - totals[: span.stop]
            direct = self._weights[: span.stop] @ self._totals.claims.above(gaps)
            returned, cancelled = afterwards[i] @ self._climbs(heights[i], span)
            share = self._rounding
            if span.start < span.stop:
                # The horizon moves with the end, by much if the income is small beside the height.
                share += len(self._totals.laws) * TIE * ends[i] / self._income
            results[0, i] = direct + returned
            results[1, i] = share * (direct + abs(returned)) + cancelled
        return results

    def _climbs(self, height: float, span: slice) -> np.ndarray:
        """Return P(S(a - height) = a) for a span of the totals a."""
        entries = slice(*np.searchsorted(self._owners, [span.start, span.stop]))
        owners = self._owners[entries] - span.start
        means = self._rate * (self._totals.values[span] - height)
        poisson = self._counts[entries] * np.log(means)[owners] - means[owners]
        return np.bincount(owners, np.exp(poisson + self._logarithms[entries]), len(means))

    def _from_level(self, times: list[np.ndarray]) -> list[np.ndarray]:
        """For each array of times, return φ or φ′, and a row of what cancellation may cost it."""
        distinct, which = np.unique(np.concatenate(times), return_inverse=True)
        function = self._survival_slope if self._is_density else self._survival
        results = function(np.maximum(distinct, UNDERFLOW))[:, which]
        return np.split(results, np.cumsum([len(each) for each in times])[:-1], axis=1)

    def _survival(self, times: np.ndarray) -> np.ndarray:
        """Return φ at increasing times. Nothing cancels in it."""
        total = np.zeros(len(times))
        for count, band, chances in self._poisson(times):
            total[band] += chances * np.interp(times[band], *self._ramps[count])
        return np.array([total / times, np.zeros(len(times))])

    def _survival_slope(self, times: np.ndarray) -> np.ndarray:
        """Return φ′(t) = -λ E[(t - S) / t; S ≤ t < S + Y] at increasing times."""
        total = np.zeros(len(times))
        cancelled = np.zeros(len(times))
        for count, band, chances in self._poisson(times):
            exposure = self._exposures[count]
            step = np.searchsorted(exposure.corners, times[band], side="right") - 1
            total[band] += chances * (exposure.mass[step] - exposure.moment[step] / times[band])
            cancelled[band] += chances * exposure.cancelled[step]
        rounding = _EPSILON * (8 + sqrt(len(self._totals.values)))
        return self._intensity * np.array([-total, rounding * cancelled])

    def _poisson(self, times: np.ndarray) -> Iterator[tuple[int, slice, np.ndarray]]:
        """Yield each number of claims, the increasing times at which it matters, and its chance."""
        means = self._rate * times
        logarithms = np.log(means)
        depth = -log(self._totals.negligible)
        for count, law in enumerate(self._totals.laws):
            # Outside these means, Chernoff's bound puts the chance below the negligible.
            least = max(count - sqrt(2 * count * depth), self._rate * law.positions[0])
            most = count + depth + sqrt(depth**2 + 2 * count * depth)
            band = slice(*np.searchsorted(means, [least, most]))
            if band.start < band.stop:
                chances = np.exp(count * logarithms[band] - means[band] - lgamma(count + 1))
                yield count, band, chances

    @cached_property
    def _ramps(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each n, the corners of the broken line t ↦ E[(t - Y₁ - … - Yₙ)⁺], and its values."""
        ramps = []
        for law in self._totals.laws:
            corners = np.append(law.positions, law.positions[-1] + 2 * self._income)
            rises = np.cumsum(law.masses) * np.diff(corners)
            ramps.append((corners, np.append(0, np.cumsum(rises))))
        return ramps

    @cached_property
    def _exposures(self) -> list[_Exposure]:
        return [self._exposure(count) for count in range(len(self._totals.laws))]

    def _exposure(self, count: int) -> _Exposure:
        """Take what has entered less what has left, counted from the side of t that holds less."""
        law = self._totals.laws[count]
        weighted = Atoms(law.positions, law.masses * law.positions)
        law_next = self._totals.after_next_claim(count, law.masses)
        weighted_next = self._totals.after_next_claim(count, weighted.masses)
        corners = np.union1d(law.positions, law_next.positions)
        corners = corners[corners <= 2 * self._income]
        entered = law.up_to(corners)
        to_leave = law_next.above(corners)

        def between(before: Atoms, after: Atoms) -> np.ndarray:
            from_below = before.up_to(corners) - after.up_to(corners)
            from_above = after.above(corners) - before.above(corners)
            return np.where(entered <= to_leave, from_below, from_above)

        mass = between(law, law_next)
        moment = between(weighted, weighted_next)
        return _Exposure(corners, mass, moment, np.minimum(entered, to_leave))
