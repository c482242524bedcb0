"""Ruin within a finite time, for claims of finitely many sizes, by enough of Seal's sum."""

import threading
from functools import cached_property
from math import log
from typing import Self

import numpy as np

from ...equations.cost_equation import CostEquation
from ...equations.renewal import has_renewal_form
from ...laws.law import Law
from ...numerics.claim_totals import Atoms, ClaimTotals, TooManyTotals
from ...numerics.floats import as_double
from .grid_measure import atom_rates
from .seal_sum import MOST_WORK_PER_VALUE, TIE, UNDERFLOW, SealSum

#: The relative error that is sought. Rounding allows it for up to some hundreds of claims.
_AIM = 1e-11
#: Terms below the first of these are left out. A value too small for that is redone with the next.
_NEGLIGIBLE = (1e-20, 1e-30, 1e-50, 1e-100, 1e-180, 1e-300)
#: The rates at which Chernoff's bound is tried, times the largest claim.
_TILTS = np.geomspace(1e-3, 600, 60)


def is_classical(equation: CostEquation) -> bool:
    """Whether the surplus is a constant premium less Poisson claims."""
    jumps = equation.arrivals.jumps
    if not jumps or not has_renewal_form(equation):
        return False
    if equation.stable_noise or equation.layers[0].is_noisy:
        return False
    return all(isinstance(jump.measure, Law) for jump in jumps)


def has_finite_sum(equation: CostEquation) -> bool:
    """Whether the surplus is a constant premium less Poisson claims that have atoms only."""
    if not is_classical(equation):
        return False
    return all(jump.measure.density == 0 for jump in equation.arrivals.jumps)


class Seal:
    """P(τ ≤ time) or its derivative, for claims of the `sizes` that come at the `rates`."""

    def __init__(
        self, sizes: np.ndarray, rates: np.ndarray, premium: float, time: float, is_density: bool
    ) -> None:
        # Claims of size zero change nothing, so they are taken out of the intensity.
        matters = (sizes > 0) & (rates > 0)
        sizes, which = np.unique(sizes[matters], return_inverse=True)
        rates = np.bincount(which, rates[matters])
        self.intensity = float(rates.sum())
        self.claims = Atoms(sizes, rates / self.intensity)
        self.premium = premium
        self.time = time
        self.is_density = is_density
        self._sums: dict[tuple[float, float], SealSum | None] = {}
        self._lock = threading.Lock()

    @classmethod
    def of(cls, equation: CostEquation, time: float, is_density: bool) -> Self:
        """Set up for an equation that `has_finite_sum`."""
        jumps = equation.arrivals.jumps
        sizes, rates = atom_rates([(as_double(jump.rates[0]), jump.measure) for jump in jumps])
        premium = float(as_double(equation.layers[0].drift))
        return cls(sizes, rates, premium, time, is_density)

    def on_lattice(self, span: float) -> "Seal":
        """Share each claim between the two nearest multiples of `span`, keeping its mean."""
        below, share = np.divmod(self.claims.positions / span, 1)
        rates = self.intensity * self.claims.masses
        sizes = span * np.concatenate([below, below + 1])
        shared = np.concatenate([rates * (1 - share), rates * share])
        return Seal(sizes, shared, self.premium, self.time, self.is_density)

    def __call__(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return values and bounds on their errors, which are infinite where the sum is too long.

        Each height above the ruin level is worked out as if it were alone.
        """
        values = np.zeros(len(heights))
        errors = np.where(heights > self._out_of_reach, UNDERFLOW, np.inf)
        ends = (heights + self.premium * self.time) * (1 + 4 * TIE)
        reaches = 2.0 ** np.ceil(np.log2(ends))
        with self._lock, np.errstate(all="ignore"):
            for reach in np.unique(reaches[np.isinf(errors)]):
                unsettled = np.flatnonzero((reaches == reach) & np.isinf(errors))
                for negligible in _NEGLIGIBLE:
                    terms = self._sum(float(reach), negligible)
                    if terms is None:
                        break
                    found, rounding = terms(heights[unsettled])
                    values[unsettled] = found
                    errors[unsettled] = rounding + terms.truncation
                    unsettled = unsettled[terms.truncation > _AIM * np.abs(found)]
                    if not unsettled.size:
                        break
        return values, errors

    def _sum(self, reach: float, negligible: float) -> SealSum | None:
        """Return the sum over the totals up to `reach`, unless it is too long."""
        key = (reach, negligible)
        if key not in self._sums:
            self._forget_if_large()
            try:
                totals = ClaimTotals(self.claims, self.intensity * self.time, reach, negligible)
                self._sums[key] = SealSum(
                    totals, self.intensity, self.premium, self.time, self.is_density
                )
            except TooManyTotals:
                self._sums[key] = None
        return self._sums[key]

    def _forget_if_large(self) -> None:
        kept = sum(terms.length for terms in self._sums.values() if terms is not None)
        if kept > MOST_WORK_PER_VALUE / 4:
            self._sums = {key: None for key, terms in self._sums.items() if terms is None}

    @cached_property
    def _out_of_reach(self) -> float:
        """A height from which the result underflows, by ψ(u, T) ≤ exp(λT (E[e^(rY)] - 1) - ru)."""
        largest = self.claims.positions[-1]
        tilts = _TILTS / largest
        cumulants = np.expm1(np.outer(tilts, self.claims.positions)) @ self.claims.masses
        depth = -log(UNDERFLOW) + max(log(self.intensity), 0)
        heights = (self.intensity * self.time * cumulants + depth) / tilts
        return float(heights.min() + largest)
