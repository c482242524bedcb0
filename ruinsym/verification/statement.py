"""What a result must satisfy: the equation of its problem, stated without the solvers.

A higher moment, or a probability up to a horizon, has earlier solutions in its costs.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from math import comb
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.named import Tabulated, plain
from ..calculus.stairs import STAIRS
from ..equations.assemble import assemble, equation_of
from ..equations.conditions import Condition, Place, PointValue
from ..equations.cost_equation import CostEquation, Letters
from ..foundation.errors import ModelError
from ..foundation.variables import x, y
from ..laws.law import DOWN
from ..models.arrivals import Vector, times
from ..models.boundaries import EndCosts
from ..models.generator import Generator
from ..models.meaning import generator_of
from ..quantities import catalogue
from ..quantities.costs import Costs, Quantity, costs_of
from ..reductions.computed import Computed
from ..reductions.problem import ModelProblem
from ..solvers.forms import ClosedForm, Form
from .growth import Growth, growth_conditions
from .phases import follow_from_first

#: Gives each phase of a form at a point.
ValuesAt = Callable[[Form, sp.Expr], Sequence[sp.Expr]]


class StatedCosts(NamedTuple):
    """The `costs`; and in each phase, the weight of the last earlier solution as a running cost."""

    costs: Costs
    weights: Vector = ()


def earlier_solutions(problem: ModelProblem, assumed: Assumptions) -> list[Form]:
    """Return the solutions whose values are this one's costs, from the lowest moment."""
    quantities: list[Quantity] = []
    match problem.quantity:
        case catalogue.RuinTimeMoment(order=n) if n > 0:
            quantities = [catalogue.RuinTimeMoment(n - 1)]
        case catalogue.Dividends(discount=discount, moment=n):
            quantities = [catalogue.Dividends(discount, k) for k in range(1, n)]
        case catalogue.RuinProbability(cause=cause, horizon=time) if time is not None:
            quantities = [catalogue.RuinTimeDensity(time, cause)]
    return [replace(problem, quantity=quantity).form(assumed) for quantity in quantities]


def stated_costs(
    quantity: Quantity, generator: Generator, earlier: Sequence[Form], values_at: ValuesAt
) -> StatedCosts | None:
    """Return what a quantity costs, given its `earlier` solutions; None if it has no equation."""
    costs = costs_of(quantity)
    if costs is not None:
        return StatedCosts(costs)

    size = generator.arrivals.size
    match quantity:
        case catalogue.RuinTimeMoment(order=n):
            return StatedCosts(Costs(), (sp.Integer(n),) * size)
        case catalogue.Dividends(discount=discount, moment=n):
            at_upper = _moment_of_lump(generator, earlier, values_at)
            weights = tuple(n * payout for payout in generator.payout)
            return StatedCosts(Costs(times(n, discount), at_upper=at_upper), weights)
        case catalogue.RuinProbability(cause=cause):
            # Up to a horizon t, 𝔄ψ = ∂ψ/∂t, and that is the density.
            at_ruin = catalogue.at_ruin(sp.S.One, sp.S.Zero, cause)
            return StatedCosts(at_ruin, (sp.S.NegativeOne,) * size)
        case catalogue.ScaleFunction(discount=discount):
            return StatedCosts(Costs(discount))
    return None


def _moment_of_lump(generator: Generator, earlier: Sequence[Form], values_at: ValuesAt) -> EndCosts:
    """Return E[(y + D)ⁿ] - E[Dⁿ], for a lump y at the upper end and the dividends D after it."""
    points = generator.after_lumps
    if all(point is None for point in points):
        return EndCosts()
    n = len(earlier) + 1
    remembered = cache(values_at)

    transfers = []
    for phase, point in enumerate(points):
        if point is None:
            transfers.append(sp.S.Zero)
            continue
        moments = [sp.S.One, *(remembered(form, point)[phase] for form in earlier)]
        terms = [comb(n, j) * y**j * moments[n - j] for j in range(1, n + 1)]
        transfers.append(sp.Add(*terms))
    return EndCosts(transfer=tuple(transfers))


