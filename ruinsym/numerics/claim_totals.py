"""The law of the sum of n claims that take finitely many sizes, for each n, by a recursion in positive terms."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import lcm

import numpy as np

#: Sizes this close to a lattice are on it: a few roundings, as from reading a decimal and scaling it.
_ON_LATTICE = 1e-15
#: On a finer lattice than this no two sums meet, so nothing is gained by knowing it.
_MOST_STEPS = 10**7
#: Off a lattice, sizes are whole multiples of this share of the range, and their sums still fit in 64 bits.
_FINEST_SHARE = 2.0**-60
#: Sorting a term into a sparse law, and visiting it for each value, costs as much as this many additions.
_SPARSE_COST = 1000
#: A NumPy call on a short array costs as much as this many additions.
_CALL_COST = 3000
#: About two seconds of additions.
_MOST_WORK = 2e9
#: The terms kept in all laws together. They take some 300 MB, and each value of a curve visits them.
_MOST_TERMS = 5_000_000


class TooManyTotals(Exception):
    """The sums of the claims take too many values to list."""


def common_span(sizes: np.ndarray) -> float | None:
    """Return the largest number of which all the positive sizes are whole multiples, if it is not tiny.

    >>> round(common_span(np.array([0.3, 0.75, 1.2])), 12)
    0.15
    """
    largest = float(sizes.max())
    shares = sizes / largest
    steps = 1
    while steps <= _MOST_STEPS:
        multiples = shares * steps
        off = np.flatnonzero(np.abs(multiples - np.rint(multiples)) > _ON_LATTICE * multiples)
        if not off.size:
            return largest / steps
        finer = lcm(
            steps, Fraction(float(shares[off[0]])).limit_denominator(_MOST_STEPS).denominator
        )
        if finer == steps:
            return None
        steps = finer
    return None


@dataclass(frozen=True)
class Atoms:
    """Masses at increasing positions."""

    positions: np.ndarray
    masses: np.ndarray

    @cached_property
    def _below(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.masses))

    @cached_property
    def _above(self) -> np.ndarray:
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0)

    def up_to(self, points: np.ndarray) -> np.ndarray:
        """Return the mass at or below each point."""
        return self._below[np.searchsorted(self.positions, points, side="right")]

    def above(self, points: np.ndarray) -> np.ndarray:
        """Return the mass above each point."""
        return self._above[np.searchsorted(self.positions, points, side="right")]


class ClaimTotals:
    """The laws of Y₁ + … + Yₙ on [0, reach], as far as they matter when the number of claims is Poisson.

    A term is left out if its mass, times the chance of that many claims, is below `negligible`.

    Attributes
    ----------
    laws
        For n = 0, 1, …, the law of the sum of n claims.
    left_out
        The sum of those products over all that was left out.
    values
        Every total that some law has, in increasing order.
    """

    def __init__(self, claims: Atoms, mean_count: float, reach: float, negligible: float) -> None:
        from scipy.special import gammainc

        self.claims = claims
        self.negligible = negligible
        within = claims.positions <= reach
        span = common_span(claims.positions[within]) if within.any() else None
        self._unit = max(span or 0.0, reach * _FINEST_SHARE)
        self._steps = np.rint(claims.positions[within] / self._unit).astype(np.int64)
        self._chances = claims.masses[within]
        self._beyond = float(claims.masses[~within].sum())
        self._places: list[np.ndarray] = []
        self.laws: list[Atoms] = []
        self.left_out = 0.0

        least_count = min(mean_count, reach / (claims.positions @ claims.masses))
        places = np.zeros(1, np.int64)
        masses = np.ones(1)
        work = 0.0
        terms = 0
        while places.size:
            self._places.append(places)
            self.laws.append(Atoms(places * self._unit, masses))
            count = len(self.laws)
            cost = min(self._costs(places))
            work += cost
            terms += places.size
            # Later laws are about as large as this one at least, so a hopeless case is known early.
            to_come = max(least_count - count, 0) / 2
            if work + cost * to_come > _MOST_WORK or terms + places.size * to_come > _MOST_TERMS:
                raise TooManyTotals
            places, masses = self._with_one_more(places, masses)
            importance = masses * gammainc(count, mean_count)
            inside = places * self._unit <= reach
            self.left_out += float(importance[inside & (importance < negligible)].sum())
            kept = inside & (importance >= negligible)
            places = places[kept]
            masses = masses[kept]
        self.values = np.unique(np.concatenate(self._places)) * self._unit

    def after_next_claim(self, count: int, masses: np.ndarray) -> Atoms:
        """Return where one more claim takes masses that sit at the totals of `count` claims."""
        places, moved = self._with_one_more(self._places[count], masses)
        return Atoms(
            np.append(places * self._unit, np.inf), np.append(moved, self._beyond * masses.sum())
        )

    def _costs(self, places: np.ndarray) -> tuple[float, float]:
        """Return the work of adding a claim on a dense array, and on a sparse one."""
        width = float(places[-1] - places[0] + 1)
        longest = float(self._steps.max(initial=0))
        dense = len(self._steps) * (width + _CALL_COST) + 10 * (width + longest)
        sparse = _SPARSE_COST * len(self._steps) * len(places) + 10 * _CALL_COST
        return dense, sparse

    def _with_one_more(
        self, places: np.ndarray, masses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        dense_cost, sparse_cost = self._costs(places)
        if sparse_cost < dense_cost:
            sums, which = np.unique(np.add.outer(self._steps, places).ravel(), return_inverse=True)
            return sums, np.bincount(which, np.outer(self._chances, masses).ravel())
        before = np.bincount(places - places[0], masses)
        after = np.zeros(len(before) + self._steps.max(initial=0))
        for step, chance in zip(self._steps.tolist(), self._chances.tolist(), strict=True):
            after[step : step + len(before)] += chance * before
        reached = np.flatnonzero(after)
        return places[0] + reached, after[reached]
