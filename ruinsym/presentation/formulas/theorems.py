"""The formulas for results whose numbers come from a transform or a mesh."""

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly
from ...equations.cost_equation import CostEquation
from ...foundation.variables import x, y
from ...models.model import Model
from ..meanings import Branch, ByFormula
from .by_scale import ByScale, has_scale_functions
from .formula import Formula
from .green import by_variation
from .interpolation import Interpolation
from .ladder import compound_geometric
from .parisian import Parisian, has_parisian_formula
from .scale_function import Scale, exponent_of
from .scale_steps import scale_step


def theorem_for(equation: CostEquation, model: Model) -> Formula | None:
    """Return the general result that the equation is a case of, if there is one."""
    if equation.is_initial_value:
        return scale_function_itself(equation)
    if equation.delay is not None:
        return Parisian(equation).formula() if has_parisian_formula(equation) else None
    if not has_scale_functions(equation):
        return by_variation(equation, model)
    solved = ByScale(equation)
    scale = solved.scales[0]
    if scale.power is not None:
        return _over_symbolic_roots(equation, scale) or solved.formula()
    is_by_transform = not isinstance(scale.meaning, ByFormula)
    ladder = compound_geometric(equation) if is_by_transform else None
    return ladder if ladder is not None and scale.root == 0 else solved.formula()


def scale_function_itself(equation: CostEquation) -> Formula:
    """Return W."""
    scale = Scale(equation, equation.top, exponent_of(equation.top), number=0)
    if equation.level != 0:
        return Formula(
            [Branch(equation.level, scale.function(x - equation.level))],
            lambda: [scale_step([scale])],
            scales=[scale],
        )
    if isinstance(scale.meaning, ByFormula):
        return Formula([Branch(equation.level, scale.meaning.formula)])
    return Formula([], scales=[scale], instead=scale.meaning)


def _over_symbolic_roots(equation: CostEquation, scale: Scale) -> Formula | None:
    """Constant costs on one layer leave one exponential for each root that decays."""
    assert scale.power is not None
    layer, *others = equation.layers
    running = layer.running[0]
    at_claims = equation.at_claims
    if others or layer.is_bounded or at_claims.come_before_ruin or at_claims.density is not None:
        return None
    if equation.penalty.has(x, y) or running.has(x) or (scale.discount == 0 and scale.root != 0):
        return None
    particular = running / scale.discount if running != 0 else sp.S.Zero
    count = scale.power.order + int(layer.is_noisy)
    words = "are the roots with negative real part of"
    roots = scale.symbolic_roots(count, words, exponent_of(layer).meaning.formula)
    target = ExpPoly.constant(equation.penalty - particular)
    gap = equation.creeping - equation.penalty if layer.is_noisy else sp.S.Zero
    denominator = scale.power.base**scale.power.order
    return Interpolation(equation, roots, count, denominator, target, gap).formula(particular)
