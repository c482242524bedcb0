"""A claimed solution, cut into segments on which both it and the equation are smooth."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.named import plain
from ...calculus.pieces import cuts, resolved, sign_between
from ...equations.conditions import Condition, Place, PointValue, across_phases
from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...equations.subdivision import subdivided
from ...foundation.errors import ModelError, Unsupported
from ...foundation.variables import x, y
from ...laws.law import DOWN
from ...models.arrivals import Jump, Vector, dot
from ...numerics.kinks import switches, zeros
from ..phases import from_first
from .analytic import is_analytic


class Span(NamedTuple):
    """A formula on an interval, which may be infinite."""

    lower: sp.Expr
    upper: sp.Expr
    formula: sp.Expr

    def end(self, side: int) -> sp.Expr:
        """Return the lower end for DOWN, and the upper for UP."""
        return self.lower if side == DOWN else self.upper


class Candidate:
    """Formulas that claim to solve an equation, and to meet some `initial` conditions too.

    Attributes
    ----------
    given
        The formula for each phase, or for the first alone if the others follow from it.
    segments
        The equation's layers, cut again at the breakpoints of the formulas.
    formulas
        `formulas[k][i]` is phase i on segment k.
    conditions
        Those that the ends of the segments call for, grouped across the phases.
    beyond
        For each given phase, what its formula says above the upper end. It is empty if no formula
        has a breakpoint there: they are then stated up to that end only, as in the papers.
    """

    def __init__(
        self, equation: CostEquation, given: Sequence[sp.Expr], initial: Sequence[Condition] = ()
    ) -> None:
        self.equation = equation
        self.given = [plain(formula) for formula in given]
        self._parsed: dict[sp.Expr, ExpPoly | None] = {}
        self._derivatives: dict[tuple[int, int, int], sp.Expr] = {}
        self._switches = switches(sp.Tuple(*self.given), x)

        self.formulas: list[list[sp.Expr]] = []
        cuts_by_layer = []
        for layer in equation.layers:
            points = self._cuts(layer.lower, layer.upper)
            cuts_by_layer.append(points)
            self.formulas += [self._all_phases(layer, *ends) for ends in pairwise(points)]

        self._subdivided = subdivided(equation, cuts_by_layer)
        self.segments = self._subdivided.layers
        self.conditions = across_phases([*self._subdivided.conditions, *initial])
        self.beyond = self._spans_beyond()

    # Cutting

    @cached_property
    def _curved_switches(self) -> list[sp.Expr]:
        return [switch for switch in self._switches if switch.diff(x).has(x)]

    def _cuts(self, lower: sp.Expr, upper: sp.Expr) -> list[sp.Expr]:
        # A switch changes its sign at its poles too.
        denominators = [sp.denom(sp.together(switch)) for switch in self._curved_switches]
        at_poles = [sp.sign(denominator, evaluate=False) for denominator in denominators]
        return cuts([*self.given, *at_poles], x, lower, upper, self.equation.assumed)

    def _between(self, lower: sp.Expr, upper: sp.Expr) -> list[sp.Expr]:
        sign = sign_between(x, lower, upper, self.equation.assumed)
        return [resolved(formula, sign) for formula in self.given]

    def _all_phases(self, layer: Layer, lower: sp.Expr, upper: sp.Expr) -> list[sp.Expr]:
        formulas = self._between(lower, upper)
        if len(formulas) == layer.arrivals.size:
            return formulas
        return from_first(layer, formulas[0])

    def _spans_beyond(self) -> list[list[Span]]:
        breakpoints = [zero for switch in self._switches for zero in zeros(switch, x)]
        above = self.equation.above
        if above is None:
            return []
        if all(self.equation.assumed.compare(above.edge, point) > 0 for point in breakpoints):
            return []

        by_phase: list[list[Span]] = [[] for _ in self.given]
        for lower, upper in pairwise(self._cuts(above.edge, sp.oo)):
            with suppress(ModelError):  # a Piecewise may leave this part open
                for spans, formula in zip(by_phase, self._between(lower, upper), strict=True):
                    spans.append(Span(lower, upper, formula))
        return by_phase if any(by_phase) else []

    # The formulas

    def given_on(self, k: int) -> list[sp.Expr]:
        """Return the formulas on a segment, without those that were derived from the first."""
        return self.formulas[k][: len(self.given)]

    @property
    def all_formulas(self) -> list[sp.Expr]:
        """Those of every phase on every segment."""
        return [formula for by_phase in self.formulas for formula in by_phase]

    @property
    def singular_phases(self) -> dict[Place, list[int]]:
        """At each singular point, the phases that must stay bounded there."""
        found: dict[Place, list[int]] = {}
        for place, phase in self._subdivided.singular_points:
            found.setdefault(place, []).append(phase)
        return found

    @cached_property
    def is_analytic(self) -> bool:
        """Whether its form shows that it has no breakpoint but those it was cut at."""
        if self._curved_switches:
            return False
        beyond = [span.formula for spans in self.beyond for span in spans]
        return all(is_analytic(formula, self.equation) for formula in self.all_formulas + beyond)

    def parsed(self, formula: sp.Expr) -> ExpPoly | None:
        """Return a formula as an exponential polynomial, if it is one."""
        if formula not in self._parsed:
            try:
                self._parsed[formula] = ExpPoly.parse(formula, x)
            except (ModelError, Unsupported):  # a power is too high to multiply out
                self._parsed[formula] = None
        return self._parsed[formula]

    def derivative(self, k: int, phase: int, order: int) -> sp.Expr:
        """Return a derivative of one phase on one segment."""
        if order == 0:
            return self.formulas[k][phase]
        key = (k, phase, order)
        if key not in self._derivatives:
            self._derivatives[key] = _slope(self.derivative(k, phase, order - 1))
        return self._derivatives[key]

    # The parts of the equation, with the formulas put in

    def local_terms(self, k: int, phase: int) -> list[sp.Expr]:
        """Return the terms of (𝔄 - δ) H that need no integral, in one phase on one segment."""
        segment = self.segments[k]
        motion = segment.motions[phase]
        formulas = self.formulas[k]
        pairs = [
            (motion.drift, self.derivative(k, phase, 1)),
            (-segment.killing[phase], formulas[phase]),
        ]
        if motion.is_noisy:
            pairs.append((motion.variance / 2, self.derivative(k, phase, 2)))
        pairs += zip(segment.arrivals.switching[phase], formulas, strict=True)
        return [factor * function for factor, function in pairs if factor != 0 and function != 0]

    def landing_spans(self, k: int, jump: Jump) -> list[Span]:
        """Return H after a jump from a segment, on each interval in the order that they are met.

        What is known of H below the lower end is left out, since it counts as a cost of the claim.
        """
        met = range(k, -1, -1) if jump.direction == DOWN else range(k, len(self.segments))
        spans = []
        for j in met:
            segment = self.segments[j]
            spans.append(Span(segment.lower, segment.upper, dot(jump.restart, self.formulas[j])))

        exterior = self._subdivided.exterior(jump.direction)
        if exterior is None:
            return spans
        if jump.direction != DOWN:
            spans.append(Span(exterior.edge, sp.oo, sp.Add(*self.terms_above(jump.restart))))
        elif not exterior.absorbs:
            carried = self._values(exterior.carried(jump.restart))
            spans.append(Span(-sp.oo, exterior.edge, sp.Add(*carried)))
        return spans

    def terms_above(self, weights: Vector) -> list[sp.Expr]:
        """Return terms whose sum is H(x) above the upper end, for these weights of the phases."""
        above = self._subdivided.above
        assert above is not None
        paid = above.paid(weights).subs(y, x - above.edge)
        return [*self._values(above.carried(weights)), paid]

    def condition_terms(self, condition: Condition) -> list[sp.Expr]:
        """Return terms whose sum is zero if a condition holds."""
        return [*self._values(condition.terms), -condition.value]

    def _values(self, terms: Iterable[PointValue]) -> list[sp.Expr]:
        values = []
        for place, phase, order, weight in terms:
            derivative = self.derivative(place.layer, phase, order)
            values.append(weight * derivative.xreplace({x: place.point}))
        return values


def _slope(expr: sp.Expr) -> sp.Expr:
    """Differentiate in x. SymPy's own `diff` also visits every constant, and these are long."""
    if not expr.has(x):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*map(_slope, expr.args))
    if expr.is_Mul:
        factors = expr.args
        terms = []
        for i, factor in enumerate(factors):
            if factor.has(x):
                terms.append(sp.Mul(*factors[:i], _slope(factor), *factors[i + 1 :]))
        return sp.Add(*terms)
    if isinstance(expr, sp.exp):
        return expr * _slope(expr.args[0])
    return expr.diff(x)
