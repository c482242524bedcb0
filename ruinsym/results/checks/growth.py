"""The condition at infinity, judged from two far points."""

import math
from collections.abc import Callable

import sympy as sp

from ...equations.cost_equation import CostEquation
from ...equations.long_run import ESCAPES, RETURNS, trend
from ...foundation.variables import t, x, y
from .report import Check


def growth_check(
    equation: CostEquation,
    logarithm: Callable[[sp.Expr | None, sp.Expr], float],
    far: tuple[sp.Expr, sp.Expr],
    slack: float,
    method: str,
) -> Check:
    """`logarithm` gives log |f| at a distance into the top layer: of an expression, or for None of the candidate."""
    near, further = (logarithm(None, distance) for distance in far)
    rise = further - near if further > -math.inf else -math.inf
    direction = trend(equation) if equation.is_undiscounted else None
    if direction == ESCAPES:
        return Check(
            "the growth condition: the limit at infinity is zero",
            rise < -1e-9,
            0.0 if rise < -1e-9 else math.exp(min(further, 700)),
            method,
        )
    top, costs = equation.layers[-1], equation.costs
    sources = [*(top.closed or (*top.running, costs.penalty.subs(y, 1), costs.per_claim.subs(y, 1)))]
    rises = (logarithm(cost, far[1]) - logarithm(cost, far[0]) for cost in sources if cost.has(x) and not cost.has(t))
    allowed = max([0.0, *(each for each in rises if not math.isnan(each))])
    allowed += (slack + (direction == RETURNS and equation.has_running_cost)) * math.log(far[1] / far[0])
    excess = rise - allowed * (1 + 1e-6) if not math.isnan(rise) else math.inf
    return Check("the growth condition: no faster than the costs", excess <= 0, max(excess, 0.0), method)
