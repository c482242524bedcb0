"""What a result must satisfy."""

from collections.abc import Sequence
from dataclasses import replace
from math import comb

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.named import Tabulated, plain
from ..calculus.stairs import STAIRS
from ..equations.assemble import equation_of
from ..equations.conditions import Condition, Place, PointValue
from ..equations.cost_equation import CostEquation
from ..foundation.errors import ModelError
from ..foundation.printing import text
from ..foundation.variables import x, y
from ..laws.law import DOWN
from ..models.boundaries import EndCosts
from ..quantities import catalogue
from ..quantities.costs import Costs, costs_of
from ..reductions.computed import Computed
from ..solvers.forms import ClosedForm, Form, Problem
from .candidate import is_chain
from .growth import Growth


def lower_moments(problem: Problem, assumed: Assumptions) -> list[Form]:
    """Return the solutions whose values are this one's costs, from the lowest."""
    match problem.quantity:
        case catalogue.RuinTimeMoment(order=n) if n:
            return [replace(problem, quantity=catalogue.RuinTimeMoment(n - 1)).form(assumed)]
        case catalogue.Dividends(discount=discount, moment=n):
            return [
                replace(problem, quantity=catalogue.Dividends(discount, k)).form(assumed)
                for k in range(1, n)
            ]
        case catalogue.RuinProbability(cause=cause, horizon=time) if time is not None:
            return [replace(problem, quantity=catalogue.RuinTimeDensity(time, cause)).form(assumed)]
    return []


def stated_costs(
    problem: Problem, lower: Sequence[Sequence[sp.Expr]]
) -> tuple[Costs, sp.Expr] | None:
    """Return the costs, and the factor by which the last of the `lower` solutions adds to the running cost."""
    quantity, model = problem.quantity, problem.model
    match quantity:
        case _ if (costs := costs_of(quantity)) is not None:
            return costs, sp.S.Zero
        case catalogue.RuinTimeMoment(order=n):
            return Costs(), sp.Integer(n)
        case catalogue.Dividends(discount=discount, moment=n):
            tops = [
                [sp.S.One] * len(lower[0]),
                *([plain(f).subs(x, model.barrier or 0) for f in phases] for phases in lower),
            ]
            excess = tuple(
                sp.Add(*(comb(n, j) * y**j * tops[n - j][i] for j in range(1, n + 1)))
                for i in range(len(lower[0]))
            )
            return Costs(n * discount, at_upper=EndCosts(transfer=excess)), n * model.dividend_rate
        case catalogue.RuinProbability(cause=cause):
            return catalogue.at_ruin(sp.S.One, sp.S.Zero, cause), sp.S.NegativeOne
        case catalogue.ScaleFunction(discount=discount):
            return Costs(discount), sp.S.Zero
    return None


def initial_conditions(problem: Problem, equation: CostEquation) -> list[Condition]:
    if not isinstance(problem.quantity, catalogue.ScaleFunction) or equation.stable_noise:
        return []
    layer = equation.layers[0]
    start = 2 / layer.variance if layer.is_noisy else 1 / layer.drift
    term = PointValue(Place(0, DOWN, equation.level), 0, int(layer.is_noisy))
    return [Condition((term,), start)]


def has_growth_condition(problem: Problem) -> bool:
    return problem.model.barrier is None and not isinstance(
        problem.quantity, catalogue.ScaleFunction
    )


def has_horizon(problem: Problem) -> bool:
    return (
        isinstance(problem.quantity, catalogue.RuinProbability)
        and problem.quantity.horizon is not None
    )


def _stated_equation(problem: Problem, assumed: Assumptions) -> CostEquation | None:
    """Return the equation that a formula can be put into; None if it has a part that is known by its values only."""
    lower = lower_moments(problem, assumed)
    if not all(isinstance(form, ClosedForm) for form in lower):
        return None
    if (stated := stated_costs(problem, [form.phases for form in lower])) is None:
        return None
    costs, factor = stated
    if lower:
        costs = replace(costs, running=tuple(factor * plain(phase) for phase in lower[-1].phases))
    equation = equation_of(problem.model, costs, assumed, problem.letter)
    arrivals = equation.arrivals
    if arrivals.clock or equation.stable_noise:
        return None
    if any(
        source.measure.tail.has(sp.Integral, Tabulated, AppliedUndef) for source in arrivals.jumps
    ):
        return None
    return equation


def bare_equation(problem: Problem, assumed: Assumptions) -> CostEquation:
    """Return the equation without costs, which has the model's layers, phases and lengths."""
    return equation_of(
        problem.model, Costs(getattr(problem.quantity, "discount", sp.S.Zero)), assumed
    )


def equation_for(
    problem: Problem, formulas: Sequence[sp.Expr], assumed: Assumptions
) -> CostEquation | None:
    """Return the equation, with all its conditions recorded, if these formulas can be put into it."""
    equation = _stated_equation(problem, assumed)
    if equation is None or (len(formulas) < equation.arrivals.size and not is_chain(equation)):
        return None
    if any(each.has(AppliedUndef) for each in (*formulas, equation.penalty)):
        raise ModelError(
            "the problem holds an undefined function; give it a formula with subs before verifying"
        )
    if any(
        part.has(x) for formula in formulas for part in formula.atoms(*STAIRS, sp.Sum, Computed)
    ):
        return None
    # These two make the comparisons that are left: where the surplus goes, and whether a penalty has a finite mean.
    Growth(equation, has_horizon(problem))
    for layer in equation.layers if equation.is_rational else ():
        equation.whole_cost(layer)
    return equation


def scope_of(problem: Problem, conditions: Sequence[sp.Basic], up_to_barrier: bool) -> str:
    """Return the sentences that say of which x and which parameter values the checks speak."""
    model = problem.model
    domain = (
        f"{text(model.level)} ≤ x ≤ {text(model.barrier)}"
        if up_to_barrier
        else f"x ≥ {text(model.level)}"
    )
    if not conditions:
        return f"Domain: {domain}."
    return f"Domain: {domain}. Conditions: {', '.join(dict.fromkeys(map(text, conditions)))}."
