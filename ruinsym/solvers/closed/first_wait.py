"""A first wait of its own, for waits without phases: one step back from the ordinary solution.

Over that wait and its claim, e^(sx) is multiplied by a factor, as it is over any other. So each
term of the ordinary solution, and of the costs, keeps its rate and changes its amplitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.laurent import laurent
from ...calculus.named import Named, Real
from ...calculus.tidying import factored_sum
from ...equations.cost_equation import CostEquation
from ...equations.waits import of_first_wait
from ...foundation.variables import s
from ...numerics.arithmetic import Exact
from ...numerics.exponential_sum import Term
from ..forms import ClosedForm, Piece, Record
from ..method import Declined
from .exponential_layer import amplitudes_by_shape


@dataclass(frozen=True)
class FirstWaitRecord(Record):
    """The `ordinary` solution holds after a claim. The first wait multiplies e^(sx) by `factor`."""

    equation: CostEquation
    ordinary: ClosedForm
    factor: sp.Expr


def before_first_claim(
    equation: CostEquation, ordinary: ClosedForm, costs: Sequence[ExpPoly]
) -> ClosedForm | Declined:
    """Return the solution at the start, given the `costs` of the parts of a wait."""
    first = of_first_wait(equation.arrivals, equation.top)
    factor = first.function + 1
    (piece,) = ordinary.pieces
    carried = [(factor, term) for term in piece.terms(Exact()) or ()]
    for multiplier, cost in zip(first.of_costs, costs, strict=True):
        carried += [(multiplier, Term(a, rate, sp.S.Zero, power)) for rate, power, a in cost]

    terms = []
    for multiplier, term in carried:
        series = _taylor(multiplier, term.rate, term.power)
        if min(series, default=0) < 0:
            return Declined(
                "a first wait without phases needs costs whose rates are not those of the claims; "
                "use rs.simulate",
                is_advice=True,
            )
        for order, coefficient in series.items():
            amplitude = term.amplitude * coefficient * sp.ff(term.power, order)
            terms.append(term._replace(amplitude=amplitude, power=term.power - order))
    formula = factored_sum(amplitudes_by_shape(terms))
    formula = Real(formula) if piece.formula.has(Real) or formula.has(sp.I) else formula
    return ClosedForm.of([Piece(piece.lower, formula)], FirstWaitRecord(equation, ordinary, factor))


def _taylor(function: sp.Expr, point: sp.Expr, order: int) -> dict[int, sp.Expr]:
    """At a named root nothing is singular, and elsewhere a singularity may be removable."""
    if point.has(Named) and not order:
        return {0: function.xreplace({s: point})}
    (series,) = laurent([function], point, order)
    return series
