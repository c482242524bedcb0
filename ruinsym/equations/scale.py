"""The equation of the scale function: homogeneous, and fixed by how it starts."""

from dataclasses import replace

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation.variables import x
from ..laws.law import DOWN
from ..models.generator import Generator
from ..quantities.costs import Costs
from .assemble import assemble
from .conditions import Condition, PointValue
from .cost_equation import CostEquation, Letters

_REASON = "the scale function starts so"


def scale_equation(
    generator: Generator, discount: sp.Expr, assumed: Assumptions, letter: str
) -> CostEquation:
    """Return the equation of W, whose Laplace transform is one over the Lundberg function."""
    equation = assemble(generator, Costs(discount), assumed, Letters(letter))
    motion = equation.layers[0].motion
    level = equation.end(DOWN)
    if motion.is_noisy:
        starts = [sp.S.Zero, 2 / motion.variance]
    elif motion.stable:
        starts = [sp.S.Zero]
    else:
        starts = [1 / motion.drift]
    conditions = [
        Condition((PointValue(level, 0, order),), start.subs(x, level.point), _REASON)
        for order, start in enumerate(starts)
    ]
    conditions += [each for each in equation.conditions if each.joins_layers]
    return replace(equation, conditions=tuple(conditions), is_initial_value=True)
