"""What the Laplace transform of an equation gives."""

from enum import Enum, auto

import sympy as sp

from ...equations.conditions import Exterior, PointValue
from ...equations.cost_equation import CostEquation
from ...foundation.variables import x, y
from ...laws.law import UP


class Target(Enum):
    """An expected cost, the scale function W, or W(x) / W′(b) under reflection at b."""

    COST = auto()
    SCALE = auto()
    BARRIER = auto()


def target_of(equation: CostEquation) -> Target | None:
    """Return what there is to invert, for a Lévy surplus without gains."""
    if equation.is_initial_value:
        return Target.SCALE
    if equation.is_bounded:
        return Target.BARRIER if _pays_only_the_excess(equation) else None
    if equation.stable_noise and not _has_constant_costs(equation):
        return None
    return Target.COST


def scale_at_level(equation: CostEquation) -> sp.Expr:
    """Return W(0): zero for paths of unbounded variation, and else one over the drift."""
    layer = equation.layers[0]
    if layer.is_noisy or equation.stable_noise:
        return sp.S.Zero
    return 1 / layer.drift


def _has_constant_costs(equation: CostEquation) -> bool:
    """Whether there is one penalty for all ways of ruin, and one running cost."""
    at_claims = equation.at_claims
    if at_claims.come_before_ruin or at_claims.density is not None or len(equation.layers) > 1:
        return False
    if equation.penalty.has(x, y) or equation.top.running[0].has(x):
        return False
    return equation.penalty == equation.creeping or not equation.top.is_noisy


def _pays_only_the_excess(equation: CostEquation) -> bool:
    """Whether the surplus is reflected at the upper end, and nothing else is paid."""
    top = equation.end(UP)
    if equation.above != Exterior(top.point, (y,), ((PointValue(top, 0),),)):
        return False
    at_claims = equation.at_claims
    if at_claims.come_before_ruin or at_claims.density is not None:
        return False
    payments = [equation.penalty, equation.creeping, *(each.running[0] for each in equation.layers)]
    return all(payment == 0 for payment in payments) and top.point != equation.level
