"""The general solutions with their coefficients put in."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ...calculus.named import Definition
from ...calculus.tidying import merged_exponentials
from ...equations.conditions import Place
from ...equations.first_order import FirstOrder
from ...foundation.variables import x, y
from ...models.arrivals import Vector, dot, unit_vector
from ...numerics.arithmetic import Arithmetic, Exact, Number
from ...numerics.exponential_sum import Term
from ..forms import Piece
from .general_solution import LayerSolution, columns_of


@dataclass(frozen=True, eq=False)
class Matched:
    """The solution of an equation: a general one on each layer, and the coefficients of all."""

    system: FirstOrder
    solutions: Sequence[LayerSolution]
    coefficients: Definition

    @cached_property
    def columns(self) -> list[slice]:
        return columns_of(self.solutions)

    def pieces(self, weights: Vector) -> list[Piece]:
        """Return a weighted sum of the phases, on each layer and then beyond the upper end."""
        equation = self.system.equation
        inside = [MatchedPiece(self, number, weights) for number in range(len(self.solutions))]
        fixed = equation.fixed_at_level
        if len(fixed) == len(weights):
            inside[0].start = dot(weights, fixed.values())
        if equation.above is None:
            return list(inside)

        by_place: dict[Place, list[sp.Expr]] = defaultdict(lambda: [sp.S.Zero] * len(weights))
        for term in equation.above.carried(weights):
            by_place[term.place][term.phase] += term.weight
        carried = []
        for place, own in by_place.items():
            piece = inside[place.layer]
            if tuple(own) != weights:
                piece = MatchedPiece(self, place.layer, tuple(own))
            carried.append((piece, place.point))
        known = dot(weights, equation.above.known)
        return [*inside, ExteriorPiece(equation.above.edge, known, carried)]

    def pieces_by_phase(self) -> list[list[Piece]]:
        size = self.system.equation.arrivals.size
        return [self.pieces(unit_vector(phase, size)) for phase in range(size)]


class MatchedPiece(Piece):
    """One layer. Numbers come from the coefficients, not from the formula."""

    def __init__(self, matched: Matched, layer: int, weights: Vector) -> None:
        self.solution = matched.solutions[layer]
        self.coefficients = matched.coefficients
        self.columns = matched.columns[layer]
        self.weights = weights
        super().__init__(self.solution.layer.lower, self._written)

    def _written(self) -> sp.Expr:
        return self.solution.formula(self._own(Exact()), self.weights)

    def _own(self, arithmetic: Arithmetic) -> Sequence[Number]:
        return arithmetic.members(self.coefficients)[self.columns]

    def terms(self, arithmetic: Arithmetic) -> Sequence[Term] | None:
        return self.solution.terms(arithmetic, self._own(arithmetic), self.weights)

    def function(self, arithmetic: Arithmetic) -> Callable[[Number], Number]:
        return self.solution.function(arithmetic, self._own(arithmetic), self.weights)


class ExteriorPiece(Piece):
    """Beyond the upper end: a `payment` in the overshoot y, plus other pieces at fixed points."""

    def __init__(
        self, edge: sp.Expr, payment: sp.Expr, carried: Sequence[tuple[Piece, sp.Expr]]
    ) -> None:
        self.payment = payment
        self.carried = carried
        self._paid = Piece(edge, payment.subs(y, x - edge))
        super().__init__(edge, self._written)

    def _written(self) -> sp.Expr:
        values = [_value_at(piece.formula, point) for piece, point in self.carried]
        return sp.Add(*values) + self._paid.formula

    def _carried_values(self, arithmetic: Arithmetic) -> list[Number]:
        return [piece.function(arithmetic)(arithmetic(point)) for piece, point in self.carried]

    def terms(self, arithmetic: Arithmetic) -> Sequence[Term] | None:
        polynomial = self.payment.as_poly(y)
        if polynomial is None:
            return None
        anchor = arithmetic(self.lower)
        zero = arithmetic.rational(0)
        terms = [Term(value, zero, anchor) for value in self._carried_values(arithmetic)]
        for (power,), amplitude in polynomial.terms():
            if amplitude != 0:
                terms.append(Term(arithmetic(amplitude), zero, anchor, power))
        return terms

    def function(self, arithmetic: Arithmetic) -> Callable[[Number], Number]:
        carried = self._carried_values(arithmetic)
        paid = self._paid.function(arithmetic)
        return lambda point: sum(carried, paid(point))


def _value_at(formula: sp.Expr, point: sp.Expr) -> sp.Expr:
    value = merged_exponentials(formula.xreplace({x: point}))
    factored = {power: sp.exp(sp.factor_terms(power.exp)) for power in value.atoms(sp.exp)}
    return value.xreplace(factored)
