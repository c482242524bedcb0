"""A result without symbols whose roots are those of a quadratic: each coefficient as a + b √d."""

from collections.abc import Callable
from functools import cache, reduce
from operator import add, mul

import sympy as sp
from sympy.polys.polyclasses import ANP

from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.named import Named, plain
from ...calculus.polynomials import Roots
from ...foundation.variables import x
from ...solvers.closed.exponential_layer import ExponentialLayer
from ...solvers.closed.pieces import Matched
from ..derivation import Step
from ..meanings import Branch
from .basis import Bases
from .formula import Formula

_COEFFICIENTS = (
    "The solution is a combination of the exponentials that are kept, and a particular solution "
    "for the cost. The conditions are linear in its coefficients, and give the result."
)


class _OutsideTheField(Exception):
    """A number is not of the form a + b √d."""


def in_radicals(matched: Matched, bases: Bases) -> Formula | None:
    """Return the formula of a single layer, if its coefficients are of that form."""
    solution, *others = matched.solutions
    equation = bases.equation
    if others or equation.parameters or equation.is_bounded:
        return None
    if not isinstance(solution, ExponentialLayer):
        return None
    roots = [root.expr for root, _ in solution.kept if isinstance(root.expr, Named)]
    if not roots or not all(_has_real_radicals(root) for root in roots):
        return None
    (radical,) = (power for power in roots[0].doit().atoms(sp.Pow) if power.exp is sp.S.Half)
    (piece,) = matched.pieces(equation.arrivals.initial)
    terms = ExpPoly.parse(plain(piece.formula), x)
    if terms is None:
        return None

    reduced = _reducer(radical)
    polynomials: dict[sp.Expr, sp.Expr] = {}
    try:
        for rate, power, amplitude in terms:
            polynomials[rate] = polynomials.get(rate, 0) + reduced(amplitude) * x**power
    except _OutsideTheField:
        return None
    total = sp.Add(*(own * sp.exp(rate * x) for rate, own in polynomials.items()))
    return Formula([Branch(piece.lower, total)], lambda: [Step("Coefficients", _COEFFICIENTS)])


def _has_real_radicals(root: Named) -> bool:
    return isinstance(root.definition, Roots) and root.definition.degree == 2 and bool(root.sign)


def _reducer(radical: sp.Expr) -> Callable[[sp.Expr], sp.Expr]:
    """Return the map from a rational function of names to (a + b √d) / n."""
    field = sp.QQ.algebraic_field(radical)

    @cache
    def element(expr: sp.Expr) -> ANP:
        if expr.is_Rational or expr == radical:
            return field.from_sympy(expr)
        if expr.is_Add or expr.is_Mul:
            return reduce(add if expr.is_Add else mul, map(element, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return element(expr.base) ** int(expr.exp)
        explicit = expr.definition.explicit(expr.args[0].index) if isinstance(expr, Named) else None
        if explicit is None:
            raise _OutsideTheField
        return element(plain(explicit))

    return lambda expr: sp.together(field.to_sympy(element(expr)))
