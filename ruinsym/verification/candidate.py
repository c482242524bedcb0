"""A claimed solution, cut into segments on which both it and the equation are smooth."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Named, plain
from ..calculus.pieces import cuts, resolved, sign_between
from ..calculus.special import Special
from ..equations.conditions import Condition, across_phases
from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..equations.statements import condition_equation
from ..equations.subdivision import subdivided
from ..foundation.errors import ModelError, Unsupported
from ..foundation.printing import text
from ..foundation.variables import x, y
from ..laws.law import DOWN
from ..models.arrivals import Jump, dot
from ..numerics.kinks import switches, zeros

#: Functions with no pole, branch or step on the real line.
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc)


class Span(NamedTuple):
    """A formula on an interval."""

    lower: sp.Expr
    upper: sp.Expr
    formula: sp.Expr


class Candidate:
    """`formulas[k][i]` is phase i on `segments[k]`; `conditions` are those that the segments' ends call for.

    `beyond` holds, for each phase given, what the formula says above a barrier. A formula that has no breakpoint at or
    above the barrier is taken to be stated up to the barrier only, as papers do.
    """

    def __init__(
        self, equation: CostEquation, phases: Sequence[sp.Expr], initial: Sequence[Condition] = ()
    ) -> None:
        self.equation = equation
        self.whole = [plain(phase) for phase in phases]
        self._parsed: dict[sp.Expr, ExpPoly | None] = {}
        self._derivatives: dict[tuple[int, int, int], sp.Expr] = {}
        self._switches = switches(sp.Tuple(*self.whole), x)
        self.formulas: list[list[sp.Expr]] = []
        points = []
        for layer in equation.layers:
            points.append(self._cuts(layer.lower, layer.upper))
            for lower, upper in pairwise(points[-1]):
                found = self._between(lower, upper)
                is_complete = len(found) == equation.arrivals.size
                self.formulas.append(
                    found if is_complete else _later_phases(equation, layer, found[0])
                )
        own = subdivided(equation, points)
        self.segments = own.layers
        self.conditions = across_phases([*own.conditions, *initial])
        self.regular = list(dict.fromkeys(each.place for each in own.singular_points))
        self.beyond = self._beyond()

    def _cuts(self, lower: sp.Expr, upper: sp.Expr) -> list[sp.Expr]:
        poles = [sp.sign(sp.denom(sp.together(switch)), evaluate=False) for switch in self._curved]
        return cuts([*self.whole, *poles], x, lower, upper, self.equation.assumed)

    @cached_property
    def _curved(self) -> list[sp.Expr]:
        return [switch for switch in self._switches if switch.diff(x).has(x)]

    def _between(self, lower: sp.Expr, upper: sp.Expr) -> list[sp.Expr]:
        return [
            resolved(phase, sign_between(x, lower, upper, self.equation.assumed))
            for phase in self.whole
        ]

    def _beyond(self) -> list[list[Span]]:
        barrier = self.equation.above and self.equation.above.edge
        assumed = self.equation.assumed
        points = [zero for switch in self._switches for zero in zeros(switch, x)]
        if barrier is None or all(assumed.compare(barrier, point) > 0 for point in points):
            return []
        found: list[list[Span]] = [[] for _ in self.whole]
        for lower, upper in pairwise(self._cuts(barrier, sp.oo)):
            with suppress(ModelError):  # a Piecewise may leave this part open
                for spans, formula in zip(found, self._between(lower, upper), strict=True):
                    spans.append(Span(lower, upper, formula))
        return found if found[0] else []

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
        if (k, phase, order) not in self._derivatives:
            self._derivatives[k, phase, order] = _slope(self.derivative(k, phase, order - 1))
        return self._derivatives[k, phase, order]

    def spans(self, k: int, source: Jump) -> list[Span]:
        """Return the formula that holds after a jump from a segment, on each interval in the order they are met."""
        chosen = range(k, -1, -1) if source.direction == DOWN else range(k, len(self.segments))
        spans = [
            Span(
                self.segments[j].lower,
                self.segments[j].upper,
                dot(source.restart, self.formulas[j]),
            )
            for j in chosen
        ]
        barrier = self.equation.top.upper
        if self.equation.above is not None and source.direction != DOWN:
            excess = dot(source.restart, self.equation.above.known).subs(y, x - barrier)
            spans.append(Span(barrier, sp.oo, spans[-1].formula.xreplace({x: barrier}) + excess))
        return spans

    def sides(self, condition: Condition) -> list[sp.Expr]:
        """Return terms whose sum is zero if a condition holds."""
        terms = [
            weight * self.derivative(place.layer, phase, order).xreplace({x: place.point})
            for place, phase, order, weight in condition.terms
        ]
        return [*terms, -condition.value]

    def lone_values(self) -> list[tuple[sp.Expr, sp.Expr, list[sp.Expr]]]:
        """Return (breakpoint, value, limits) wherever the formula at a breakpoint is that of neither side."""
        found = []
        for i, phase in enumerate(self.whole):
            spans = [
                Span(each.lower, each.upper, f[i])
                for each, f in zip(self.segments, self.formulas, strict=True)
            ]
            spans += self.beyond[i] if self.beyond else []
            for point in dict.fromkeys(
                end for span in spans for end in span[:2] if end is not sp.oo
            ):
                sides = [span.formula for span in spans if point in span[:2]]
                if len(sides) == 1 and phase.has(sp.Heaviside, sp.sign):
                    continue  # their value at zero is a convention
                with suppress(ModelError):  # a Piecewise may leave the point open
                    value = self._at(phase, point)
                    if value not in sides:
                        limits = [side.xreplace({x: point}) for side in sides]
                        found.append((point, value.xreplace({x: point}), limits))
        return found

    def _at(self, phase: sp.Expr, point: sp.Expr) -> sp.Expr:
        def sign(switch: sp.Expr) -> int:
            if (value := sp.expand(switch.xreplace({x: point}))).has(sp.zoo, sp.nan):
                raise ModelError(f"{switch} has no value at {point}")
            return self.equation.assumed.compare(value)

        return resolved(phase, sign)

    @cached_property
    def is_analytic(self) -> bool:
        """Whether its form shows that the formula has no breakpoint but those it was cut at."""
        formulas = [
            *(f for each in self.formulas for f in each),
            *(s.formula for each in self.beyond for s in each),
        ]
        return not self._curved and all(map(self._is_analytic, formulas))

    def _is_analytic(self, expr: sp.Expr) -> bool:
        if not expr.has(x) or expr == x:
            return True
        is_whole_power = expr.is_Pow and (
            (expr.exp.is_Integer and expr.exp > 0) or not expr.base.has(x)
        )
        if expr.is_Add or expr.is_Mul or is_whole_power or isinstance(expr, _ENTIRE):
            return all(map(self._is_analytic, expr.args))
        if expr.is_Pow or isinstance(expr, sp.log | Special):
            return all(self._is_off_zero(argument) for argument in expr.args if argument.has(x))
        return False

    def _is_off_zero(self, inner: sp.Expr) -> bool:
        """Whether an expression is a power of a linear one whose zero is not above the ruin level."""
        base, power = inner.as_independent(x, as_Add=False)[1].as_base_exp()
        if power.has(x) or base.diff(x).has(x) or base.has(Named):
            return False
        return all(
            self.equation.assumed.known(self.equation.level, zero) in (0, 1)
            for zero in zeros(base, x)
        )


def _slope(expr: sp.Expr) -> sp.Expr:
    """Differentiate in x. SymPy's own `diff` also visits every constant, and those here are long."""
    if not expr.has(x):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*map(_slope, expr.args))
    if expr.is_Mul:
        factors = expr.args
        return sp.Add(
            *(
                sp.Mul(*factors[:i], _slope(f), *factors[i + 1 :])
                for i, f in enumerate(factors)
                if f.has(x)
            )
        )
    if isinstance(expr, sp.exp):
        return expr * _slope(expr.args[0])
    return expr.diff(x)


