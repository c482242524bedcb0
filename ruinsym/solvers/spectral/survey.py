"""What is known beforehand of where a solution is not smooth, and the accuracy that this allows."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy as sp

from ...foundation.variables import x, y
from ...laws import traits
from ...laws.law import DOWN
from ...laws.measure import Measure
from ...numerics.floats import as_double, evaluated
from ...numerics.kinks import switches, zeros
from ...numerics.mesh import graded, merged, sums_of
from ..claim_integrals import cost_peaks
from ..jump_tails import is_rough, kinks_of, peaks_of
from .domain import NUDGE
from .jump_terms import JumpKind
from .numeric_equation import NumericChain, factors_in

#: The relative accuracy that is promised: for rational laws, for others, where some kinks get no
#: edge, and for a large sample.
_RATIONAL_TOLERANCE = 1e-10
_GENERAL_TOLERANCE = 1e-9
_CROWDED_TOLERANCE = 1e-5
_ROUGH_TOLERANCE = 1e-4
#: The relative error that comes from the table of a law's tail.
_TABLE_ERROR = 5e-12
#: The relative error that comes from moving a resting point off an atom.
_NUDGE_ERROR = 20 * NUDGE
#: Kinks inside panels mislead any two solutions alike, by up to this share of the tolerance.
_CROWDED_SHARE = 0.2

#: The most kinks that get an edge before any refinement.
_MOST_KINKS = 100
#: Kinks in a derivative up to this order, left inside panels, spoil the ninth digit.
_SHARP_ORDER = 4
#: Kinks are counted over this many of the largest atom.
_COUNTED_ATOMS = 16
#: Refinement finds the kinks of this many atoms in seconds. Of twice as many, it may not at all.
_MOST_THOROUGH_ATOMS = 7
#: Noise is faint if it rounds off a kink within this share of a unit. Each then takes more panels.
_FAINT_NOISE = 1 / 25
_PANELS_PER_FAINT_KINK = 5

#: The least range that is solved for, in units; thorough work is done once, for a longer one.
_LEAST_SPAN = 4
_THOROUGH_SPAN = 64
#: The mesh has to resolve this many claims at a policy limit anyway, unless they are too rare.
_LIMIT_CLAIMS = 8
_NEGLIGIBLE_MASS = 1e-12

#: The first edges lie this many widths from a peak. A panel `_PEAK_GRADING` times as wide as a
#: feature at its end still has a node on it.
_PEAK_WIDTHS = 3
_PEAK_GRADING = 20.0
_PEAK_DISTANCES = _PEAK_WIDTHS * _PEAK_GRADING ** np.arange(12)
#: Each claim makes the copy of a peak smaller by the peak's width, so only the first few show.
_MOST_PEAK_COPIES = 3

#: A panel of this many units still has a node within a small part of one jump from its end.
_WIDEST_LAST_PANEL = 16

#: Away from the level of a grace period, each panel is this many times as wide as the one before.
_LEVEL_GRADING = 3.0
#: The first is at least this share of the level's offset, which leaves its nodes five digits.
_NARROWEST_SHARE = 1e-11

#: A heavy tail is looked at in this many points, down to where it comes close to underflow. It gets
#: an edge whenever its logarithm has fallen by `_TAIL_FALL`.
_TAIL_SAMPLES = 2000
_LEAST_TAIL = 1e-260
_TAIL_FALL = 5


class Survey:
    """The kinks, peaks and tails that the laws and the costs of a chain put into its solution.

    With `is_thorough`, kinks do not count as crowded, however many they are.
    """

    def __init__(self, chain: NumericChain, is_thorough: bool = False) -> None:
        self.chain = chain
        self._is_thorough = is_thorough
        self._domain = chain.domain
        jumps = [jump for link in chain.links for jump in link.equation.arrivals.jumps]
        self._jumps = list(dict.fromkeys(JumpKind(jump.direction, jump.measure) for jump in jumps))
        self._claims = [measure for direction, measure in self._jumps if direction == DOWN]
        self._penalties = [penalty for link in chain.links for penalty in link.penalties]
        self.is_rough = any(is_rough(measure) for _, measure in self._jumps)

    # Accuracy

    @property
    def tolerance(self) -> float:
        """The relative accuracy that is promised."""
        if self.is_rough:
            return _ROUGH_TOLERANCE
        if self.has_crowded_kinks:
            return _CROWDED_TOLERANCE
        if self.chain.is_rational and self.chain.pace is None:
            return _RATIONAL_TOLERANCE
        return _GENERAL_TOLERANCE

    @property
    def shared_error(self) -> float:
        """The relative error that two solutions may have in common, so that their gap hides it."""
        if self.has_crowded_kinks or self._is_thorough:
            return _CROWDED_SHARE * self.tolerance
        if self._domain.is_nudged:
            return _NUDGE_ERROR
        return 0.0 if self.chain.is_rational else _TABLE_ERROR

    @cached_property
    def has_crowded_kinks(self) -> bool:
        """Whether the sums of a few atoms are too many to put an edge on each."""
        if self.is_rough or self.chain.passes_on_a_front:
            return True
        return not self._is_thorough and self._sums_with_edges < _SHARP_ORDER

    @property
    def can_be_thorough(self) -> bool:
        """Whether the kinks are crowded, but so few that refinement can find the rest."""
        if self.is_rough or not self.has_crowded_kinks or self._has_faint_noise:
            return False
        if self.chain.pace is not None:
            return False
        return len(np.unique(self._atoms)) <= _MOST_THOROUGH_ATOMS and self._sums_with_edges >= 2

    @cached_property
    def _atoms(self) -> np.ndarray:
        """The signed distances by which the jumps that have a mass of their own pass on a kink."""
        sizes = [-direction * traits.atom_values(law).sizes for direction, law in self._jumps]
        return np.concatenate([np.empty(0), *sizes])

    @cached_property
    def _sums_with_edges(self) -> int:
        """How many atoms a sum can have, with every such sum still getting an edge."""
        top = self._domain.top
        starts = self._first_kinks(top)
        end = min(top, starts.max() + _COUNTED_ATOMS * np.abs(self._atoms).max(initial=1))
        most = _MOST_KINKS // _PANELS_PER_FAINT_KINK if self._has_faint_noise else _MOST_KINKS
        _, covered = sums_of(starts, self._atoms, end, most)
        return covered

    @cached_property
    def _has_faint_noise(self) -> bool:
        unit = self._domain.unit
        operator = self.chain.last.operator
        for drift, variance in set(zip(operator.drifts[0], operator.variances[0], strict=True)):
            speed = abs(evaluated(drift, {x: unit}))
            if 0 < evaluated(variance, {x: unit}) < _FAINT_NOISE * speed * unit:
                return True
        return False

    # The range

    @cached_property
    def least_span(self) -> float:
        """The range that is solved for however near the points are."""
        largest = 0.0
        for measure in self._claims:
            if measure.density != 0:
                sizes, masses = traits.atom_values(measure)
                largest = max(largest, sizes[masses > _NEGLIGIBLE_MASS].max(initial=0))
        units = _THOROUGH_SPAN if self._is_thorough else _LEAST_SPAN
        return self.chain.red_end + max(units * self._domain.unit, _LIMIT_CLAIMS * float(largest))

    @property
    def farthest_feature(self) -> float:
        """The last cut, or the longest step."""
        return max(self.chain.cuts[-1], np.abs(self._steps).max(initial=0))

    def least_share(self, offsets: np.ndarray) -> np.ndarray:
        """Return roughly the chance that one claim leaves the range; no solution falls faster."""
        nearest = self._domain.unit / 2
        points = np.append(nearest, np.maximum(offsets, nearest))
        shares = np.zeros(len(offsets))
        for measure in self._claims_far_out:
            tail = traits.tail_values(measure, points)
            shares = np.maximum(shares, tail[1:] / tail[0])
        return shares

    @cached_property
    def _claims_far_out(self) -> set[Measure]:
        claims = self.chain.last.equation.top.arrivals.claims
        return {claim.measure for claim in claims if set(claim.rates) != {0}}

    # The first mesh

    def kinks(self, end: float) -> np.ndarray:
        """Return the ends of a mesh, and the points in between where the solution is not smooth."""
        starts = self._starts(end)
        passed_on, _ = sums_of(starts, self._steps, end, _MOST_KINKS)
        return merged([*self.chain.cuts, end], np.append(starts, passed_on))

    def smooth_edges(self, span: float, end: float) -> np.ndarray:
        """Return edges for all other features, on a mesh that must hold up to `span`."""
        unit = self._domain.unit
        layers = pairwise([*self.chain.cuts, end])
        edges = [graded(lower, upper, max(2 * unit, lower / 2)) for lower, upper in layers]
        edges += [self._tail_edges(span), self._edges_below_top()]
        # Refinement alone would miss a peak that lies between an edge and the nearest node.
        edges += self._cost_peak_edges()
        edges += self._law_peak_edges(end)
        edges += self._edges_of_stays(end)
        return np.concatenate(edges)

    def _starts(self, end: float) -> np.ndarray:
        """Return where kinks arise on a mesh that ends there."""
        return self._first_kinks(np.inf if self._domain.is_truncated else end)

    def _first_kinks(self, top: float) -> np.ndarray:
        ends = [top] if top < np.inf else []
        fronts = self.chain.fronts
        if fronts is None:
            return np.concatenate([self.chain.cuts, ends, self._penalty_kinks])
        # The solution hardly feels the cut that stands in for an open end.
        moving = [front.place - self._domain.level for front in fronts.moving]
        passed_on = moving if self.chain.passes_on_a_front else []
        return np.concatenate([self.chain.cuts[1:], ends, passed_on])

    @cached_property
    def _steps(self) -> np.ndarray:
        """The signed distances by which a kink in the solution is passed on to another point."""
        steps = [np.empty(0)]
        for direction, measure in self._jumps:
            steps += [-direction * kinks_of(measure), -direction * peaks_of(measure).places]
        return np.unique(np.concatenate(steps))

    @cached_property
    def _penalty_kinks(self) -> np.ndarray:
        """The points from which a claim at a kink of its law ends at a kink of the penalty."""
        found = switches(sp.Tuple(*self._penalties), y)
        cuts = [zero for switch in found for zero in zeros(switch, y)]
        deficits = np.array([as_double(cut) for cut in cuts if not cut.free_symbols])
        points = np.subtract.outer(self._steps[self._steps > 0], deficits[deficits > 0]).ravel()
        return points[(points > 0) & (points < self._domain.top)]

    def _tail_edges(self, span: float) -> np.ndarray:
        """Return where a heavy tail has fallen by equal factors; the solution follows it."""
        if not any(map(_may_be_heavy, self._claims)):
            return np.empty(0)
        unit = self._domain.unit
        points = np.geomspace(unit, 1.5 * span + unit, _TAIL_SAMPLES)
        falls = np.floor(np.log(np.maximum(self.least_share(points), _LEAST_TAIL)) / _TAIL_FALL)
        edges = points[1:][np.diff(falls) < 0]
        # It does not follow a tail that falls by such a factor within a small part of one claim.
        return edges[np.diff(edges, prepend=0) > unit / 4]

    def _edges_below_top(self) -> np.ndarray:
        """Return edges that close in on the upper end, so that nodes see the gains that pass it."""
        top = self._domain.top
        if top == np.inf or len(self._claims) == len(self._jumps):
            return np.empty(0)
        return top - graded(0, top / 2, _WIDEST_LAST_PANEL * self._domain.unit)[1:-1]

    def _edges_of_stays(self, end: float) -> Iterator[np.ndarray]:
        """Yield edges along the fronts of a delay, and around the level at which they begin."""
        pace = self.chain.pace
        fronts = self.chain.fronts
        if pace is None or fronts is None:
            return
        level = self.chain.red_end
        widest = 2 * self._domain.unit
        yield graded(level, end, widest, _LEVEL_GRADING)
        yield level - graded(0, level, widest, _LEVEL_GRADING)
        along = fronts.edges - self._domain.level
        yield along
        lowest = along.min(initial=level)
        if 0 < lowest < level:
            yield lowest - graded(0, lowest, level - lowest, _LEVEL_GRADING)

        below = self.chain.last.operator.variances[len(fronts.fixed) - 1]
        for variance in set(below) - {0}:
            spread = np.sqrt(evaluated(variance, {x: level}) * pace.steps[0].length)
            first = max(float(spread), _NARROWEST_SHARE * level)
            yield level - graded(0, min(widest, level), first, _LEVEL_GRADING)

    def _cost_peak_edges(self) -> Iterator[np.ndarray]:
        links = self.chain.links
        in_surplus = [*self._penalties, *factors_in(link.per_claim for link in links)]
        running = factors_in(each for link in links for layer in link.running for each in layer)
        for cost in [*map(self._domain.shifted, in_surplus), *running, *self.chain.uncut_factors]:
            yield cost_peaks(cost, x)
        for penalty in self._penalties:
            yield np.subtract.outer(self._steps, cost_peaks(penalty, y)).ravel()

    def _law_peak_edges(self, end: float) -> Iterator[np.ndarray]:
        """Yield edges that close in on the copies of a density's narrow peaks in the solution."""
        starts = self._starts(end)
        for direction, measure in self._jumps:
            for place, width in zip(*peaks_of(measure), strict=True):
                distances = width * _PEAK_DISTANCES
                distances = distances[distances < place / 4]
                copies, _ = sums_of(starts, self._steps, end, _MOST_PEAK_COPIES)
                centres = np.append(starts, copies[:_MOST_PEAK_COPIES]) - direction * place
                yield np.add.outer(centres, np.append(-distances, distances)).ravel()


def _may_be_heavy(measure: Measure) -> bool:
    """Up to a policy limit, a tail may be as heavy as any."""
    has_limit = measure.density != 0 and traits.has_atoms(measure)
    return has_limit or traits.decay_rate(measure) == 0
