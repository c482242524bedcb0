"""The equation without its solution, someone else's solution put into it, and the definitions behind a formula."""

from typing import Any

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.named import Quadrature, definitions_in
from ..equations.assemble import equation_of
from ..equations.scale import scale_equation
from ..foundation.arguments import expression, positive, shown, whole
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import VARIABLES, x
from ..models.generator import generator_of
from ..models.model import as_model
from ..presentation.equation import Equation
from ..quantities.catalogue import ScaleFunction
from ..quantities.costs import Costs, as_quantity, costs_of
from ..reductions.planning import QuantityProblem
from ..solution import Solution
from ..verification.report import Report
from ..verification.verify import verify_typed


def equation(model: Any, quantity: Any) -> Equation:
    """Set up the equation of a quantity without solving it.

    Examples
    --------
    >>> rs.equation(rs.cramer_lundberg(2, 1, rs.Exponential(1)), rs.RuinProbability()).ode
    (Eq(Derivative(psi(x), x) + 2*Derivative(psi(x), (x, 2)), 0),)
    """
    model, quantity = as_model(model), as_quantity(quantity)
    assumed = Assumptions()
    if isinstance(quantity, ScaleFunction):
        generator = generator_of(model, assumed)
        return Equation(scale_equation(generator, quantity.discount, assumed, quantity.letter))
    costs = costs_of(quantity)
    if costs is None:
        raise Unsupported(
            f"{quantity} takes more than one equation; rs.solve(model, quantity).derivation shows them"
        )
    return Equation(equation_of(model, costs, assumed, quantity.letter))


def where(expr: Any) -> dict[sp.Expr, sp.Basic]:
    """Return, for each named root or coefficient in an expression, what it equals or the equation that it solves.

    Examples
    --------
    >>> mu, delta = rs.symbols("mu delta")
    >>> rs.where(rs.optimal_barrier(rs.brownian(mu, 1), delta))
    {rho_1: -mu - sqrt(2*delta + mu**2), rho_2: -mu + sqrt(2*delta + mu**2)}
    """
    if not isinstance(expr, sp.Basic):
        raise ModelError(
            f"expr must be a SymPy expression, got {shown(expr)}; a Solution has its own .where"
        )
    return definitions_in([expr])


def verify(
    model: Any, quantity: Any, formula: Any, *, seed: int = 0, tolerance: Any = None
) -> Report:
    """Check a formula against the integro-differential equation and every boundary and growth condition.

    The report names the range of x and the conditions, such as net profit, that its verdict is for. A check that is
    not an identity says over what ranges it was sampled. The equation and its conditions are those that `solve` uses,
    so only `simulate` is independent of them.

    Parameters
    ----------
    formula
        A SymPy expression in ``rs.x`` and the model's symbols; ``Piecewise`` for several layers. With several phases,
        either the formula for the initial ones or a list with one for each. Above a barrier it is checked if it has
        a breakpoint at or above the barrier.
    seed
        Chooses the points, and the values of the symbols, for checks that are not exact.
    tolerance
        The relative residual to accept: by default 1e-20, or 1e-8 if the formula holds floats. Raise it for a formula
        with rounded constants.

    Examples
    --------
    >>> model = rs.cramer_lundberg(2, 1, rs.Exponential(1))
    >>> bool(rs.verify(model, rs.RuinProbability(), sp.exp(-x / 2) / 2))
    True
    >>> rs.verify(model, rs.RuinProbability(), sp.exp(-x / 2)).failures[0].name
    'the integro-differential equation'
    """
    problem = QuantityProblem(as_model(model), as_quantity(quantity))
    formula = formula.expr if isinstance(formula, Solution) else formula
    given = list(formula) if isinstance(formula, list | tuple) else [formula]
    rounded = any(
        isinstance(each, float) or (isinstance(each, sp.Basic) and each.has(sp.Float))
        for each in given
    )
    formulas = [expression("formula", each, VARIABLES.values()) for each in given]
    ours = {symbol.name: symbol for symbol in problem.free_symbols}
    strange = (
        {symbol for each in formulas for symbol in each.free_symbols} - problem.free_symbols - {x}
    )
    if unknown := sorted(symbol.name for symbol in strange if symbol.name not in ours):
        raise ModelError(
            f"formula holds {', '.join(unknown)}, which the model and the quantity do not; write the surplus as rs.x, "
            "and each root or coefficient in terms of the parameters"
        )
    size = equation_of(problem.model, Costs(), Assumptions()).arrivals.size
    if len(formulas) not in (1, size):
        raise ModelError(
            f"formula must be one expression, or a list of {size} for the phases; got {len(formulas)}"
        )
    renamed = [
        each.xreplace({symbol: ours[symbol.name] for symbol in strange}) for each in formulas
    ]
    renamed = [
        each.replace(lambda part: type(part) is sp.Integral, lambda part: Quadrature(*part.args))
        for each in renamed
    ]
    limit = (
        float(positive("tolerance", tolerance))
        if tolerance is not None
        else 1e-8
        if rounded
        else None
    )
    return verify_typed(problem, renamed, whole("seed", seed, least=0), limit)
