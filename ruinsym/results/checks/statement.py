"""What a result must satisfy, and at which values it is tried."""

import random
from collections.abc import Sequence
from dataclasses import replace
from math import comb

import sympy as sp

from ...calculus.assumptions import Assumptions, example_point
from ...calculus.named import plain
from ...equations.boundary import Condition, Kind
from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...foundation.errors import Unsupported
from ...foundation.variables import x, y
from ...numerics.floats import as_double
from ...quantities import catalogue
from ...quantities.costs import Costs
from ..form import Form, Problem

Point = dict[sp.Symbol, sp.Expr]


def seeded_points(problem: Problem, conditions: Sequence[sp.Basic], seed: int) -> list[Point]:
    """Return two sets of values that make a valid model and meet the conditions; one empty set without symbols."""
    if not problem.free_symbols:
        return [{}]
    valid = [(sp.Gt if strict else sp.Ge)(margin, 0, evaluate=False) for margin, strict in problem._margins()]
    found = [example_point(problem.free_symbols, [*valid, *conditions], 2 * seed + k + 1) for k in range(2)]
    if not any(found):
        raise Unsupported("no values were found that meet the conditions; put numbers in with subs, and verify that")
    return [point for point in found if point]


def tried_at(points: Sequence[Point]) -> str:
    sets = [
        ", ".join(f"{symbol} = {float(value):.4g}" for symbol, value in sorted(p.items(), key=str)) for p in points if p
    ]
    return f"Numbers were tried at {' and at '.join(sets)}." if sets else ""


def lower_moments(problem: Problem, assumed: Assumptions) -> list[Form]:
    """Return the solutions whose values are this one's costs, from the lowest."""
    match problem.quantity:
        case catalogue.RuinTimeMoment(order=n) if n:
            return [replace(problem, quantity=catalogue.RuinTimeMoment(n - 1)).form(assumed)]
        case catalogue.Dividends(discount=discount, moment=n):
            return [replace(problem, quantity=catalogue.Dividends(discount, k)).form(assumed) for k in range(1, n)]
        case catalogue.RuinProbability(cause=cause, horizon=time) if time is not None:
            return [replace(problem, quantity=catalogue.RuinTimeDensity(time, cause)).form(assumed)]
    return []


def stated_costs(problem: Problem, lower: Sequence[Sequence[sp.Expr]]) -> tuple[Costs, sp.Expr] | None:
    """Return the costs, and the factor by which the last of the `lower` solutions adds to the running cost."""
    quantity, model = problem.quantity, problem.model
    match quantity:
        case _ if quantity._costs is not None:
            return quantity._costs, sp.S.Zero
        case catalogue.RuinTimeMoment(order=n):
            return Costs(), sp.Integer(n)
        case catalogue.Dividends(discount=discount, moment=n):
            tops = [
                [sp.S.One] * len(lower[0]),
                *([plain(f).subs(x, model.barrier or 0) for f in phases] for phases in lower),
            ]
            excess = tuple(
                sp.Add(*(comb(n, j) * y**j * tops[n - j][i] for j in range(1, n + 1))) for i in range(len(lower[0]))
            )
            return Costs(
                n * discount, excess=excess if model.barrier is not None else sp.S.Zero
            ), n * model.dividend_rate
        case catalogue.RuinProbability(cause=cause):
            return catalogue.at_ruin(sp.S.One, sp.S.Zero, cause), sp.S.NegativeOne
        case catalogue.ScaleFunction(discount=discount):
            return Costs(discount), sp.S.Zero
    return None


def initial_conditions(problem: Problem, equation: CostEquation) -> list[Condition]:
    if not isinstance(problem.quantity, catalogue.ScaleFunction) or equation.arrivals.stable:
        return []
    layer = equation.layers[0]
    start = 2 / layer.variance if layer.is_noisy else 1 / layer.drift
    return [Condition(Kind.VALUE, equation.level, None, 0, int(layer.is_noisy), (start,))]


def has_growth_condition(problem: Problem) -> bool:
    return problem.model.barrier is None and not isinstance(problem.quantity, catalogue.ScaleFunction)


def unit_length(equation: CostEquation, values: Point) -> float:
    """Return a length over which the solution changes."""
    measures = [
        source.measure._substituted(values) if values else source.measure for source in equation.arrivals.sources
    ]
    return min((measure._scale for measure in measures), default=abs(float(as_double(equation.level, values))) or 1.0)


def points_inside(segment: Layer, unit: float, draws: random.Random) -> list[sp.Expr]:
    shares = [sp.Rational(draws.randint(100, 450) + 450 * k, 1009) for k in range(2)]
    width = sp.Rational(f"{4 * unit:.3g}") if segment.upper is sp.oo else segment.upper - segment.lower
    return [segment.lower + share * width for share in shares] if width != 0 else []
