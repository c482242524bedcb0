"""The scale function for rational claims: the residues of e^(sx) over the Lundberg function."""

from dataclasses import dataclass
from math import factorial

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.laurent import laurent
from ...calculus.named import Real
from ...calculus.tidying import tidy
from ...equations.cost_equation import CostEquation
from ...equations.renewal import has_renewal_form
from ...foundation.variables import s, x
from ..forms import ClosedForm, Kind, Piece, Record
from ..method import Declined
from .spectrum import Root, top_spectrum


@dataclass(frozen=True)
class ResidueRecord(Record):
    """The equation, and the function at whose roots the residues were taken."""

    equation: CostEquation
    lundberg: sp.Expr


def solve_by_residues(equation: CostEquation) -> ClosedForm | Declined:
    """Return W as a sum over all roots."""
    if not (equation.is_initial_value and equation.is_rational and has_renewal_form(equation)):
        return Declined("residues give the scale function of rational claims")
    spectrum = top_spectrum(equation)
    roots = spectrum.roots if spectrum.zero is None else [*spectrum.roots, spectrum.zero]
    terms = []
    for root in roots:
        for order, coefficient in _principal_part(spectrum.function, root).items():
            power = -1 - order
            terms.append((root.expr, power, tidy(coefficient) / factorial(power)))

    formula = ExpPoly(terms).at(x - equation.level)
    if len(spectrum.roots) > 2:
        formula = Real(formula)
    start = sp.S.Zero if equation.top.is_noisy else None
    pieces = [Piece(equation.level, formula, start)]
    return ClosedForm(pieces, ResidueRecord(equation, spectrum.function), Kind.ELEMENTARY)


def _principal_part(function: sp.Expr, root: Root) -> dict[int, sp.Expr]:
    """Return the coefficients of the negative powers in 1 / function, about a root."""
    if root.multiplicity == 1:
        return {-1: 1 / function.diff(s).xreplace({s: root.expr})}
    (series,) = laurent([1 / function], root.expr, -1)
    return series
