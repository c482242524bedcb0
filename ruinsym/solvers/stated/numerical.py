"""The transform and the spectral method under stated conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import sympy as sp

from ...equations.conditions import Condition, Exterior, PointValue
from ...equations.cost_equation import CostEquation
from ...equations.stated import StatedEquation, TooFew
from ...equations.without_kernels import without_kernels
from ...foundation.arguments import decimal
from ...laws.kernel import Kernel
from ...laws.law import DOWN, UP
from ...models.arrivals import dot
from ...numerics.floats import EPS, as_double
from ...numerics.local_fit import derivative_of
from ..forms import Numbers, Numerical, Record
from ..inversion.transform import solve_by_transform
from ..method import Declined
from ..spectral.adaptive import Spectral
from .counting import counted
from .far_field import FarField, far_field

#: A condition that is left over holds if it does to this share of its terms; a fit loses digits.
_EXTRA_TOLERANCE = 1e-6


@dataclass(frozen=True)
class MeshRecord(Record):
    """The stated equation is put on a mesh as it is."""


def solve_numerically(stated: StatedEquation) -> Numerical | TooFew | Declined:
    """Return the equation with a numerical method, which runs when a value is asked for."""
    equation = stated.equation
    has_values = not stated.parameters and not equation.functions
    far: FarField | Declined = FarField()
    if stated.limits:
        far = far_field(stated)
    elif not equation.is_bounded and equation.arrivals.has_gains:
        return Declined(
            "an integral to infinity needs a limit there, such as Eq(m(oo), 0)", is_advice=True
        )
    if isinstance(far, Declined) and has_values:
        return far  # with symbols, what cannot be told now is told once they have values
    conditions = counted(stated)
    if isinstance(conditions, TooFew):
        return conditions
    is_initial_value = not equation.is_bounded and not stated.limits
    equation = replace(
        equation, conditions=tuple(conditions.used), is_initial_value=is_initial_value
    )
    constant = sp.S.Zero if isinstance(far, Declined) else far.constant
    if stated.limits and far == FarField() and not conditions.extra and _is_usual(equation):
        by_transform = solve_by_transform(equation)
        if not isinstance(by_transform, Declined):
            return by_transform
    solver = _Solver(stated, equation, constant, conditions.extra)
    return Numerical(solver.checked, MeshRecord(), equation.arrivals.size)


def _is_usual(equation: CostEquation) -> bool:
    """Whether it has one layer, and at most the condition that noise imposes at the lower end."""
    if len(equation.layers) > 1 or equation.top.feedback:
        return False
    start = PointValue(equation.end(DOWN), 0)
    return all(condition.terms == (start,) for condition in equation.conditions)


class _Solver:
    """Sets up the values in each phase. The mesh solves for H less its `constant` at infinity."""

    def __init__(
        self,
        stated: StatedEquation,
        equation: CostEquation,
        constant: sp.Expr,
        extra: Sequence[Condition],
    ) -> None:
        self._stated = stated
        self._equation = equation
        self._constant = constant
        self._extra = extra
        self._numbers = cache(self._in_phase)

    def checked(self, phase: int | None) -> Numbers:
        """Return the values, once the solution has met the conditions that were left over."""
        for condition in self._extra:
            terms = [-as_double(condition.value), *map(self._value, condition.terms)]
            near = max(abs(self._value(term._replace(order=0))) for term in condition.terms)
            allowed = _EXTRA_TOLERANCE * (np.abs(terms).sum() + near) + self._floor(condition)
            if abs(sum(terms)) > allowed:
                reasons = [each.reason for each in self._equation.conditions]
                reasons += [limit.reason for limit in self._stated.limits]
                raise self._stated.contradiction([*reasons, condition.reason])
        return self._numbers(phase or 0)

    def _range(self, term: PointValue) -> tuple[float, float]:
        """Return a part of its layer beside a term's point."""
        layer = self._equation.layers[term.place.layer]
        point, lower, upper = map(as_double, (term.place.point, layer.lower, layer.upper))
        return max(lower, point - 1), min(upper, point + 1)

    def _value(self, term: PointValue) -> float:
        numbers = self._numbers(term.phase)
        point = as_double(term.place.point)
        lower, upper = self._range(term)
        if term.order == 0:
            inside = _just_below(point, lower) if point == upper else point
            (value,), _ = numbers(np.array([inside]))
        else:
            value = derivative_of(
                lambda points: numbers(points)[0], term.order, point, lower, upper
            )
        return float(as_double(term.weight) * value)

    def _floor(self, condition: Condition) -> float:
        """A condition on zeros is measured against the solution nearby."""
        term = condition.terms[0]
        values, _ = self._numbers(term.phase)(np.linspace(*self._range(term), 5)[1:-1])
        return float(_EXTRA_TOLERANCE * np.abs(values).max())

    def _in_phase(self, phase: int) -> Numbers:
        equation = self._equation
        measures = [jump.measure for jump in equation.arrivals.jumps if jump.rational is None]
        if equation.is_initial_value and any(isinstance(each, Kernel) for each in measures):
            return _OnGrowingRanges(equation, phase)
        lawful = without_kernels(equation)
        if self._constant == 0:
            return Spectral(lawful, phase)
        shift = [self._constant] * equation.arrivals.size
        shift += [sp.S.Zero] * (lawful.arrivals.size - len(shift))
        return _Plus(Spectral(_less(lawful, shift), phase), float(as_double(self._constant)))


