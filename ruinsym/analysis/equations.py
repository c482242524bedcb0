"""An equation without its solution, a check of a given solution, and the names in a formula."""

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.integrals import Quadrature
from ..calculus.named import definitions_in
from ..calculus.namesakes import Where
from ..equations.assemble import equation_of
from ..equations.scale import scale_equation
from ..foundation.arguments import expression, positive, shown, whole
from ..foundation.errors import ModelError, Unsupported
from ..foundation.typed import holds_floats
from ..foundation.variables import VARIABLES, x
from ..models.meaning import generator_of
from ..models.model import Model, as_model
from ..presentation.equation import Equation
from ..quantities.catalogue import ScaleFunction
from ..quantities.costs import Costs, Quantity, as_quantity, costs_of
from ..quantities.scope import check_defined
from ..reductions.planning import QuantityProblem
from ..solution import Solution
from ..verification.report import Report
from ..verification.verify import verify_typed

#: The relative residual that is accepted of a formula with floats, unless another is given.
_TOLERANCE_FOR_FLOATS = 1e-8


def equation(model: Model, quantity: Quantity) -> Equation:
    """Set up the equation of a quantity without solving it.

    Examples
    --------
    >>> rs.equation(rs.cramer_lundberg(2, 1, rs.Exponential(1)), rs.RuinProbability()).ode
    (Eq(Derivative(psi(x), x) + 2*Derivative(psi(x), (x, 2)), 0),)
    """
    model, quantity = as_model(model), as_quantity(quantity)
    check_defined(quantity, model)
    assumed = Assumptions()
    if isinstance(quantity, ScaleFunction):
        generator = generator_of(model, assumed)
        return Equation(scale_equation(generator, quantity.discount, assumed, quantity.letter))
    costs = costs_of(quantity)
    if costs is None:
        raise Unsupported(
            f"{quantity} takes more than one equation; "
            "rs.solve(model, quantity).derivation shows them"
        )
    return Equation(equation_of(model, costs, assumed, quantity.letter))


def where(expr: object) -> dict[sp.Expr, sp.Basic]:
    """Return what each named root or coefficient in `expr` equals, or the equation it solves.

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
    return Where(definitions_in([expr]), of=expr)


def verify(
    model: Model, quantity: Quantity, formula: object, *, seed: int = 0, tolerance: object = None
) -> Report:
    """Check a formula against the equation and every boundary and growth condition.

    The report names the range of x and the conditions, such as net profit, that its verdict is for.
    A check that is not an identity says over what ranges it was sampled. The equation and its
    conditions are those that `solve` uses, so only `simulate` is independent of them.

    Parameters
    ----------
    formula
        A SymPy expression in ``rs.x`` and the model's symbols; ``Piecewise`` for several layers.
        With several phases, either the formula for the initial ones or a list with one for each.
        Above a barrier it is checked if it has a breakpoint at or above the barrier.
    seed
        Chooses the points, and the values of the symbols, for checks that are not exact.
    tolerance
        The relative residual to accept: by default 1e-20, or 1e-8 if the formula holds floats.
        Raise it for a formula with rounded constants.

    Examples
    --------
    >>> model = rs.cramer_lundberg(2, 1, rs.Exponential(1))
    >>> bool(rs.verify(model, rs.RuinProbability(), sp.exp(-x / 2) / 2))
    True
    >>> rs.verify(model, rs.RuinProbability(), sp.exp(-x / 2)).failures[0].name
    'the integro-differential equation'
    """
    problem = QuantityProblem(as_model(model), as_quantity(quantity))
    if isinstance(formula, Solution):
        formula = formula.expr
    given = list(formula) if isinstance(formula, list | tuple) else [formula]
    formulas = [expression("formula", each, VARIABLES.values()) for each in given]
    formulas = _in_symbols_of(problem, formulas)
    size = equation_of(problem.model, Costs(), Assumptions()).arrivals.size
    if len(formulas) not in (1, size):
        raise ModelError(
            f"formula must be one expression, or a list of {size} for the phases; "
            f"got {len(formulas)}"
        )
    limit = None
    if tolerance is not None:
        limit = float(positive("tolerance", tolerance))
    elif any(map(holds_floats, given)):
        limit = _TOLERANCE_FOR_FLOATS
    computable = [_with_quadratures(each) for each in formulas]
    return verify_typed(problem, computable, whole("seed", seed, least=0), limit)


def _in_symbols_of(problem: QuantityProblem, formulas: list[sp.Expr]) -> list[sp.Expr]:
    """Return the formulas with the problem's own symbols for those of the same names."""
    ours = {symbol.name: symbol for symbol in problem.free_symbols}
    used = {symbol for formula in formulas for symbol in formula.free_symbols}
    strange = used - problem.free_symbols - {x}
    unknown = sorted(symbol.name for symbol in strange if symbol.name not in ours)
    if unknown:
        raise ModelError(
            f"formula holds {', '.join(unknown)}, which the model and the quantity do not; write "
            "the surplus as rs.x, and each root or coefficient in terms of the parameters"
        )
    meant = {symbol: ours[symbol.name] for symbol in strange}
    return [formula.xreplace(meant) for formula in formulas]


def _with_quadratures(formula: sp.Expr) -> sp.Expr:
    """Return the formula with our own integrals, which have values to any precision."""
    return formula.replace(
        lambda part: type(part) is sp.Integral, lambda part: Quadrature(*part.args)
    )
