"""Which conditions hold at the two ends and between the layers.

In each phase, a side of an edge needs one condition if the surplus can move toward the edge from
that side without a jump. Counting them decides everything else.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..foundation.arguments import shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import x, y
from ..laws.law import DOWN, UP
from ..models.arrivals import Vector
from ..models.boundaries import Boundary, EndCosts, Probe
from ..models.motion import Motion, Tied, Transfer
from .conditions import Condition, Exterior, Place, PointValue, SingularPoint
from .layers import Layer
from .ties import Ties

_MATCHING_REASONS = (
    "the surplus passes this level without a jump, so the function is continuous",
    "the surplus comes back to this level from both sides, so the slope is continuous too",
)
_BARRIER_REASONS = (
    "an excess over this barrier is paid out in full, so the function is continuous",
    "at this barrier each further unit of surplus is paid out, as it is above",
)
_IMPULSE_REASON = "the cost has a point mass here"


class Edges:
    """Collects the conditions and the singular points of some layers, edge by edge."""

    def __init__(self, layers: Sequence[Layer], assumed: Assumptions) -> None:
        self.layers = layers
        self.assumed = assumed
        self.conditions: list[Condition] = []
        self.singular_points: list[SingularPoint] = []

    def add_end(self, boundary: Boundary, costs: EndCosts, outward: int) -> Exterior:
        """Add the conditions that a boundary states, and return H beyond it."""
        layer = 0 if outward == DOWN else len(self.layers) - 1
        end = Place(layer, outward, self.layers[layer].end(outward))

        def located(probes: Sequence[Probe], phase: int) -> tuple[PointValue, ...]:
            terms = []
            for point, order, weight in probes:
                place = end if point == boundary.level else self._place_of(point)
                terms.append(PointValue(place, phase, order, weight))
            return tuple(terms)

        for phase in self._arriving(end) if end.point.is_infinite is not True else ():
            rule = boundary.rule(costs, outward, phase)
            self.conditions.append(Condition(located(rule.probes, phase), rule.value, rule.reason))

        phases = range(len(self.layers[layer].motions))
        landings = [boundary.landing(costs, outward, phase) for phase in phases]
        known = tuple(
            _beyond(landing.known, boundary.level, motion)
            for landing, motion in zip(landings, self.layers[layer].motions, strict=True)
        )
        terms = tuple(located(landings[phase].probes, phase) for phase in phases)
        return Exterior(boundary.level, known, terms)

    def add_inner(self, edge: int, impulse: Vector | None = None) -> None:
        """Join the layers on both sides of an edge, at which the cost may have a point mass."""
        point = self.layers[edge].lower
        below = Place(edge - 1, UP, point)
        above = Place(edge, DOWN, point)
        rising = self._arriving(below)
        falling = self._arriving(above)
        counts = Counter([*rising, *falling])
        steps = {}
        for phase, mass in enumerate(impulse or ()):
            # Integrating the equation across the point, its highest derivative takes up the mass.
            if mass != 0:
                steps[phase, counts[phase] - 1] = -mass / self._leading(edge, phase, counts[phase])

        if any(isinstance(motion, Tied) for motion in self.layers[edge].motions):
            tied = Ties(self.layers[edge - 1], self.layers[edge])
            if tied.change_sides:
                self.conditions += tied.conditions(below, above, rising, falling)
                return
        for order, usual in enumerate(_MATCHING_REASONS):
            for phase in sorted(phase for phase, count in counts.items() if count > order):
                motion = self.layers[edge].motions[phase]
                is_at_barrier = isinstance(motion, Transfer) and motion.origin == point
                reason = _BARRIER_REASONS[order] if is_at_barrier else usual
                terms = (
                    PointValue(above, phase, order),
                    PointValue(below, phase, order, sp.S.NegativeOne),
                )
                if (phase, order) in steps:
                    self.conditions.append(Condition(terms, steps[phase, order], _IMPULSE_REASON))
                else:
                    self.conditions.append(Condition(terms, sp.S.Zero, reason))

    def all_singular_points(self) -> tuple[SingularPoint, ...]:
        """Return those at the ends of every layer, without stating any condition."""
        for number, layer in enumerate(self.layers):
            for side in sorted({DOWN, UP} - {layer.open_side}):
                self._arriving(Place(number, side, layer.end(side)))
        return tuple(self.singular_points)

    def _place_of(self, point: sp.Expr) -> Place:
        """Return the lower end of the layer that starts at a point."""
        for number, layer in enumerate(self.layers):
            if self.assumed.compare(layer.lower, point) == 0:
                return Place(number, DOWN, point)
        raise ModelError(f"a boundary moves the surplus to {shown(point)}, outside its range")

    def _arriving(self, place: Place) -> list[int]:
        """Return the phases that reach an end, and note those that only tend toward it."""
        layer = self.layers[place.layer]
        is_out_of_reach = cache(partial(_is_out_of_reach, place=place, assumed=self.assumed))
        arriving = []
        for phase in layer.phases_reaching(place.side):
            if is_out_of_reach(layer.motions[phase]):
                self.singular_points.append(SingularPoint(place, phase))
            else:
                arriving.append(phase)
        return arriving

    def _leading(self, edge: int, phase: int, count: int) -> sp.Expr:
        """Return the coefficient of the highest derivative at an edge that the surplus passes."""
        below, above = self.layers[edge - 1 : edge + 1]
        motion = above.motions[phase]
        has_same_order = below.motions[phase].is_noisy == motion.is_noisy
        if not count or not has_same_order or below.flows[phase] != above.flows[phase]:
            raise Unsupported(
                "the density is not defined where the surplus can rest or turn; use rs.GerberShiu"
            )
        leading = motion.variance / 2 if motion.is_noisy else motion.drift
        return leading.subs(x, above.lower)


def _beyond(paid: sp.Expr, end: sp.Expr, motion: Motion) -> sp.Expr:
    """Return what an overshoot y adds to H at the end, where a lump may have begun lower down."""
    if not isinstance(motion, Transfer):
        return paid
    so_far = end - motion.origin
    return sp.expand(paid.subs(y, y + so_far) - paid.subs(y, so_far))


def _is_out_of_reach(motion: Motion, place: Place, assumed: Assumptions) -> bool:
    """Feller's test, for coefficients that vanish at the point."""
    if motion.is_constant or (motion.drift.has(AppliedUndef) and not motion.variance.has(x)):
        return False
    point = place.point
    if assumed.compare(sp.expand(motion.variance.subs(x, point))) != 0:
        return False
    inward = sp.expand(-place.side * motion.drift.subs(x, point))
    if not motion.is_noisy:
        slope = motion.drift.diff(x).subs(x, point)
        return assumed.known(inward) == 0 and bool(slope.is_finite)
    spreading = -place.side * motion.variance.diff(x).subs(x, point) / 2
    return assumed.compare(inward, spreading) >= 0