def _just_below(point: float, level: float) -> float:
    """Return a point that is still below this one when it is measured from the level."""
    return point - 8 * EPS * max(abs(point), abs(level))


class UpTo:
    """Values on a closed range, whose last point belongs to what is below it."""

    def __init__(self, numbers: Numbers, level: float, top: float) -> None:
        self._numbers = numbers
        self._last = _just_below(top, level) if top < np.inf else top
        self.tolerance = numbers.tolerance

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._numbers(np.minimum(points, self._last))


class _Plus:
    """Values plus a constant."""

    def __init__(self, numbers: Numbers, constant: float) -> None:
        self._numbers = numbers
        self._constant = constant
        self.tolerance = numbers.tolerance

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, errors = self._numbers(points)
        return values + self._constant, errors + EPS * abs(self._constant)


def _less(equation: CostEquation, shift: list[sp.Expr]) -> CostEquation:
    """Return the equation of H less a constant in each phase."""

    def of_terms(terms: Sequence[PointValue]) -> sp.Expr:
        return sp.Add(*(term.weight * shift[term.phase] for term in terms if term.order == 0))

    layers = []
    for layer in equation.layers:
        running = []
        for phase, cost in enumerate(layer.running):
            cost += dot(layer.arrivals.switching[phase], shift)
            cost -= layer.killing[phase] * shift[phase]
            cost += sp.Add(*(j.rates[phase] * dot(j.restart, shift) for j in layer.arrivals.jumps))
            cost += sp.Add(*(weights[phase] * of_terms(terms) for weights, terms in layer.feedback))
            running.append(cost)
        layers.append(replace(layer, running=tuple(running), closed=None))
    conditions = [replace(c, value=c.value - of_terms(c.terms)) for c in equation.conditions]
    known = tuple(paid - own for paid, own in zip(equation.below.known, shift, strict=True))
    return replace(
        equation,
        layers=tuple(layers),
        conditions=tuple(conditions),
        below=replace(equation.below, known=known),
        at_claims=replace(equation.at_claims, penalty=known),
    )


class _OnGrowingRanges:
    """An initial value problem whose kernel must be cut off: on a range that holds the points."""

    def __init__(self, equation: CostEquation, phase: int) -> None:
        self._level = float(as_double(equation.level))
        terms = [term for condition in equation.conditions for term in condition.terms]
        for layer in equation.layers:
            terms += [term for each in layer.feedback for term in each.terms]
        marks = [equation.top.lower, *(term.place.point for term in terms)]
        self._least = max(1.0, *(float(as_double(mark)) - self._level for mark in marks))
        self._on_range = cache(partial(_up_to, equation, phase))
        self.tolerance = self._holding(self._level).tolerance

    def _holding(self, point: float) -> Numbers:
        _, exponent = np.frexp(max(point - self._level, self._least))
        return self._on_range(2.0**exponent)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._holding(points.max())(points)


def _up_to(equation: CostEquation, phase: int, length: float) -> Numbers:
    top = replace(equation.top, upper=equation.level + decimal(length))
    size = equation.arrivals.size
    above = Exterior(top.end(UP), (sp.S.Zero,) * size, ((),) * size)
    bounded = replace(equation, layers=(*equation.layers[:-1], top), above=above)
    return Spectral(without_kernels(bounded), phase)
