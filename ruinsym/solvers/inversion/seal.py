"""Ruin within a finite time when the claims take finitely many sizes: Seal's formula is then a finite sum.

A path that is ruined by time T either ends below the ruin level, or has a last time at which it climbs back through
it. It can do that only when the claims so far total some a, at the time s = (a - u) / c. So, from a height u,

    ψ(u, T) = P(S(T) > u + cT) + Σ P(S(s) = a) φ(T - s),   over the totals u < a ≤ u + cT,

where φ(t) = E[(ct - S(t))⁺] / (ct) is the chance of survival from the level itself, by the ballot theorem. Every term
is positive, so a tiny probability keeps its relative accuracy. The density of the time of ruin is the derivative in T.
"""

import threading
from collections.abc import Iterator
from functools import cached_property
from math import lgamma, log, sqrt

import numpy as np

from ...equations.cost_equation import CostEquation
from ...equations.renewal import has_renewal_form
from ...laws import traits
from ...laws.law import Law
from ...numerics.claim_totals import Atoms, ClaimTotals, TooManyTotals
from ...numerics.floats import as_double

_EPSILON = float(np.finfo(float).eps)
#: Amounts that agree to this share are the same but for rounding.
_TIE = 16 * _EPSILON
#: The relative error that is sought. Rounding allows it for up to some hundreds of claims.
_AIM = 1e-11
#: Terms below the first of these are left out. A value that is too small for that is redone with the next.
_NEGLIGIBLE = (1e-20, 1e-30, 1e-50, 1e-100, 1e-180, 1e-300)
#: Smaller values are made of terms that underflow.
UNDERFLOW = 1e-280
#: The most pairs of a start and a total that are held at once.
_BLOCK = 500_000
#: The most totals times numbers of claims. One value takes about this many exponentials.
_MOST_WORK_PER_VALUE = 12_000_000


def is_classical(equation: CostEquation) -> bool:
    """Whether the surplus is a constant premium less Poisson claims."""
    sources = equation.arrivals.jumps
    if (
        not sources
        or not has_renewal_form(equation)
        or equation.stable_noise
        or equation.layers[0].is_noisy
    ):
        return False
    return all(isinstance(source.measure, Law) for source in sources)


def has_finite_sum(equation: CostEquation) -> bool:
    """Whether the surplus is a constant premium less Poisson claims that have atoms only."""
    return is_classical(equation) and all(
        source.measure.density == 0 for source in equation.arrivals.jumps
    )


