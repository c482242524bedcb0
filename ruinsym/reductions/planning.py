"""From a quantity to its plan."""

from dataclasses import dataclass

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.renewal import has_renewal_form
from ..equations.scale import scale_equation
from ..foundation.errors import Unsupported
from ..models.generator import Generator
from ..models.meaning import generator_of
from ..quantities.catalogue import (
    Dividends,
    GerberShiu,
    RuinDensity,
    RuinProbability,
    RuinTimeDensity,
    RuinTimeMoment,
    ScaleFunction,
    at_ruin,
)
from ..quantities.costs import costs_of
from ..quantities.scope import check_defined
from ..solvers.dispatch import Methods
from ..solvers.forms import Form
from .computed import form_of
from .joint_density import JointDensity
from .moments import DividendMoments, TimeMoments
from .plan import ExpectedCost, InTime, OneEquation, Plan
from .previous_claim import PreviousClaim
from .problem import ModelProblem


@dataclass(frozen=True, repr=False)
class QuantityProblem(ModelProblem):
    """The quantity itself, and not something that is worked out from it."""

    methods: Methods = Methods.BEST

    def form(self, assumed: Assumptions) -> Form:
        return form_of(self, self.plan(assumed).answer(self.methods))

    def plan(self, assumed: Assumptions) -> Plan:
        """Return the equations that make up the quantity."""
        quantity = self.quantity
        letter = self.letter
        check_defined(quantity, self.model)
        generator = generator_of(self.model, assumed)
        costs = costs_of(quantity)
        if costs is not None:
            return ExpectedCost(generator, costs, assumed, letter)
        match quantity:
            case RuinTimeMoment(order=order):
                return TimeMoments(generator, order, assumed, letter)
            case Dividends(discount=discount, moment=order):
                return DividendMoments(generator, order, assumed, letter, discount)
            case GerberShiu(penalty=penalty, discount=discount, cause=cause):
                return PreviousClaim(generator, at_ruin(penalty, discount, cause), assumed, letter)
            case RuinDensity():
                return JointDensity(self, generator, quantity, assumed)
            case (
                RuinProbability(horizon=time, cause=cause) | RuinTimeDensity(time=time, cause=cause)
            ):
                ending = at_ruin(sp.S.One, cause=cause)
                is_density = isinstance(quantity, RuinTimeDensity)
                return InTime.of(generator, ending, time, is_density, assumed, letter)
            case ScaleFunction(discount=discount):
                return _scale_plan(generator, discount, assumed, letter)
        raise Unsupported(f"{quantity} is no expected cost, and has no plan; use rs.simulate")


def _scale_plan(generator: Generator, discount: sp.Expr, assumed: Assumptions, letter: str) -> Plan:
    equation = scale_equation(generator, discount, assumed, letter)
    if not has_renewal_form(equation):
        raise Unsupported(
            "a scale function needs Poisson or Lévy claims, a constant positive premium or noise, "
            "and no gains or strategy. For other models, rs.Dividends under a barrier is the "
            "increasing solution of the same equation"
        )
    return OneEquation(equation)