def is_chain(equation: CostEquation) -> bool:
    """Whether the process starts in its first phase, and each phase but the last leads only to the next."""
    arrivals, last = equation.arrivals, equation.arrivals.size - 1
    quiet = all(
        (rate != 0) == (j in (i, i + 1))
        for i in range(last)
        for j, rate in enumerate(arrivals.switching[i])
    )
    return (
        quiet
        and arrivals.initial[0] == 1
        and not any(rate != 0 for s in arrivals.jumps for rate in s.rates[:last])
    )


def _later_phases(equation: CostEquation, layer: Layer, first: sp.Expr) -> list[sp.Expr]:
    """In a chain, each phase's equation gives the next phase."""
    found = [first]
    for i, row in enumerate(equation.arrivals.switching[:-1]):
        found.append(
            -(
                layer.motion.applied(found[i])
                + (row[i] - equation.discount) * found[i]
                + layer.running[i]
            )
            / row[i + 1]
        )
    return found


def equation_name(segment: Layer, count: int) -> str:
    span = f" for {text(segment.lower)} < x" + (
        "" if segment.upper is sp.oo else f" < {text(segment.upper)}"
    )
    return "the integro-differential equation" + span * (count > 1)


def condition_name(equation: CostEquation, group: Sequence[Condition]) -> str:
    where = "matching" if group[0].joins_layers else "boundary"
    written = [text(condition_equation(equation, condition)) for condition in group[:2]]
    return f"the {where} condition " + ", ".join(written)
