"""The scale function: the inverse Laplace transform of one over the Lundberg function."""

from functools import partial
from math import factorial

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.laurent import laurent
from ..calculus.named import Real
from ..calculus.tidying import tidy
from ..equations.assemble import equation_of
from ..equations.cost_equation import CostEquation
from ..equations.first_order import FirstOrder
from ..equations.notation import equal
from ..equations.renewal import has_renewal_form
from ..foundation.errors import Unsupported
from ..foundation.variables import s, x
from ..presentation import steps
from ..presentation.derivation import Line, Step
from ..presentation.statement import restated
from ..quantities.costs import Costs
from ..solvers.closed.spectrum import Spectrum
from ..solvers.dispatch import numeric_form
from ..solvers.forms import ClosedForm, Form, Piece, Problem
from ..solvers.inversion.transform import solve_by_transform


def scale_function(
    problem: Problem, discount: sp.Expr, assumed: Assumptions, numeric: bool
) -> Form:
    """Return W; for rational claims, as the sum of the residues at the roots."""
    equation = equation_of(problem.model, Costs(discount), assumed, problem.letter)
    if not has_renewal_form(equation):
        raise Unsupported(
            "a scale function needs Poisson or Lévy claims, a constant positive premium or noise, and no gains or "
            "strategy. For other models, rs.Dividends under a barrier is the increasing solution of the same equation"
        )
    if numeric:
        return restated(
            numeric_form(problem, equation, initial_value=True),
            partial(_initial_value_steps, equation),
        )
    if not equation.is_rational:
        return solve_by_transform(problem, equation, "scale")
    spectrum = Spectrum(FirstOrder(equation), equation.layers[0], "rho_%d", returns=False)
    function, terms = spectrum.characteristic.function, []
    for root in [*spectrum.roots, *[spectrum.zero] * bool(spectrum.zero)]:
        assert root is not None
        series = (
            laurent([1 / function], root.expr, -1)[0]
            if root.multiplicity > 1
            else {-1: 1 / function.diff(s).xreplace({s: root.expr})}
        )
        terms += [(root.expr, -1 - k, tidy(a) / factorial(-1 - k)) for k, a in series.items()]
    formula = ExpPoly(terms).at(x - equation.level)
    story = Step(
        "Residues",
        "The Laplace transform of the scale function is one over the left side of the Lundberg equation. It is "
        "rational, so its inverse is the sum of the residues at the roots.",
        [Line(equal(function, 0))],
    )
    start = sp.S.Zero if equation.layers[0].is_noisy else None
    piece = Piece(equation.level, Real(formula) if len(spectrum.roots) > 2 else formula, start)
    return ClosedForm([piece], lambda: [*steps.setting_up(equation), story], "elementary")


def _initial_value_steps(equation: CostEquation) -> list[Step]:
    return [*steps.setting_up(equation), steps.starting(equation)]
