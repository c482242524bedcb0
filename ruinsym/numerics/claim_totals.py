"""The laws of sums of claims that take finitely many sizes, by a recursion in positive terms."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import lcm

import numpy as np

from .sums import sums_from_each

#: Sizes this close to a lattice are on it: a few roundings, as from reading and scaling a decimal.
_ON_LATTICE = 1e-15
#: On a finer lattice than this no two sums meet, so nothing is gained by knowing it.
_MOST_STEPS = 10**7
#: Off a lattice, sizes are multiples of this share of the range, so their sums fit in 64 bits.
_FINEST_SHARE = 2.0**-60
#: Sorting a term into a sparse law, and visiting it for each value, costs this many additions.
_SPARSE_COST = 1000
#: A NumPy call on a short array costs as much as this many additions.
_CALL_COST = 3000
#: Besides its additions, adding a claim takes about this many calls, or passes over a dense array.
_OVERHEAD_CALLS = 10
#: About two seconds of additions.
_MOST_WORK = 2e9
#: The terms kept in all laws together. They take some 300 MB, and each value visits them.
_MOST_TERMS = 5_000_000


class TooManyTotals(Exception):
    """The sums of the claims take too many values to list."""


def common_span(sizes: np.ndarray) -> float | None:
    """Return the largest number of which all the positive sizes are multiples, unless it is tiny.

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
        stray = Fraction(float(shares[off[0]])).limit_denominator(_MOST_STEPS)
        finer = lcm(steps, stray.denominator)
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
        return np.append(sums_from_each(self.masses), 0)

    def up_to(self, points: np.ndarray) -> np.ndarray:
        """Return the mass at or below each point."""
        return self._below[np.searchsorted(self.positions, points, side="right")]

    def above(self, points: np.ndarray) -> np.ndarray:
        """Return the mass above each point."""
        return self._above[np.searchsorted(self.positions, points, side="right")]


class ClaimTotals:
    """The laws of Y₁ + … + Yₙ on [0, reach], as far as they matter for a Poisson number of claims.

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
        self.claims = claims
        self.negligible = negligible
        within = claims.positions <= reach
        sizes = claims.positions[within]
        # Totals are counted in whole units, as "places", so that equal sums meet exactly.
        self._unit = _unit_for(sizes, reach)
        self._steps = np.rint(sizes / self._unit).astype(np.int64)
        self._chances = claims.masses[within]
        self._beyond = float(claims.masses[~within].sum())
        self._places: list[np.ndarray] = []
        self.laws: list[Atoms] = []
        self.left_out = 0.0
        self._list_laws(mean_count, reach)
        self.values = np.unique(np.concatenate(self._places)) * self._unit

    def _list_laws(self, mean_count: float, reach: float) -> None:
        """Add one claim after another, until no term is left that matters."""
        from scipy.special import gammainc

        mean_claim = self.claims.positions @ self.claims.masses
        least_count = min(mean_count, reach / mean_claim)
        places = np.zeros(1, np.int64)
        masses = np.ones(1)
        work = 0.0
        terms = 0
        while places.size:
            self._places.append(places)
            self.laws.append(Atoms(places * self._unit, masses))
            count = len(self.laws)

            cost = min(self._dense_cost(places), self._sparse_cost(places))
            work += cost
            terms += places.size
            # Later laws are about as large as this one at least, so a hopeless case is known early.
            to_come = max(least_count - count, 0) / 2
            if work + cost * to_come > _MOST_WORK or terms + places.size * to_come > _MOST_TERMS:
                raise TooManyTotals

            places, masses = self._with_one_more(places, masses)
            chance_of_so_many = gammainc(count, mean_count)
            importance = masses * chance_of_so_many
            inside = places * self._unit <= reach
            self.left_out += float(importance[inside & (importance < self.negligible)].sum())
            kept = inside & (importance >= self.negligible)
            places = places[kept]
            masses = masses[kept]

    def after_next_claim(self, count: int, masses: np.ndarray) -> Atoms:
        """Return where one more claim takes masses that sit at the totals of `count` claims."""
        places, moved = self._with_one_more(self._places[count], masses)
        escaped = self._beyond * masses.sum()
        return Atoms(np.append(places * self._unit, np.inf), np.append(moved, escaped))

    def _dense_cost(self, places: np.ndarray) -> float:
        width = float(places[-1] - places[0] + 1)
        longest = float(self._steps.max(initial=0))
        return len(self._steps) * (width + _CALL_COST) + _OVERHEAD_CALLS * (width + longest)

    def _sparse_cost(self, places: np.ndarray) -> float:
        return _SPARSE_COST * len(self._steps) * len(places) + _OVERHEAD_CALLS * _CALL_COST

    def _with_one_more(
        self, places: np.ndarray, masses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Convolve with the law of a claim, on a list of sums or on a dense array."""
        if self._sparse_cost(places) < self._dense_cost(places):
            sums, which = np.unique(np.add.outer(self._steps, places).ravel(), return_inverse=True)
            return sums, np.bincount(which, np.outer(self._chances, masses).ravel())
        lowest = places[0]
        before = np.bincount(places - lowest, masses)
        after = np.zeros(len(before) + self._steps.max(initial=0))
        for step, chance in zip(self._steps.tolist(), self._chances.tolist(), strict=True):
            after[step : step + len(before)] += chance * before
        reached = np.flatnonzero(after)
        return lowest + reached, after[reached]


def _unit_for(sizes: np.ndarray, reach: float) -> float:
    """Return the span of the sizes' lattice, or else a unit that is too fine to matter."""
    finest = reach * _FINEST_SHARE
    if not sizes.size:
        return finest
    return max(common_span(sizes) or 0.0, finest)
