"""A Lévy surplus without upward jumps: the solution as the inverse of its exact transform."""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from ...equations.cost_equation import CostEquation
from ...equations.growth import check_growth
from ...equations.notation import Inverse
from ...equations.renewal import Renewal, is_levy_without_gains
from ...foundation.variables import s, x
from ..forms import Numbers, Numerical, Record
from ..method import Declined
from .target import Target, scale_at_level, target_of
from .transform_values import numbers_for


@dataclass(frozen=True)
class TransformRecord(Record):
    """The exact forms of the equation, and what was inverted."""

    renewal: Renewal
    target: Target


def solve_by_transform(equation: CostEquation) -> Numerical | Declined:
    """Return the inverse Laplace transform, for a Lévy surplus without gains."""
    if not is_levy_without_gains(equation) or equation.impulses:
        return Declined("the Laplace transform needs one Lévy process without gains")
    target = target_of(equation)
    if target is None:
        return Declined("the Laplace transform is not known for these costs")
    check_growth(equation)
    renewal = Renewal(equation)
    assert renewal.root is not None  # records whether the net profit condition is assumed

    def numbers(phase: int | None) -> Numbers:
        return numbers_for(renewal, target)

    formula = partial(_formula, renewal, target)
    return Numerical(numbers, TransformRecord(renewal, target), formula=formula)


def _formula(renewal: Renewal, target: Target) -> sp.Expr:
    equation = renewal.equation
    height = x - equation.level
    if target is not Target.BARRIER:
        return Inverse(sp.Lambda(s, renewal.transform), height)
    barrier = equation.top.upper
    scale = Inverse(sp.Lambda(s, 1 / renewal.lundberg), height)
    slope_transform = s / renewal.lundberg - scale_at_level(equation)
    slope = Inverse(sp.Lambda(s, slope_transform), barrier - equation.level)
    above = scale.subs(x, barrier) / slope + x - barrier
    return sp.Piecewise((scale / slope, x < barrier), (above, True))
