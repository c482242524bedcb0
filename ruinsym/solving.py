"""`solve`: reduce a quantity to equations, and hand each to the solver for its shape."""

from dataclasses import dataclass
from typing import Any

from .calculus.assumptions import Assumptions
from .equations.assemble import equation_of
from .equations.cost_checks import check_running_cost, check_steps
from .equations.cost_equation import CostEquation
from .foundation.arguments import choice
from .models.model import as_model
from .quantities import catalogue
from .quantities.costs import Costs, arguments_of, as_quantity, costs_of
from .solution import Solution
from .solvers.dispatch import solve_equation
from .solvers.forms import Form, Problem


@dataclass(frozen=True, repr=False)
class Direct(Problem):
    """The quantity itself."""

    numeric: bool = False

    def form(self, assumed: Assumptions) -> Form:
        if (costs := costs_of(self.quantity)) is not None:
            return self._solved(equation_of(self.model, costs, assumed, self.letter))
        return self._reduced(self.quantity, assumed)

    def _solved(self, equation: CostEquation) -> Form:
        form = solve_equation(self, equation, self.numeric)
        if form.kind in ("elementary", "special"):
            return form
        from .reductions.fading import with_fading

        check_steps(equation)
        if self.free_symbols:
            return form
        check_running_cost((costs_of(self.quantity) or Costs()).running, equation)
        return with_fading(self, equation, form)

    def _reduced(self, quantity: Any, assumed: Assumptions) -> Form:
        """Quantities that are no single expected cost are built from several, or from one by a transform."""
        from .reductions import horizon, moments, previous_claim, scale

        match quantity:
            case catalogue.RuinTimeMoment(order=order):
                return moments.ruin_time_moment(self, order, assumed, self.numeric)
            case catalogue.Dividends(discount=discount, moment=order):
                return moments.dividend_moment(self, discount, order, assumed, self.numeric)
            case catalogue.GerberShiu():
                costs = catalogue.at_ruin(quantity.penalty, quantity.discount, quantity.cause)
                return previous_claim.with_previous_claim(self, costs, assumed, self.numeric)
            case catalogue.RuinDensity():
                return previous_claim.joint_density(self, quantity, assumed, self.numeric)
            case catalogue.ScaleFunction(discount=discount):
                return scale.scale_function(self, discount, assumed, self.numeric)
        (time,), ending = (
            arguments_of(quantity),
            costs_of(catalogue.RuinProbability(quantity.cause)),
        )
        assert ending is not None
        return horizon.by_time(
            self,
            ending,
            time,
            isinstance(quantity, catalogue.RuinTimeDensity),
            assumed,
            self.numeric,
        )


def solve(model: Any, quantity: Any, method: str | None = None) -> Solution:
    """Derive a quantity of a model from the equation 𝔄H - δH + l = 0.

    Parameters
    ----------
    model
        A `Model`.
    quantity
        Such as ``rs.RuinProbability()`` or ``rs.Dividends(discount)``.
    method
        None gives the best kind of answer there is. ``"numeric"`` forces the spectral method, which checks the
        algebra of a closed form; it shares the equation and the boundary conditions, so only `simulate` is
        independent of those.

    Raises
    ------
    Divergent
        If the quantity is infinite.
    Unsupported
        If no method covers the combination; `simulate` does.

    Examples
    --------
    >>> model = rs.cramer_lundberg(1, 3, rs.Mixture([0.5, 0.5], [rs.Exponential(3), rs.Exponential(7)]))
    >>> rs.solve(model, rs.RuinProbability())
    psi(x) = 24*exp(-x)/35 + exp(-6*x)/35,   x >= 0
      psi(x) = 1,   x < 0
    """
    numeric = choice("method", method, (None, "numeric", "spectral")) is not None
    return Solution(Direct(as_model(model), as_quantity(quantity), numeric))
