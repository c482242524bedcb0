"""The entry points to a `Solution`: from a model and a quantity, or from typed equations."""

from typing import Any

from .foundation.arguments import choice
from .foundation.variables import x
from .models.model import Model, as_model
from .quantities.costs import Quantity, as_quantity
from .reductions.planning import QuantityProblem
from .solution import Solution
from .solvers.dispatch import Methods


def solve(model: Model, quantity: Quantity, method: str | None = None) -> Solution:
    """Derive a quantity of a model from the equation 𝔄H - δH + l = 0.

    Parameters
    ----------
    model
        A `Model`.
    quantity
        Such as ``rs.RuinProbability()`` or ``rs.Dividends(discount)``.
    method
        None gives the best kind of answer there is. ``"numeric"`` forces the spectral method, which
        checks the algebra of a closed form; it shares the equation and the boundary conditions, so
        only `simulate` is independent of those.

    Raises
    ------
    Divergent
        If the quantity is infinite.
    Unsupported
        If no method covers the combination; `simulate` does.

    Examples
    --------
    >>> claims = rs.Mixture([0.5, 0.5], [rs.Exponential(3), rs.Exponential(7)])
    >>> model = rs.cramer_lundberg(1, 3, claims)
    >>> rs.solve(model, rs.RuinProbability())
    psi(x) = (24*exp(-x) + exp(-6*x))/35,   x >= 0
      psi(x) = 1,   x < 0
    """
    is_forced = choice("method", method, (None, "numeric", "spectral")) is not None
    methods = Methods.SPECTRAL if is_forced else Methods.BEST
    return Solution(QuantityProblem(as_model(model), as_quantity(quantity), methods))


def idsolve(equations: object, unknowns: object, conditions: object = ()) -> Any:
    """Solve linear integro-differential equations, as SymPy's `dsolve` does differential ones.

    Parameters
    ----------
    equations
        An ``Eq``, an expression that is zero, or a list of them. A term is a known function, or a
        known multiple of an unknown's derivative, of its integral against a kernel, or of its value
        at a fixed point.
    unknowns
        ``m(x)`` or a list of such functions, on [0, ∞); or a dict from each to its interval
        ``(lower, upper)``. The i-th equation holds on the i-th interval.
    conditions
        Linear equations in values, derivatives and integrals of the unknowns, and limits such as
        ``Eq(m(oo), 0)``. What they leave open stays as constants C_1, C_2 and so on.

    Returns
    -------
    Solution or dict
        For several unknowns, a dict from each to its `Solution`.

    Raises
    ------
    ModelError
        If a term is not linear, or the conditions contradict each other.
    Unsupported
        If a term is not understood.

    Examples
    --------
    >>> m = sp.Function("m")
    >>> rs.idsolve(sp.Eq(m(x), x + sp.Integral(sp.sin(x - y) * m(y), (y, 0, x))), m(x))
    m(x) = x*(x**2 + 6)/6,   x >= 0
    """
    # Those who only solve models do not wait for these imports.
    from .equations.typed.system import read_system, unknowns_in
    from .reductions.typed import TypedProblem, completed

    system = completed(read_system(equations, unknowns, conditions))
    calls = unknowns_in(unknowns)
    solutions = {call: Solution(TypedProblem(system, call.func(x))) for call in calls}
    return solutions if len(calls) > 1 else solutions[calls[0]]
