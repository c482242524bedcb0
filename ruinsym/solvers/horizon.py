"""The task of inverting a discounted ruin probability in its discount."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ..equations.cost_equation import CostEquation
from ..equations.notation import Inverse
from .forms import ClosedForm
from .method import Declined, Method

#: The variable of the Laplace transform in time.
DISCOUNT = sp.Dummy("delta", positive=True, dummy_index=30)


@dataclass(frozen=True)
class Horizon:
    """P(τ ≤ time), or with `is_density` its derivative.

    Attributes
    ----------
    equation
        That of the transform, with `DISCOUNT` as its discount.
    letter
        The name of the result.
    solve_exactly
        The way to a closed form of the transform.
    """

    equation: CostEquation
    time: sp.Expr
    is_density: bool
    letter: str
    solve_exactly: Method[CostEquation, ClosedForm]

    @cached_property
    def transform(self) -> ClosedForm | Declined:
        """The transform as a formula that holds for complex discounts too."""
        if not self.equation.is_constant:
            return Declined("a formula in a complex discount needs constant coefficients")
        return self.solve_exactly(self.equation)

    def inverse(self, transform: sp.Expr) -> sp.Expr:
        """Return the result as an inverse transform that is left standing."""
        if not self.is_density:
            transform /= DISCOUNT
        return Inverse(sp.Lambda(DISCOUNT, transform), self.time)
