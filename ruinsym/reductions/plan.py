"""A plan says which equations make up a quantity, whatever method then solves them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.assemble import assemble
from ..equations.cost_checks import check_running_cost, check_steps
from ..equations.cost_equation import CostEquation, Letters
from ..models.arrivals import by_phase
from ..models.generator import Generator
from ..quantities.costs import Costs
from ..solvers.dispatch import Methods, closed_form, solve_equation, solve_in_time
from ..solvers.forms import Answer, ClosedForm, Kind
from ..solvers.horizon import DISCOUNT, Horizon
from .fading import with_fading


class Plan(ABC):
    """One equation, a chain of them, a combination of results, or one that is inverted in time."""

    @abstractmethod
    def answer(self, methods: Methods) -> Answer:
        """Have the equations solved, and put the results together."""


@dataclass(frozen=True)
class OneEquation(Plan):
    """An equation whose solution is the quantity."""

    equation: CostEquation

    def answer(self, methods: Methods) -> Answer:
        return solve_equation(self.equation, methods)


@dataclass(frozen=True)
class ExpectedCost(Plan):
    """The same for costs that a user has written, which a numerical method needs looked at."""

    generator: Generator
    costs: Costs
    assumed: Assumptions
    letter: str

    def answer(self, methods: Methods) -> Answer:
        equation = assemble(self.generator, self.costs, self.assumed, Letters(self.letter))
        answer = solve_equation(equation, methods)
        if isinstance(answer, ClosedForm) and answer.kind < Kind.INTEGRAL:
            return answer
        check_steps(equation)
        if equation.parameters:
            return answer
        for running in dict.fromkeys(by_phase(self.costs.running, equation.arrivals.size)):
            check_running_cost(running, equation)
        return with_fading(answer, self.generator, self.costs, equation)


@dataclass(frozen=True)
class InTime(Plan):
    """A discounted ruin probability, inverted in its discount."""

    horizon: Horizon

    @classmethod
    def of(
        cls,
        generator: Generator,
        ending: Costs,
        time: sp.Expr,
        is_density: bool,
        assumed: Assumptions,
        letter: str,
    ) -> Self:
        """Return the plan for P(τ ≤ time) or its density; `ending` says which ruins count."""
        equation = assemble(generator, replace(ending, discount=DISCOUNT), assumed, Letters("m"))
        return cls(Horizon(equation, time, is_density, letter, closed_form))

    def answer(self, methods: Methods) -> Answer:
        return solve_in_time(self.horizon, methods)