class Seal:
    """P(τ ≤ time), or its derivative, with a bound on the error. That is infinite where the sum is too long."""

    def __init__(
        self, sizes: np.ndarray, rates: np.ndarray, premium: float, time: float, density: bool
    ) -> None:
        # Claims of size zero change nothing, so they are taken out of the intensity.
        real = (sizes > 0) & (rates > 0)
        sizes, which = np.unique(sizes[real], return_inverse=True)
        rates = np.bincount(which, rates[real])
        self.intensity = float(rates.sum())
        self.claims = Atoms(sizes, rates / self.intensity)
        self.premium = premium
        self.time = time
        self.density = density
        self._sums: dict[tuple[float, float], _Sum | None] = {}
        self._lock = threading.Lock()

    @classmethod
    def of(cls, equation: CostEquation, time: float, density: bool) -> "Seal":
        """Set up for an equation that `has_finite_sum`."""
        sources = equation.arrivals.jumps
        sizes = np.concatenate([traits.atom_values(source.measure)[0] for source in sources])
        rates = np.concatenate(
            [
                as_double(source.rates[0]) * traits.atom_values(source.measure)[1]
                for source in sources
            ]
        )
        return cls(sizes, rates, float(as_double(equation.layers[0].drift)), time, density)

    def on_lattice(self, span: float) -> "Seal":
        """Return the same with each claim shared between the two nearest multiples of `span`, keeping its mean."""
        below, share = np.divmod(self.claims.positions / span, 1)
        rates = self.intensity * self.claims.masses
        sizes = span * np.concatenate([below, below + 1])
        return Seal(
            sizes,
            np.concatenate([rates * (1 - share), rates * share]),
            self.premium,
            self.time,
            self.density,
        )

    def __call__(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return values and errors at these heights above the ruin level. Each is worked out as if it were alone."""
        values = np.zeros(len(heights))
        errors = np.where(heights > self._out_of_reach, UNDERFLOW, np.inf)
        ends = (heights + self.premium * self.time) * (1 + 4 * _TIE)
        reaches = 2.0 ** np.ceil(np.log2(ends))
        with self._lock, np.errstate(all="ignore"):
            for reach in np.unique(reaches[np.isinf(errors)]):
                unsettled = np.flatnonzero((reaches == reach) & np.isinf(errors))
                for negligible in _NEGLIGIBLE:
                    if not unsettled.size or (terms := self._sum(float(reach), negligible)) is None:
                        break
                    found, rounding = terms(heights[unsettled])
                    values[unsettled] = found
                    errors[unsettled] = rounding + terms.truncation
                    unsettled = unsettled[terms.truncation > _AIM * np.abs(found)]
        return values, errors

    def _sum(self, reach: float, negligible: float) -> "_Sum | None":
        key = (reach, negligible)
        if key not in self._sums:
            self._forget_if_large()
            try:
                totals = ClaimTotals(self.claims, self.intensity * self.time, reach, negligible)
                self._sums[key] = _Sum(self, totals)
            except TooManyTotals:
                self._sums[key] = None
        return self._sums[key]

    def _forget_if_large(self) -> None:
        if (
            sum(len(terms.counts) for terms in self._sums.values() if terms is not None)
            > _MOST_WORK_PER_VALUE / 4
        ):
            self._sums = {key: None for key, terms in self._sums.items() if terms is None}

    @cached_property
    def _out_of_reach(self) -> float:
        """A height from which the result underflows, by ψ(u, T) ≤ exp(λT (E[exp(rY)] - 1) - ru) for every r > 0."""
        largest = self.claims.positions[-1]
        rates = np.geomspace(1e-3, 600, 60) / largest
        growth = (
            self.intensity
            * self.time
            * np.expm1(np.outer(rates, self.claims.positions))
            @ self.claims.masses
        )
        depth = -log(UNDERFLOW) + max(log(self.intensity), 0)
        return float(((growth + depth) / rates).min() + largest)


class _Sum:
    """The formula over one table of totals. Time is measured by the premium earned, so the premium rate is one."""

    def __init__(self, seal: Seal, totals: ClaimTotals) -> None:
        from scipy.special import gammainc, gammaln

        self.totals = totals
        self.density = seal.density
        self.intensity = seal.intensity
        self.income = seal.premium * seal.time
        self.rate = seal.intensity / seal.premium
        laws = totals.laws
        mean_count = seal.intensity * seal.time
        visited = np.searchsorted(totals.values, totals.values + self.income) - np.arange(
            len(totals.values)
        )
        if visited.max() * min(len(laws), 20 * sqrt(len(laws))) > _MOST_WORK_PER_VALUE:
            raise TooManyTotals

        # One entry for each number of claims and total, in the order of the totals.
        positions = np.concatenate([law.positions for law in laws])
        order = np.argsort(positions, kind="stable")
        counts = np.repeat(np.arange(len(laws)), [len(law.positions) for law in laws])[order]
        masses = np.concatenate([law.masses for law in laws])[order]
        self.counts = counts.astype(float)
        self.owners = np.searchsorted(totals.values, positions[order])
        self.logarithms = np.log(masses) - gammaln(np.arange(len(laws)) + 1)[counts]

        # The weight of a total in the first term: that it stands at the horizon, or that a claim follows it in time.
        if self.density:
            weights = self.intensity * np.exp(
                self.logarithms + counts * log(mean_count) - mean_count
            )
        else:
            weights = masses * gammainc(np.arange(len(laws)) + 1, mean_count)[counts]
        self.exposure = np.bincount(self.owners, weights)

        # A path that is left out is missed once by the first term, and at most twice for each of its claims.
        missed = totals.left_out + len(laws) * totals.negligible
        self.truncation = missed * (2 * len(laws) + 1) * (self.intensity if self.density else 1)
        # The exponent of a Poisson weight is a difference of terms of the size n log n, and of the result's logarithm.
        self.rounding = _EPSILON * (
            2 * len(laws) * log(len(laws) + 2) + len(seal.claims.masses) + 1000
        )

    def __call__(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, and bounds on their rounding."""
        blocks = np.array_split(
            heights, min(len(heights), 1 + len(heights) * len(self.totals.values) // _BLOCK)
        )
        values, errors = np.concatenate([self._at(block) for block in blocks], axis=1)
        return values, errors

    def _at(self, heights: np.ndarray) -> np.ndarray:
        """Where the end meets a total the density jumps, and takes the mean of its two sides."""
        results = self._beside(heights, 1)
        ends = heights + self.income
        before, after = np.searchsorted(self.totals.values, [ends * (1 - _TIE), ends * (1 + _TIE)])
        jumps = before < after
        if self.density and jumps.any():
            results[:, jumps] = (results[:, jumps] + self._beside(heights[jumps], -1)) / 2
        return results

    def _beside(self, heights: np.ndarray, side: int) -> np.ndarray:
        """Return values and errors for a horizon that is moved to a `side`, just past any rounding.

        Both terms jump when the end meets a total, so they must agree on which side of it the end is.
        """
        values = self.totals.values
        ends = (heights + self.income) * (1 + side * _TIE)
        firsts = np.searchsorted(values, heights, side="right")
        lasts = np.searchsorted(values, ends, side="right")
        rests = [
            end - values[first:last] for end, first, last in zip(ends, firsts, lasts, strict=True)
        ]
        distinct, which = np.unique(np.concatenate(rests), return_inverse=True)
        from_level = self._ruin_density if self.density else self._survival
        afterwards = from_level(np.maximum(distinct, UNDERFLOW))[:, which]
        parts = np.split(afterwards, np.cumsum(lasts - firsts)[:-1], axis=1)

        results = np.empty((2, len(heights)))
        for i, (height, first, last, part) in enumerate(
            zip(heights, firsts, lasts, parts, strict=True)
        ):
            direct = self.exposure[:last] @ self.totals.claims.above(ends[i] - values[:last])
            returned, cancelled = part @ self._climbs(height, first, last)
            results[0, i] = direct - returned if self.density else direct + returned
            share = self.rounding
            if first < last:
                # Moving the end moves the horizon, by a large share if the income is small beside the height.
                share += len(self.totals.laws) * _TIE * ends[i] / self.income
            results[1, i] = share * (direct + abs(returned)) + cancelled
        return results

    def _climbs(self, height: float, first: int, last: int) -> np.ndarray:
        """Return P(S(a - height) = a) for the totals a from index `first` up to `last`."""
        start, stop = np.searchsorted(self.owners, [first, last])
        owners = self.owners[start:stop] - first
        means = self.rate * (self.totals.values[first:last] - height)
        exponents = (
            self.counts[start:stop] * np.log(means)[owners]
            - means[owners]
            + self.logarithms[start:stop]
        )
        return np.bincount(owners, np.exp(exponents), last - first)

    def _poisson(self, times: np.ndarray) -> Iterator[tuple[int, slice, np.ndarray]]:
        """Yield each number of claims, the increasing `times` at which its chance matters, and that chance."""
        means = self.rate * times
        logarithms = np.log(means)
        depth = -log(self.totals.negligible)
        for count, law in enumerate(self.totals.laws):
            # Outside these means, Chernoff's bound puts the chance below the negligible.
            least = max(count - sqrt(2 * count * depth), self.rate * law.positions[0])
            most = count + depth + sqrt(depth**2 + 2 * count * depth)
            band = slice(*np.searchsorted(means, [least, most]))
            if band.start < band.stop:
                yield (
                    count,
                    band,
                    np.exp(count * logarithms[band] - means[band] - lgamma(count + 1)),
                )

    def _survival(self, times: np.ndarray) -> np.ndarray:
        """Return φ at increasing times, and a row of zeros since nothing cancels in it."""
        total = np.zeros((2, len(times)))
        for count, band, chances in self._poisson(times):
            total[0, band] += chances * np.interp(times[band], *self._ramps[count])
        return total / times

    @cached_property
    def _ramps(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each n, the corners of the broken line t ↦ E[(t - Y₁ - … - Yₙ)⁺]."""
        ramps = []
        for law in self.totals.laws:
            corners = np.append(law.positions, law.positions[-1] + 2 * self.income)
            ramps.append(
                (corners, np.append(0, np.cumsum(np.cumsum(law.masses) * np.diff(corners))))
            )
        return ramps

    def _ruin_density(self, times: np.ndarray) -> np.ndarray:
        """Return -φ′(t) = λ E[(t - S) / t; S ≤ t < S + Y] at increasing times, and what cancellation may cost it."""
        total = np.zeros((2, len(times)))
        for count, band, chances in self._poisson(times):
            corners, mass, moment, size = self._exposed[count]
            piece = np.searchsorted(corners, times[band], side="right") - 1
            total[0, band] += chances * (mass[piece] - moment[piece] / times[band])
            total[1, band] += chances * size[piece]
        total[1] *= _EPSILON * (8 + sqrt(len(self.totals.values)))
        return self.intensity * total

    @cached_property
    def _exposed(self) -> list[tuple[np.ndarray, ...]]:
        """For each n, the steps in t of P(S ≤ t < S + Y) and E[S; S ≤ t < S + Y], and the size of what cancels in them.

        Each is what has entered less what has left, counted from the side of t that holds less of the law.
        """
        exposed: list[tuple[np.ndarray, ...]] = []
        for count, law in enumerate(self.totals.laws):
            weighted = Atoms(law.positions, law.masses * law.positions)
            law_next = self.totals.after_next_claim(count, law.masses)
            weighted_next = self.totals.after_next_claim(count, weighted.masses)
            corners = np.union1d(law.positions, law_next.positions)
            corners = corners[corners <= 2 * self.income]
            entered = law.up_to(corners)
            to_leave = law_next.above(corners)
            from_below = entered <= to_leave
            mass = np.where(
                from_below, entered - law_next.up_to(corners), to_leave - law.above(corners)
            )
            moment = np.where(
                from_below,
                weighted.up_to(corners) - weighted_next.up_to(corners),
                weighted_next.above(corners) - weighted.above(corners),
            )
            exposed.append((corners, mass, moment, np.minimum(entered, to_leave)))
        return exposed
