"""The steps from an equation to its solution in scale functions."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from ...equations.cost_equation import CostEquation
from ...equations.notation import equal
from ...foundation.variables import x
from ..derivation import Step
from ..lines import Line
from ..meanings import ByFormula, ByTransform, Constant
from .scale_function import Scale
from .scale_start import Parts
from .writing import neat_for

_FROM_RUIN = (
    "Taking Laplace transforms in the equation leaves one unknown at the ruin level, {0}. "
    "Inverting them gives every solution that meets the conditions there."
)
_FROM_THE_RED = (
    "Below the level, the solutions that grow no faster than the cost differ by a multiple {0} of "
    "one exponential. Above it, such a formula misses the equation by a known function, and the "
    "convolution of that with the scale function makes up for it."
)
_AT_A_THRESHOLD = (
    " Above a threshold, the formula from below misses the equation by the fall in the drift times "
    "its slope, and the scale function of the new drift makes up for that."
)
_AT_A_NEW_DISCOUNT = (
    " Where the discount changes, the formula from below misses the equation by that change times "
    "itself, and the scale function of the new discount makes up for that."
)


class Solved(NamedTuple):
    """An equation with p and h on each layer, and the `constant` A that meets the `condition`."""

    equation: CostEquation
    scales: Sequence[Scale]
    parts: Sequence[Parts]
    condition: Parts
    constant: sp.Expr


def scale_step(scales: Sequence[Scale]) -> Step:
    """Return what the scale functions are."""
    lines = []
    text = "Let {0} be the function of {1} with this Laplace transform."
    for scale in dict.fromkeys(scales):
        lines += ByTransform(scale.transform).lines(scale.function)
        if isinstance(scale.meaning, ByFormula):
            is_finite_sum = scale.meaning.formula.has(sp.floor)
            how = (
                "Expanding in powers of the claims' transform, and inverting term by term, gives"
                if is_finite_sum
                else "It is rational, so the residues at its poles give"
            )
            lines += [Line(words=[how]), *scale.meaning.lines(scale.function)]
    if len(set(scales)) > 1:
        differs = "discount" if len({scale.layer.drift for scale in scales}) == 1 else "drift"
        text += f" Each further {differs} has a scale function of its own."
    objects = [scales[0].function(x), sp.Ge(x, 0, evaluate=False)]
    return Step("Scale function", text, lines, objects, [scale.function for scale in scales])


def scale_steps(solved: Solved, amount: sp.Expr) -> list[Step]:
    """Return the way from the equation to the solution."""
    equation = solved.equation
    value = sp.Function(equation.letter)(x)
    constant = amount if isinstance(amount, Constant) else sp.Symbol("A")
    general = [
        Line(equal(value, known + constant * free), layer.lower, layer.upper)
        for layer, (known, free) in zip(equation.layers, solved.parts, strict=True)
    ]
    text = _FROM_THE_RED if equation.is_open_below else _FROM_RUIN
    neighbours = list(pairwise(solved.scales))
    if any(below.layer.drift != above.layer.drift for below, above in neighbours):
        text += _AT_A_THRESHOLD
    if any(below.discount != above.discount for below, above in neighbours):
        text += _AT_A_NEW_DISCOUNT
    top = solved.scales[-1]
    if equation.is_bounded:
        why = "The condition at the upper end fixes {0}."
    elif top.root != 0:
        why = "{1} grows like {2}, and the costs do not. So the terms that grow in this way cancel."
    else:
        why = "The function tends to zero. So the equation, integrated over all {3}, fixes {0}."
    known, free = solved.condition
    lines = [Line(equal(constant * free, neat_for(equation.assumed.conditions)(-known)))]
    if free != 1:
        lines += [Line(words=["so that"]), Line(equal(constant, solved.constant))]
    objects = [constant, top.function(x), sp.exp(top.root * x), x]
    return [
        scale_step(solved.scales),
        Step("General solution", text, general, [constant], defines=[constant]),
        Step("Coefficients", why, lines, objects),
    ]
