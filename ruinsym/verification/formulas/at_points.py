"""What must hold at single points: linear conditions, boundedness, and values at breakpoints."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.pieces import resolved
from ...equations.conditions import Condition, Place
from ...foundation.errors import ModelError
from ...foundation.printing import text
from ...foundation.variables import x
from ...laws.law import DOWN
from ..proofs.identity import sums_to_zero
from ..sampling.gauge import largest
from ..sampling.limits import is_bounded_near
from ..wording import condition_name
from .candidate import Candidate, Span
from .requirement import Bench, Requirement, Sample, floor_of, verdict_residual


class MeetsConditions(Requirement):
    """A `group` of linear conditions that say the same thing of different phases."""

    def __init__(self, bench: Bench, group: Sequence[Condition]) -> None:
        super().__init__(bench, condition_name(bench.candidate.equation, group))
        self.group = group
        self._rows = [self.candidate.condition_terms(condition) for condition in group]

    def is_proved(self) -> bool:
        return all(map(sums_to_zero, self._rows))

    def residual(self, sample: Sample) -> float | None:
        place = self.group[0].place
        points = self.bench.points(place.layer, sample.gauge)
        step = points.unit if points.width is None else min(points.unit, points.width)
        end = points.origin if place.side == DOWN else points.upper
        # The terms have no x; this is where the floor takes the size of H.
        nearby = end - place.side * step / 3

        by_phase = []
        for condition, terms in zip(self.group, self._rows, strict=True):
            formula = self.candidate.formulas[place.layer][condition.terms[0].phase]
            floor = floor_of([formula], points.unit**-condition.order)
            by_phase.append(sample.gauge.residual(terms, self.tolerance, nearby, [floor]))
        return largest(by_phase)


class StaysBounded(Requirement):
    """Some `phases` stay bounded toward a singular point."""

    def __init__(self, bench: Bench, place: Place, phases: Sequence[int]) -> None:
        super().__init__(bench, f"the function is bounded near {text(place.point)}")
        self.place = place
        # A phase that follows from a given one has that one's singularity, or none.
        given = [phase for phase in phases if phase < len(self.candidate.given)]
        self._formulas = [self.candidate.formulas[place.layer][phase] for phase in given or phases]

    @property
    def accuracy(self) -> str:
        return "at three points that close in on it"

    def residual(self, sample: Sample) -> float | None:
        gauge = sample.gauge
        origin = gauge.number(self.place.point)
        inward = -self.place.side * self.bench.points(self.place.layer, gauge).inner_unit
        for formula in self._formulas:
            holds = is_bounded_near(formula, gauge, origin, inward)
            if not holds:
                return verdict_residual(holds)
        return 0.0


class LoneValue(NamedTuple):
    """A breakpoint at which a formula is that of neither side: its value, and their limits."""

    point: sp.Expr
    value: sp.Expr
    limits: list[sp.Expr]


class EqualsLimit(Requirement):
    """A lone value is one of its limits or, as Heaviside's function makes it, their mean."""

    def __init__(self, bench: Bench, lone: LoneValue) -> None:
        super().__init__(bench, f"the value at x = {text(lone.point)} is the limit there")
        mean = sp.Add(*lone.limits) / len(lone.limits)
        self._options = [[lone.value, -limit] for limit in [*lone.limits, mean]]

    def is_proved(self) -> bool:
        return any(map(sums_to_zero, self._options))

    def residual(self, sample: Sample) -> float:
        residuals = [sample.gauge.residual(terms, self.tolerance) for terms in self._options]
        return min((residual for residual in residuals if residual is not None), default=0.0)


def lone_values(candidate: Candidate) -> list[LoneValue]:
    """Return the lone values of every given formula."""
    found: list[LoneValue] = []
    for phase, whole in enumerate(candidate.given):
        spans = []
        for segment, formulas in zip(candidate.segments, candidate.formulas, strict=True):
            spans.append(Span(segment.lower, segment.upper, formulas[phase]))
        if candidate.beyond:
            spans += candidate.beyond[phase]
        found += _lone_values(whole, spans, candidate.equation.assumed)
    return found


def _lone_values(
    whole: sp.Expr, spans: Sequence[Span], assumed: Assumptions
) -> Iterator[LoneValue]:
    ends = [end for span in spans for end in (span.lower, span.upper) if not end.is_infinite]
    for point in dict.fromkeys(ends):
        sides = [span.formula for span in spans if point in (span.lower, span.upper)]
        if len(sides) == 1 and whole.has(sp.Heaviside, sp.sign):
            continue  # their value at zero is a convention
        with suppress(ModelError):  # a Piecewise may leave the point open
            branch = _branch_at(whole, point, assumed)
            if branch not in sides:
                at_point = {x: point}
                limits = [side.xreplace(at_point) for side in sides]
                yield LoneValue(point, branch.xreplace(at_point), limits)


def _branch_at(formula: sp.Expr, point: sp.Expr, assumed: Assumptions) -> sp.Expr:
    def sign(switch: sp.Expr) -> int:
        value = sp.expand(switch.xreplace({x: point}))
        if value.has(sp.zoo, sp.nan):
            raise ModelError(f"{switch} has no value at {point}")
        return assumed.compare(value)

    return resolved(formula, sign)
