"""`solve`: the entry point from a model and a quantity to a `Solution`."""

from .foundation.arguments import choice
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
    psi(x) = 24*exp(-x)/35 + exp(-6*x)/35,   x >= 0
      psi(x) = 1,   x < 0
    """
    is_forced = choice("method", method, (None, "numeric", "spectral")) is not None
    methods = Methods.SPECTRAL if is_forced else Methods.BEST
    return Solution(QuantityProblem(as_model(model), as_quantity(quantity), methods))
