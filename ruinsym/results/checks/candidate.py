"""A claimed solution, cut into segments on which both it and the equation are smooth."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from ...calculus.named import plain
from ...calculus.pieces import cuts, resolved, sign_between
from ...equations.boundary import Condition, Kind, conditions_of
from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...equations.statements import condition_equations, local_part
from ...foundation.printing import text
from ...foundation.variables import x


class Candidate:
    """`formulas[k][i]` is phase i on `segments[k]`; `conditions` are those that the segments' ends call for."""

    def __init__(self, equation: CostEquation, phases: Sequence[sp.Expr], initial: Sequence[Condition] = ()) -> None:
        self.equation, assumed = equation, equation.assumed
        self.whole = [plain(phase) for phase in phases]
        self.segments: list[Layer] = []
        self.formulas: list[list[sp.Expr]] = []
        for layer in equation.layers:
            for a, b in pairwise(cuts(self.whole, x, layer.lower, layer.upper, assumed)):
                self.segments.append(replace(layer, lower=a, upper=b))
                found = [resolved(phase, sign_between(x, a, b, assumed)) for phase in self.whole]
                self.formulas.append(
                    found if len(found) == equation.arrivals.size else _later_phases(equation, layer, found[0])
                )
        own = conditions_of(self.segments, equation.costs.creeping, equation.excess, equation.impulses, assumed)
        self.conditions = [condition for condition in own if condition.kind is not Kind.REGULARITY] + list(initial)
        self.regular = [condition for condition in own if condition.kind is Kind.REGULARITY]

    def sides(self, condition: Condition, phase: int) -> list[sp.Expr]:
        """Return terms whose sum is zero if a condition holds."""
        pairs = [(condition.above, 1), (condition.below, 1 if condition.above is None else -1)]
        terms = [sign * self.formulas[k][phase].diff(x, condition.order) for k, sign in pairs if k is not None]
        return [*(term.xreplace({x: condition.point}) for term in terms), -condition.values[phase]]


def is_chain(equation: CostEquation) -> bool:
    """Whether the process starts in its first phase, and each phase but the last leads only to the next."""
    arrivals, last = equation.arrivals, equation.arrivals.size - 1
    quiet = all((rate != 0) == (j in (i, i + 1)) for i in range(last) for j, rate in enumerate(arrivals.quiet[i]))
    return (
        quiet and arrivals.initial[0] == 1 and not any(rate != 0 for s in arrivals.sources for rate in s.exits[:last])
    )


def _later_phases(equation: CostEquation, layer: Layer, first: sp.Expr) -> list[sp.Expr]:
    """In a chain, each phase's equation gives the next phase."""
    found = [first]
    for i, row in enumerate(equation.arrivals.quiet[:-1]):
        found.append(
            -(local_part(layer, found[i]) + (row[i] - equation.discount) * found[i] + layer.running[i]) / row[i + 1]
        )
    return found


def equation_name(segment: Layer, count: int) -> str:
    span = f" for {text(segment.lower)} < x" + ("" if segment.upper is sp.oo else f" < {text(segment.upper)}")
    return "the integro-differential equation" + span * (count > 1)


def condition_name(equation: CostEquation, condition: Condition) -> str:
    where = "boundary" if condition.below is None or condition.above is None else "matching"
    return f"the {where} condition " + ", ".join(map(text, condition_equations(equation, condition)[:2]))