def initial_conditions(problem: ModelProblem, equation: CostEquation) -> list[Condition]:
    """Return what fixes a scale function, which is theory for one motion; others have none."""
    if not isinstance(problem.quantity, catalogue.ScaleFunction) or equation.stable_noise:
        return []
    motion = equation.layers[0].motion
    start = Place(0, DOWN, equation.level)
    if motion.is_noisy:
        return [Condition((PointValue(start, phase=0, order=1),), 2 / motion.variance)]
    return [Condition((PointValue(start, phase=0),), 1 / motion.drift)]


def growth_of(problem: ModelProblem, equation: CostEquation) -> list[Growth]:
    """Return the conditions at infinity that it takes to single the solution out."""
    if isinstance(problem.quantity, catalogue.ScaleFunction):
        return []
    return growth_conditions(equation, has_horizon(problem))


def has_horizon(problem: ModelProblem) -> bool:
    """Whether the quantity counts only what happens up to some time."""
    quantity = problem.quantity
    return isinstance(quantity, catalogue.RuinProbability) and quantity.horizon is not None


def bare_equation(problem: ModelProblem, assumed: Assumptions) -> CostEquation:
    """Return the equation without costs, which has the model's layers, phases and lengths."""
    discount = getattr(problem.quantity, "discount", sp.S.Zero)
    return equation_of(problem.model, Costs(discount), assumed)


def equation_for(
    problem: ModelProblem, formulas: Sequence[sp.Expr], assumed: Assumptions
) -> CostEquation | None:
    """Return the equation, with all its conditions recorded, if these formulas can be put in."""
    equation = _equation_in_formulas(problem, assumed)
    if equation is None or not _has_explicit_jumps(equation):
        return None
    if len(formulas) < equation.arrivals.size and not follow_from_first(equation):
        return None
    if any(each.has(AppliedUndef) for each in (*formulas, *equation.below.known)):
        raise ModelError(
            "the problem holds an undefined function; give it a formula with subs before verifying"
        )
    if not all(map(_has_slope, formulas)):
        return None
    _make_remaining_comparisons(problem, equation)
    return equation


def _equation_in_formulas(problem: ModelProblem, assumed: Assumptions) -> CostEquation | None:
    """Return the equation; None if it has none, or an earlier solution has only values."""
    earlier = earlier_solutions(problem, assumed)
    if not all(isinstance(form, ClosedForm) for form in earlier):
        return None
    generator = generator_of(problem.model, assumed)
    stated = stated_costs(problem.quantity, generator, earlier, _formulas_at)
    if stated is None:
        return None

    costs = stated.costs
    if earlier:
        pairs = zip(stated.weights, earlier[-1].phases, strict=True)
        costs = replace(costs, running=tuple(weight * plain(phase) for weight, phase in pairs))
    return assemble(generator, costs, assumed, Letters(problem.letter))


def _formulas_at(form: Form, point: sp.Expr) -> list[sp.Expr]:
    return [plain(phase).subs(x, point) for phase in form.phases]


def _has_explicit_jumps(equation: CostEquation) -> bool:
    """Whether the mean after each jump is one integral against a formula."""
    if equation.arrivals.clock or equation.stable_noise or equation.delay is not None:
        return False
    tails = [jump.measure.tail for jump in equation.arrivals.jumps]
    return not any(tail.has(sp.Integral, Tabulated, AppliedUndef) for tail in tails)


def _has_slope(formula: sp.Expr) -> bool:
    """Whether a formula can be differentiated in x, between finitely many breakpoints."""
    return not any(part.has(x) for part in formula.atoms(*STAIRS, sp.Sum, Computed))


def _make_remaining_comparisons(problem: ModelProblem, equation: CostEquation) -> None:
    """Record where the surplus goes, and that a penalty has a finite mean."""
    if not has_horizon(problem):
        growth_conditions(equation)
    if equation.is_rational:
        for layer in equation.layers:
            equation.whole_cost(layer)
